#include "speed/residual_syntax.h"

namespace speed {
namespace {

// Raster indices within a group, in the order of the diagonal, horizontal and vertical scans (H.265 6.5.3-5).
constexpr uint8_t kScans[SCAN_NUMBER_OF_TYPES][kGroupSize] = {
    {0, 4, 1, 8, 5, 2, 12, 9, 6, 3, 13, 10, 7, 14, 11, 15},
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
    {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15},
};

}  // namespace

const SignificanceContexts::Patterns SignificanceContexts::kPatterns;

// sigCtx of H.265 9.3.4.2.5, for each value of prevCsbf, and for a 4x4 block.
SignificanceContexts::Patterns::Patterns() {
  for (int scan = 0; scan < SCAN_NUMBER_OF_TYPES; scan++) {
    for (int position = 0; position < kGroupSize; position++) {
      const int index = kScans[scan][position], x = index % 4, y = index / 4;
      contexts[scan][0][position] = (x + y == 0) + (x + y < 3);
      contexts[scan][1][position] = std::max(2 - y, 0);
      contexts[scan][2][position] = std::max(2 - x, 0);
      contexts[scan][3][position] = 2;
      contexts[scan][kOnlyGroup][position] = ctxIndMap4x4[index];
    }
  }
}

}  // namespace speed
