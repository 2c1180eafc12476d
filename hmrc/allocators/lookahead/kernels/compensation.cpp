// Motion compensation, and its transpose, which carries values back to the reference.
//
// Vectors are [row, column, y or x], in eighths of a luma sample. A plane has the same grid of
// blocks whatever its size, so a block is 8 or 4 samples on a side.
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

template <int Height, int Width>
void subtractBlock(const Plane& reference, int y, int x, float share, float* residual) {
  using L = Lanes<Width>;
  float prediction[Height * kBlock];
  interpolate<Height, Width>(reference, y, x, prediction);
  for (int row = 0; row < Height; row++)
    L::add(residual + row * reference.width, -share * L::at(prediction + row * kBlock));
}

// `sums` has the size of the plane `values`, in which `block` lies.
template <int Height, int Width>
void scatter(const Plane& values, const float* block, int y, int x, float weight, float* sums) {
  using L = Lanes<Width>;
  constexpr int kRows = Height + kTaps - 1, kColumns = Width + kTaps - 1;
  const auto down = kFilters[y & 7], across = kFilters[x & 7];
  typename L::Row rows[kRows] = {};
  for (int row = 0; row < Height; row++) {
    const typename L::Row weighted = weight * L::at(block + row * values.width);
    for (int tap = 0; tap < kTaps; tap++) rows[row + tap] += down[tap] * weighted;
  }
  // Tap by tap, since a load that overlaps a fresh store must wait for it.
  const auto addAt = [&](float* corner, ptrdiff_t stride) {
    for (int tap = 0; tap < kTaps; tap++) {
      for (int row = 0; across[tap] && row < kRows; row++)
        L::add(corner + row * stride + tap, across[tap] * rows[row]);
    }
  };
  const int top = (y >> 3) - kTapsBefore, left = (x >> 3) - kTapsBefore, width = values.width;
  if (values.holds(top, left, kRows, kColumns))
    return addAt(sums + ptrdiff_t(top) * width + left, width);
  float patch[kRows * kColumns] = {};
  addAt(patch, kColumns);
  for (int row = std::max(-top, 0); row < std::min(kRows, values.height - top); row++) {
    for (int i = std::max(-left, 0); i < std::min(kColumns, width - left); i++)
      sums[ptrdiff_t(top + row) * width + left + i] += patch[row * kColumns + i];
  }
}

}  // namespace

// Takes each block's share of its prediction from `residual`.
extern "C" void subtract_prediction(const float* reference, int height, int width,
                                    const int* vectors, const float* shares, int rows, int columns,
                                    float* residual) {
  const auto subtract = forBlocksOf(height / rows, width / columns, subtractBlock<8, 8>,
                                    subtractBlock<8, 4>, subtractBlock<4, 4>);
  forEachBlock(height, width, vectors, rows, columns, [&](int block, size_t corner, int y, int x) {
    if (shares[block]) subtract({reference, height, width}, y, x, shares[block], residual + corner);
  });
}

// Adds each block of `values`, times its weight, where it is predicted from. What would land
// outside the picture is dropped, so this is the transpose of prediction only in the interior.
extern "C" void send_back(const float* values, int height, int width, const int* vectors,
                          const float* weights, int rows, int columns, float* sums) {
  const auto add =
      forBlocksOf(height / rows, width / columns, scatter<8, 8>, scatter<8, 4>, scatter<4, 4>);
  forEachBlock(height, width, vectors, rows, columns, [&](int block, size_t corner, int y, int x) {
    if (weights[block]) add({values, height, width}, values + corner, y, x, weights[block], sums);
  });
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
