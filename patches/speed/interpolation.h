// HEVC's fractional-sample filters (H.265 8.5.3.3.3), for samples of up to kMaxBitDepth bits.
//
// Between two passes, and on the way to a bi-prediction, samples have 14 bits, less 8192.
#pragma once

#include "speed/blocks.h"

namespace speed {

// fL and fC of H.265 tables 8-8 and 8-9, from the first fractional position on.
constexpr int16_t kLumaTaps[3][8] = {{-1, 4, -10, 58, 17, -5, 1, 0},
                                     {-1, 4, -11, 40, 40, -11, 4, -1},
                                     {0, 1, -5, 17, 58, -10, 4, -1}};
constexpr int16_t kChromaTaps[7][4] = {{-2, 58, 10, -2}, {-4, 54, 16, -2}, {-6, 46, 28, -4},
                                       {-4, 36, 36, -4}, {-4, 28, 46, -6}, {-2, 16, 54, -4},
                                       {-2, 10, 58, -2}};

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

// Both passes, for the block at a vector in quarters of a luma sample or eighths of a chroma one.
void interpolateLuma(ConstBlock picture, int vectorX, int vectorY, int bitDepth, bool isLast,
                     Block target, int width, int height);
void interpolateChroma(ConstBlock picture, int vectorX, int vectorY, int bitDepth, bool isLast,
                       Block target, int width, int height);

// A luma tile at one horizontal phase and at all four vertical ones. Whole samples are not written.
constexpr int kPhaseTile = 16;
void interpolateColumnPhases(ConstBlock picture, int phaseX, int bitDepth,
                             int16_t* const (&targets)[4], int stride);

}  // namespace speed
