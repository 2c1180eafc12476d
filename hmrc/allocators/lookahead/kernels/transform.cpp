// An orthonormal DCT of each block of a plane, with the coefficients in the samples' places.
#include "plane.h"

namespace {

// [input][output]
template <int Side>
std::array<std::array<float, Side>, Side> dctMatrix(bool isInverse) {
  std::array<std::array<float, Side>, Side> matrix;
  for (int frequency = 0; frequency < Side; frequency++) {
    for (int place = 0; place < Side; place++) {
      (isInverse ? matrix[frequency][place] : matrix[place][frequency]) =
          std::sqrt((frequency ? 2. : 1.) / Side) *
          std::cos(M_PI * frequency * (place + 0.5) / Side);
    }
  }
  return matrix;
}

template <int Height, int Width>
void transformBlocks(const Plane& plane, bool isInverse, float* outputs) {
  using L = Lanes<Width>;
  const auto down = dctMatrix<Height>(isInverse);
  const auto across = dctMatrix<Width>(isInverse);
  for (int y = 0; y < plane.height; y += Height) {
    for (int x = 0; x < plane.width; x += Width) {
      typename L::Row rows[Height] = {};
      for (int row = 0; row < Height; row++) {
        for (int i = 0; i < Width; i++)
          rows[row] += *plane.at(y + row, x + i) * L::at(&across[i][0]);
      }
      for (int row = 0; row < Height; row++) {
        typename L::Row sum = {};
        for (int i = 0; i < Height; i++) sum += down[i][row] * rows[i];
        L::store(outputs + size_t(y + row) * plane.width + x, sum);
      }
    }
  }
}

}  // namespace

extern "C" void transform_blocks(const float* inputs, int height, int width, int rows, int columns,
                                 int isInverse, float* outputs) {
  const auto transform = forBlocksOf(height / rows, width / columns, transformBlocks<8, 8>,
                                     transformBlocks<8, 4>, transformBlocks<4, 4>);
  transform({inputs, height, width}, isInverse, outputs);
}
