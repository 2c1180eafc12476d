// HM's sum of absolute Hadamard-transformed differences (SATD).
//
// It works on 8x8 tiles where both sides allow, else on 4x4. Differences must lie within ±1023.
#pragma once

#include "speed/blocks.h"

namespace speed {

uint32_t hadamardCost(ConstBlock original, ConstBlock candidate, int width, int height);

// Two candidates at once, which fills wide vectors even when the block is small.
struct CostPair {
  uint32_t first, second;
};
CostPair hadamardCosts(ConstBlock original, ConstBlock first, ConstBlock second, int width,
                       int height);

// Eight candidates with one stride.
constexpr int kRingSize = 8;
void hadamardRing(ConstBlock original, const int16_t* const (&candidates)[kRingSize], int stride,
                  int width, int height, uint32_t (&costs)[kRingSize]);

// For differences within ±2046, as against a bi-prediction target of 10 bits.
uint32_t wideHadamardCost(ConstBlock original, ConstBlock candidate, int width, int height);

}  // namespace speed
