// What HM charges for a motion vector, from a table that lasts as long as λ does.
#pragma once

#include "speed/simd.h"

namespace speed {

// The length of the signed Exp-Golomb code by which HM estimates a vector difference.
inline int differenceBits(int difference) {
  return 2 * floorLog2(2 * (difference < 0 ? -difference : difference) + 1) + 1;
}

class VectorCosts {
 public:
  // `lambda` is HM's motion λ, times 65536. The predictor is in quarter samples.
  void start(double lambda, int predictorX, int predictorY) {
    predictorX_ = predictorX, predictorY_ = predictorY;
    if (lambda == lambda_) return;
    lambda_ = lambda;
    for (int bits = 0; bits <= kMostBits; bits++) costs_[bits] = uint64_t(lambda * bits / 65536.0);
  }

  uint64_t of(int quarterX, int quarterY) const {
    return costs_[differenceBits(quarterX - predictorX_) + differenceBits(quarterY - predictorY_)];
  }

 private:
  static constexpr int kMostBits = 2 * 39;  // for a 16-bit vector in whole samples

  double lambda_ = -1;
  int predictorX_, predictorY_;
  uint64_t costs_[kMostBits + 1];
};

}  // namespace speed
