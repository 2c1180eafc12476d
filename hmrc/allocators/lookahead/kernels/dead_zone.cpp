// The temporal filter's soft dead zone. temporal_filter.py gives the reason.
#include "plane.h"

// Multiplies each coefficient r by 1 / (1 + (r² · scale)^¾), with the scale of its block.
extern "C" void keep_uncoded(float* coefficients, int height, int width, const float* scales,
                             int rows, int columns) {
  const int blockHeight = height / rows, blockWidth = width / columns;
  std::vector<float> rootScales(width);
  for (int y = 0; y < height; y++, coefficients += width) {
    for (int column = 0; y % blockHeight == 0 && column < columns; column++)
      std::fill_n(&rootScales[column * blockWidth], blockWidth, std::sqrt(*scales++));
    for (int x = 0; x < width; x++) {
      const float root = std::abs(coefficients[x]) * rootScales[x];
      coefficients[x] /= 1 + root * std::sqrt(root);
    }
  }
}
