// HEVC's fractional-sample filters (H.265 8.5.3.3.3), for samples of up to kMaxBitDepth bits.
//
// Between two passes, and on the way to a bi-prediction, samples have 14 bits, less 8192.
#pragma once

#include "speed/blocks.h"

namespace speed {

struct FilterPass {
  int bitDepth;
  bool isFirst;  // reads picture samples
  bool isLast;   // writes picture samples
};

// Taps is 8 (luma) or 4 (chroma). The width is at least 2.
template <int Taps, bool IsVertical>
void interpolate(FilterPass pass, const int16_t* taps, ConstBlock source, Block target, int width,
                 int height);

// The pass at a whole-sample position, which changes only the precision.
void changePrecision(FilterPass pass, ConstBlock source, Block target, int width, int height);

}  // namespace speed
