// A plane of floats with a margin, and interpolation between its samples.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <memory>
#include <vector>

constexpr int kBlock = 8;
constexpr int kPhases = 8;  // per sample
constexpr int kTaps = 6, kTapsBefore = 2;

// A row of a block, as one vector.
template <int Width>
struct Lanes {
  typedef float Row __attribute__((vector_size(4 * Width)));

  // Samples are not aligned as a vector is, and through a reference Clang would assume so.
  static Row at(const float* samples) {
    Row row;
    std::memcpy(&row, samples, sizeof row);
    return row;
  }
  static void store(float* samples, Row row) { std::memcpy(samples, &row, sizeof row); }
  static void add(float* samples, Row row) { store(samples, at(samples) + row); }
};

using Row = Lanes<kBlock>::Row;
inline Row rowAt(const float* samples) { return Lanes<kBlock>::at(samples); }
inline Row magnitudes(Row row) { return row < 0 ? -row : row; }
inline float sumOf(Row r) {
  return ((r[0] + r[4]) + (r[2] + r[6])) + ((r[1] + r[5]) + (r[3] + r[7]));
}

struct Vector {
  int y = 0, x = 0;  // in eighths of a sample

  Vector operator+(Vector other) const { return {y + other.y, x + other.x}; }
  bool operator==(Vector other) const { return y == other.y && x == other.x; }
  Vector whole() const { return {(y + 4) & ~7, (x + 4) & ~7}; }
};

// Of two Exp-Golomb codes, in quarters of a sample.
inline int differenceBits(Vector vector, Vector other) {
  const auto length = [](int step) { return 2 * (31 - __builtin_clz(std::abs(step) / 2 + 1)) + 1; };
  return length(vector.y - other.y) + length(vector.x - other.x);
}

struct Plane {
  static constexpr int kMargin = 2 * kBlock;

  // Its samples are not set.
  Plane(int height, int width)
      : height(height),
        width(width),
        stride(width + 2 * kMargin),
        samples(new float[size()]) {}

  Plane(int height, int width, const float* source) : Plane(height, width) {
    for (int y = 0; y < height; y++) std::copy_n(source + size_t(y) * width, width, at(y, 0));
    repeatEdges();
  }

  size_t size() const { return size_t(height + 2 * kMargin) * stride; }

  void repeatEdges() {
    for (int y = 0; y < height; y++) {
      std::fill_n(at(y, -kMargin), kMargin, *at(y, 0));
      std::fill_n(at(y, width), kMargin, *at(y, width - 1));
    }
    for (int y = 1; y <= kMargin; y++) {
      std::copy_n(at(0, -kMargin), stride, at(-y, -kMargin));
      std::copy_n(at(height - 1, -kMargin), stride, at(height - 1 + y, -kMargin));
    }
  }

  float* at(int y, int x) { return &samples[size_t(y + kMargin) * stride + x + kMargin]; }
  const float* at(int y, int x) const { return const_cast<Plane*>(this)->at(y, x); }

  // Farther out, a block sees nothing but the repeated edge anyway.
  int top(int y) const { return std::clamp(y, -kBlock - kTaps, height); }
  int left(int x) const { return std::clamp(x, -kBlock - kTaps, width); }

  int height, width, stride;
  std::unique_ptr<float[]> samples;
};

// Lanczos, with three lobes.
inline const auto kFilters = [] {
  const auto sinc = [](double x) { return x ? std::sin(M_PI * x) / (M_PI * x) : 1; };
  std::array<std::array<float, kTaps>, kPhases> filters{{{0, 0, 1}}};
  for (int phase = 1; phase < kPhases; phase++) {
    float sum = 0;
    for (int tap = 0; tap < kTaps; tap++) {
      const double distance = tap - kTapsBefore - double(phase) / kPhases;
      sum += filters[phase][tap] = float(sinc(distance) * sinc(distance / 3));
    }
    for (float& tap : filters[phase]) tap /= sum;
  }
  return filters;
}();

// The block whose corner is at (y, x), in eighths of a sample.
template <int Width>
void interpolate(const Plane& plane, int y, int x, int height, float* block, int stride) {
  using L = Lanes<Width>;
  const auto down = kFilters[y & 7], across = kFilters[x & 7];
  const float* source = plane.at(plane.top(y >> 3) - kTapsBefore, plane.left(x >> 3) - kTapsBefore);
  const auto filtered = [&](int row) {
    const float* samples = source + row * plane.stride;
    if (!(x & 7)) return L::at(samples + kTapsBefore);
    typename L::Row sum = {};
    for (int tap = 0; tap < kTaps; tap++) sum += across[tap] * L::at(samples + tap);
    return sum;
  };
  if (!(y & 7)) {
    for (int row = 0; row < height; row++)
      L::store(block + row * stride, filtered(row + kTapsBefore));
    return;
  }
  typename L::Row rows[kBlock + kTaps - 1];
  for (int row = 0; row < height + kTaps - 1; row++) rows[row] = filtered(row);
  for (int row = 0; row < height; row++) {
    typename L::Row sum = {};
    for (int tap = 0; tap < kTaps; tap++) sum += down[tap] * rows[row + tap];
    L::store(block + row * stride, sum);
  }
}
