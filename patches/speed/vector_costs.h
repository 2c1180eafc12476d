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
  // HM's motion λ, times 65536.
  void setLambda(double lambda) {
    if (lambda == lambda_) return;
    lambda_ = lambda;
    for (int bits = 0; bits <= kMostBits; bits++) costs_[bits] = uint64_t(lambda * bits / 65536.0);
  }
  void setPredictor(int quarterX, int quarterY) { predictorX_ = quarterX, predictorY_ = quarterY; }

  int bitsOfX(int quarterX) const { return differenceBits(quarterX - predictorX_); }
  int bitsOfY(int quarterY) const { return differenceBits(quarterY - predictorY_); }
  uint64_t ofBits(int bits) const { return costs_[bits]; }
  uint64_t of(int quarterX, int quarterY) const {
    return ofBits(bitsOfX(quarterX) + bitsOfY(quarterY));
  }

 private:
  // Two vectors of 16 bits a coordinate, and their references.
  static constexpr int kMostBits = 4 * 35 + 2 * 17 + 7;

  double lambda_ = -1;
  int predictorX_, predictorY_;
  uint64_t costs_[kMostBits + 1];
};

}  // namespace speed
