// Sums of absolute and of squared differences, for samples of up to kMaxBitDepth bits.
#pragma once

#include "speed/blocks.h"

namespace speed {

// The SAD of an even number of rows. Once the sum reaches `enough`, any value from there up may come back.
using SadKernel = uint32_t (*)(ConstBlock a, ConstBlock b, int rows, uint32_t enough);

// For the widths of prediction units: 4, 8, 12, 16, 24, 32, 48 and 64.
SadKernel sadKernel(int width);

uint64_t squaredError(ConstBlock a, ConstBlock b, int width, int height);

}  // namespace speed
