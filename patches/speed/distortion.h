// Sums of absolute and of squared differences, for samples of up to kMaxBitDepth bits.
#pragma once

#include "speed/blocks.h"

namespace speed {

// The SAD of an even number of rows. Once the sum reaches `enough`, any value from there up may
// come back.
using SadKernel = uint32_t (*)(ConstBlock a, ConstBlock b, int rows, uint32_t enough);

// For the widths of prediction units: 4, 8, 12, 16, 24, 32, 48 and 64.
SadKernel sadKernel(int width);

uint64_t squaredError(ConstBlock a, ConstBlock b, int width, int height);

// Of up to 64x64 contiguous samples, in sixteens.
uint64_t squaredErrorOfRun(const int16_t* a, const int16_t* b, int count);

// The rest are for squares of 4 to 32. A plain pointer is to contiguous rows.

// The sum of squares.
uint64_t energyOf(ConstBlock block, int size);

// Writes original - predicted, and returns its energy.
uint64_t subtractSquares(ConstBlock original, const int16_t* predicted, int16_t* residual,
                         int size);

// Adds the prediction to the residual in `samples`, clips it, and returns its squared error.
uint64_t reconstructSquare(ConstBlock original, const int16_t* predicted, int16_t* samples,
                           int size, int bitDepth);

}  // namespace speed
