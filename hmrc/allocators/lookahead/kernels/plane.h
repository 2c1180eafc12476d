// A plane of floats, and interpolation between its samples.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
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
typedef int Words __attribute__((vector_size(sizeof(Row))));
inline Row rowAt(const float* samples) { return Lanes<kBlock>::at(samples); }
inline Row magnitudes(Row row) { return Row(Words(row) & 0x7fffffff); }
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

// A view of samples. Beyond its edges, the nearest sample inside stands in.
struct Plane {
  const float* samples;
  int height, width;

  const float* at(int y, int x) const { return samples + ptrdiff_t(y) * width + x; }
  bool holds(int y, int x, int rows, int columns) const {
    return y >= 0 && x >= 0 && y + rows <= height && x + columns <= width;
  }
};

// A rectangle of a plane. It is copied only if it crosses an edge.
template <int Rows, int Columns = Rows>
class Patch {
 public:
  Patch(const Plane& plane, int y, int x) {
    if (plane.holds(y, x, Rows, Columns)) {
      corner_ = plane.at(y, x), stride_ = plane.width;
    } else {
      copy(plane, y, x);
    }
  }
  Patch(const Patch&) = delete;

  const float* at(int row, int column = 0) const { return corner_ + row * stride_ + column; }

 private:
  __attribute__((noinline)) void copy(const Plane& plane, int y, int x) {
    corner_ = copy_, stride_ = Columns;
    for (int row = 0; row < Rows; row++) {
      const float* samples = plane.at(std::clamp(y + row, 0, plane.height - 1), 0);
      if (plane.holds(0, x, 1, Columns)) {
        std::memcpy(copy_ + row * Columns, samples + x, sizeof(float[Columns]));
        continue;
      }
      for (int i = 0; i < Columns; i++)
        copy_[row * Columns + i] = samples[std::clamp(x + i, 0, plane.width - 1)];
    }
  }

  const float* corner_;
  ptrdiff_t stride_;
  float copy_[Rows * Columns];
};

// Of these three versions, the one for a plane's blocks: 8×8, those of 4:2:2 chroma, or 4×4.
template <class Function>
Function forBlocksOf(int height, int width, Function square, Function narrow, Function small) {
  return width == kBlock ? square : height == kBlock ? narrow : small;
}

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

// The block whose corner is at (y, x), in eighths of a sample. Its rows go `kBlock` apart.
template <int Height = kBlock, int Width = kBlock>
void interpolate(const Plane& plane, int y, int x, float* block) {
  using L = Lanes<Width>;
  const auto down = kFilters[y & 7], across = kFilters[x & 7];
  const Patch<Height + kTaps - 1, Width + kTaps - 1> source(plane, (y >> 3) - kTapsBefore,
                                                            (x >> 3) - kTapsBefore);
  const auto filtered = [&](int row) {
    if (!(x & 7)) return L::at(source.at(row, kTapsBefore));
    typename L::Row sum = across[0] * L::at(source.at(row));
    for (int tap = 1; tap < kTaps; tap++) sum += across[tap] * L::at(source.at(row, tap));
    return sum;
  };
  if (!(y & 7)) {
    for (int row = 0; row < Height; row++)
      L::store(block + row * kBlock, filtered(row + kTapsBefore));
    return;
  }
  typename L::Row rows[Height + kTaps - 1];
  for (int row = 0; row < Height + kTaps - 1; row++) rows[row] = filtered(row);
  for (int row = 0; row < Height; row++) {
    typename L::Row sum = down[0] * rows[row];
    for (int tap = 1; tap < kTaps; tap++) sum += down[tap] * rows[row + tap];
    L::store(block + row * kBlock, sum);
  }
}
