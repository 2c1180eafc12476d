#include "speed/residual_syntax.h"

namespace speed {

const SyntaxTables kSyntaxTables;

SyntaxTables::SyntaxTables() {
  for (int scan = 0; scan < SCAN_NUMBER_OF_TYPES; scan++) {
    for (int offset = 0; offset < kGroupSize; offset++) {
      const int index = kGroupScans[scan][offset], x = index % 4, y = index / 4;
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
