// HEVC's core transforms (H.265 8.6.4.2) on squares of 4 to 32, with a 16-bit dynamic range.
#pragma once

#include "speed/blocks.h"

namespace speed {

// The residual must lie within ±(2^bitDepth - 1), so that the first pass fits 16 bits.
// `useDst` counts only at size 4.
void forwardTransform(ConstBlock residual, int32_t* coefficients, int size, bool useDst,
                      int bitDepth);

// The coefficients must fit 16 bits, as they do after dequantisation.
void inverseTransform(const int32_t* coefficients, Block residual, int size, bool useDst,
                      int bitDepth);

}  // namespace speed
