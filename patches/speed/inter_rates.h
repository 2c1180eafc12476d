// The rate of an inter coding unit's syntax before its residual (H.265 7.3.8.5, 7.3.8.6, 7.3.8.9).
#pragma once

#include <algorithm>

#include "speed/contexts.h"
#include "speed/motion.h"

namespace speed {

// Counting adapts the contexts, so count on a copy.
struct InterRates {
  int ofSkip(int mergeIndex) const {
    return skip.rate(1) + InterRates(*this).countMergeIndex(mergeIndex);
  }

  // All that comes before the prediction units. The smallest coding unit must be 8x8.
  int ofShape(PartSize shape) const {
    int rate = skip.rate(0) + isIntra.rate(0) + partition[0].rate(shape == SIZE_2Nx2N);
    if (shape == SIZE_2Nx2N) return rate;
    rate += partition[1].rate(isStacked(shape));
    const bool isEven = shape == SIZE_2NxN || shape == SIZE_Nx2N;
    return hasUnevenShapes ? rate + partition[3].rate(isEven) + !isEven * kOneBit : rate;
  }

  int count(const PredictionUnit& unit, Area area) {
    int rate = merge.count(unit.isMerged());
    if (unit.isMerged()) return rate + countMergeIndex(unit.mergeIndex);
    const Motion& motion = unit.motion;
    if (referenceCounts[1] > 0) {
      if (mayUseBothLists(area)) rate += isBi.count(motion.isBi());
      if (!motion.isBi()) rate += list.count(motion.uses(1));
    }
    for (int i = 0; i < 2; i++) {
      if (!motion.uses(i)) continue;
      rate += countReference(motion.references[i], referenceCounts[i] - 1);
      if (i == 0 || !motion.isBi() || !hasNoSecondDifference)
        rate += countDifference(unit.differences[i]);
      rate += predictor.count(unit.predictorIndices[i]);
    }
    return rate;
  }

  // No prediction unit that comes next costs less.
  int leastOfUnit() const { return std::min(merge.rate(1), leastOfSearchedUnit()); }
  int leastOfSearchedUnit() const {
    return merge.rate(0) + difference[0].leastRate() + predictor.leastRate();
  }

  Context skip, isIntra, partition[4], merge, mergeIndex, isBi, list, reference[2], difference[2],
      predictor;
  uint8_t mergeCount, referenceCounts[2];
  bool hasUnevenShapes, hasNoSecondDifference;

 private:
  int countMergeIndex(int index) {
    if (mergeCount == 1) return 0;
    return mergeIndex.count(index > 0) + std::min(index, mergeCount - 2) * kOneBit;
  }

  int countReference(int index, int last) {
    if (last == 0) return 0;
    const int rate = reference[0].count(index > 0);
    if (index == 0 || last == 1) return rate;
    return rate + reference[1].count(index > 1) + (std::min(index, last - 1) - 1) * kOneBit;
  }

  int countDifference(Vector vector) {
    int rate = 0;
    for (const int size : {std::abs(vector.x), std::abs(vector.y)}) {
      rate += difference[0].count(size > 0);
      // The sign, and a first-order Exp-Golomb code of size - 2.
      if (size > 0) rate += difference[1].count(size > 1) + (1 + 2 * floorLog2(size)) * kOneBit;
    }
    return rate;
  }
};

}  // namespace speed
