#include "draft/far_search.h"

#include "draft/thresholds.h"
#include "speed/distortion.h"

namespace draft {

using namespace speed;

void FarSearch::run(const Reference& reference, int size) {
  const ConstBlock original = tools_.trials.original({});
  if (!isPoorMatch(original, size)) return;
  const int distance = reference.isLongTerm ? kDistanceOfViews : std::abs(reference.distance);
  WholeSearch& search = tools_.whole;
  if (size >= kSmallestWithRaster) {
    const Vector near = search.best();
    search.tryRaster(
        tools_.windowAround(near * 4, std::min(kRasterReach * distance, kFarthestRaster)),
        2 * kRasterStep);
    if (search.best() != near)
      search.searchZones(tools_.windowAround(search.best() * 4, kWindow), kNoRaster,
                         kRangeAfterRaster, true);
  }
  if (size <= kLargestScanned && isSharp(original, size))
    scan(std::min(kScanReach * distance, kFarthestScan));
}

// One that is dear, and little better than that of the unit's own two halves.
bool FarSearch::isPoorMatch(ConstBlock original, int size) const {
  const uint32_t cost = tools_.whole.cost();
  return cost >= tools_.costs.ofBits(kPoorBitsIn64Samples) * (size * size / 64) &&
         cost > kPoorShareOfChance * 2 *
                    sadKernel(size)(original, original.from(0, size / 2), size / 2, UINT32_MAX);
}

bool FarSearch::isSharp(ConstBlock original, int size) const {
  const uint64_t step = kSharpStep << tools_.predictor.bitDepth() >> 8;
  return squaredError(original, original.from(0, 1), size, size - 1) >= step * step * size * size;
}

// Text and drawings match at one vector and at none beside it, so every vector must be tried. In
// other video that seldom pays, and so most units go without.
void FarSearch::scan(int reach) {
  if (++scanCredit_ <= 0) return;
  const uint32_t before = tools_.whole.cost();
  tools_.whole.scan(tools_.windowAround({0, 0}, reach), before * kScanShare);
  const bool hasPaid = tools_.whole.cost() < before * kPayingShare;
  scanCredit_ = std::min(scanCredit_ + (hasPaid ? kScanReward : -kScanCharge), kMostScanCredit);
}

}  // namespace draft
