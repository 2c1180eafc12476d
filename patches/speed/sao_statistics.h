// The sums from which HM chooses SAO's offsets (getBlkStats), for one CTU after deblocking.
#pragma once

#include "TLibEncoder/TEncSampleAdaptiveOffset.h"
#include "speed/blocks.h"

namespace speed {

// Which neighbouring CTUs count, and how many columns and rows are left to those that follow.
struct SaoBorders {
  bool left, right, above, below, aboveLeft;
  const Int *skippedColumns, *skippedRows;  // by type
};

// Both pictures need margins. The edge class that gets no offset is not counted.
void gatherSaoStatistics(ConstBlock decoded, ConstBlock original, int width, int height,
                         int bitDepth, const SaoBorders& borders, SAOStatData* byType);

}  // namespace speed
