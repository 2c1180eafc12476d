// The SAD of one prediction unit at whole-sample vectors, set up once for a whole search.
#pragma once

#include <algorithm>

#include "speed/distortion.h"

namespace speed {

class BlockMatcher {
 public:
  // `reference` is the block at the zero vector. With `skipsRows`, every other row stands for two.
  void start(ConstBlock target, ConstBlock reference, int width, int height, bool skipsRows) {
    rowShift_ = skipsRows;
    target_ = {target.origin, target.stride << rowShift_};
    reference_ = reference;
    rows_ = height >> rowShift_;
    sad_ = sadKernel(width);
  }
  void stop() { sad_ = nullptr; }
  bool isStarted() const { return sad_ != nullptr; }

  // vectorCost plus the SAD; or, if that is not below `toBeat`, some value that is not either.
  uint64_t cost(int x, int y, uint64_t vectorCost, uint64_t toBeat) const {
    if (vectorCost >= toBeat) return vectorCost;
    const uint32_t enough =
        std::min<uint64_t>(((toBeat - vectorCost - 1) >> rowShift_) + 1, UINT32_MAX);
    const ConstBlock candidate(reference_.at(x, y), reference_.stride << rowShift_);
    return vectorCost + (sad_(target_, candidate, rows_, enough) << rowShift_);
  }

 private:
  ConstBlock target_, reference_;
  int rows_, rowShift_;
  SadKernel sad_ = nullptr;
};

}  // namespace speed
