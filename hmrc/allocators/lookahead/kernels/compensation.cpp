// Motion compensation, and its transpose, which carries values back to the reference.
//
// Vectors are [row, column, y or x], in eighths of a luma sample. A plane has the same grid of
// blocks whatever its size, so a block is 8 or 4 samples on a side.
#include <functional>

#include "plane.h"

namespace {

// Calls `code` with each block's index, its corner, and where that points to in eighths.
template <class Code>
void forEachBlock(int height, int width, const int* vectors, int rows, int columns, Code code) {
  const int blockHeight = height / rows, blockWidth = width / columns;
  for (int y = 0, block = 0; y < height; y += blockHeight) {
    for (int x = 0; x < width; x += blockWidth, block++, vectors += 2) {
      code(block, size_t(y) * width + x, kPhases * y + vectors[0] * blockHeight / kBlock,
           kPhases * x + vectors[1] * blockWidth / kBlock);
    }
  }
}

template <int Width>
void scatter(const float* block, int stride, int height, float weight, Plane& sums, int y, int x) {
  using L = Lanes<Width>;
  const auto &down = kFilters[y & 7], &across = kFilters[x & 7];
  typename L::Row rows[kBlock + kTaps - 1] = {};
  for (int row = 0; row < height; row++) {
    const typename L::Row values = weight * L::at(block + row * stride);
    for (int tap = 0; tap < kTaps; tap++) rows[row + tap] += down[tap] * values;
  }
  // Tap by tap, since a load that overlaps a fresh store must wait for it.
  float* corner = sums.at(sums.top(y >> 3) - kTapsBefore, sums.left(x >> 3) - kTapsBefore);
  for (int tap = 0; tap < kTaps; tap++) {
    for (int row = 0; across[tap] && row < height + kTaps - 1; row++) {
      L::add(corner + row * sums.stride + tap, across[tap] * rows[row]);
    }
  }
}

}  // namespace

// Takes each block's share of its prediction from `residual`.
extern "C" void subtract_prediction(const float* reference, int height, int width,
                                    const int* vectors, const float* shares, int rows, int columns,
                                    float* residual) {
  const Plane plane(height, width, reference);
  const int blockHeight = height / rows, blockWidth = width / columns;
  const auto predict = blockWidth == kBlock ? interpolate<kBlock> : interpolate<kBlock / 2>;
  forEachBlock(height, width, vectors, rows, columns, [&](int block, size_t corner, int y, int x) {
    if (!shares[block]) return;
    float prediction[kBlock * kBlock];
    predict(plane, y, x, blockHeight, prediction, kBlock);
    for (int row = 0; row < blockHeight; row++) {
      for (int i = 0; i < blockWidth; i += 4) {
        Lanes<4>::add(residual + corner + row * width + i,
                      -shares[block] * Lanes<4>::at(prediction + row * kBlock + i));
      }
    }
  });
}

// Adds each block of `values`, times its weight, where it is predicted from. What would land
// outside the picture is dropped, so this is the transpose of prediction only in the interior.
extern "C" void send_back(const float* values, int height, int width, const int* vectors,
                          const float* weights, int rows, int columns, float* sums) {
  Plane plane(height, width);
  std::fill_n(plane.samples.get(), plane.size(), 0);
  const auto add = width / columns == kBlock ? scatter<kBlock> : scatter<kBlock / 2>;
  forEachBlock(height, width, vectors, rows, columns, [&](int block, size_t corner, int y, int x) {
    if (weights[block]) add(values + corner, width, height / rows, weights[block], plane, y, x);
  });
  for (int y = 0; y < height; y++, sums += width) {
    std::transform(sums, sums + width, plane.at(y, 0), sums, std::plus<>());
  }
}

// In each layer, splits a block's share of its amount among the four blocks that it is copied from.
extern "C" void send_back_amounts(const float* amounts, int layers, int rows, int columns,
                                  const int* vectors, const float* shares, float* sums) {
  constexpr int kSide = kBlock * kPhases;
  const auto send = [&](int block, size_t, int y, int x) {
    if (!shares[block]) return;
    for (int row = std::max(y, 0) / kSide; row < rows && row * kSide < y + kSide; row++) {
      for (int column = std::max(x, 0) / kSide; column < columns && column * kSide < x + kSide;
           column++) {
        const int overlap =
            (kSide - std::abs(y - row * kSide)) * (kSide - std::abs(x - column * kSide));
        const float share = shares[block] * overlap / (kSide * kSide);
        for (int first = 0; first < layers * rows * columns; first += rows * columns)
          sums[first + row * columns + column] += share * amounts[first + block];
      }
    }
  };
  forEachBlock(rows * kBlock, columns * kBlock, vectors, rows, columns, send);
}
