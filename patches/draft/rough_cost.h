// A guess at what a block will cost once RDOQ has been at it, from its transform alone.
#pragma once

#include "speed/block_coder.h"

namespace draft {

constexpr int kLog2LargestRough = 4;

// Distortion over λ, plus rate, in bits.
double roughBits(const speed::BlockCoder& coder, speed::ConstBlock residual, speed::BlockForm form);

}  // namespace draft
