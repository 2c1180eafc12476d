#include "speed/residual_syntax.h"

#include "speed/group_lanes.h"

namespace speed {

const SyntaxTables kSyntaxTables;
#if defined(__AVX2__)
const GroupOrders kGroupOrders;
#endif

int significanceContextAt(int index, int pattern) {
  const int x = index % 4, y = index / 4;
  const int byPattern[] = {(x + y == 0) + (x + y < 3), std::max(2 - y, 0), std::max(2 - x, 0), 2,
                           int(ctxIndMap4x4[index])};
  return byPattern[pattern];
}

SyntaxTables::SyntaxTables() {
  for (int scan = 0; scan < SCAN_NUMBER_OF_TYPES; scan++) {
    for (int offset = 0; offset < kGroupSize; offset++) {
      const int index = kGroupScans[scan][offset];
      offsetBits[scan][index] = int16_t(1 << offset);
      for (int pattern = 0; pattern <= kOnlyGroup; pattern++)
        significanceContexts[scan][pattern][offset] = significanceContextAt(index, pattern);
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
