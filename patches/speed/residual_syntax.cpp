#include "speed/residual_syntax.h"

namespace speed {

const SyntaxTables kSyntaxTables;

SyntaxTables::SyntaxTables() {
  // The diagonal, horizontal and vertical scans of a group (H.265 6.5.3 to 6.5.5).
  constexpr uint8_t kIndices[SCAN_NUMBER_OF_TYPES][kGroupSize] = {
      {0, 4, 1, 8, 5, 2, 12, 9, 6, 3, 13, 10, 7, 14, 11, 15},
      {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
      {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15},
  };
  for (int scan = 0; scan < SCAN_NUMBER_OF_TYPES; scan++) {
    for (int offset = 0; offset < kGroupSize; offset++) {
      const int index = kIndices[scan][offset], x = index % 4, y = index / 4;
      offsetBits[scan][index] = int16_t(1 << offset);
      // sigCtx of H.265 9.3.4.2.5, for each value of prevCsbf, and for a 4x4 block.
      auto& contexts = significanceContexts[scan];
      contexts[0][offset] = (x + y == 0) + (x + y < 3);
      contexts[1][offset] = std::max(2 - y, 0);
      contexts[2][offset] = std::max(2 - x, 0);
      contexts[3][offset] = 2;
      contexts[kOnlyGroup][offset] = ctxIndMap4x4[index];
    }
  }
  for (int rice = 0; rice < 5; rice++) {
    for (int base = 1; base <= 3; base++) {
      for (int level = 0; level < kTabledLevels; level++) {
        plainBits[rice][base][level] =
            (level > 0) + (level >= base ? escapeBits(level - base, rice) : 0);
      }
    }
  }
}

}  // namespace speed
