// The first half of HM's temporal filter: motion search and compensation in sixteenths of a sample.
// Nothing here depends on the filter's strength or on the QP.
//
// Pictures need HM's margin of 128 samples, and at most kMaxBitDepth bits.
#pragma once

#include "TLibEncoder/TEncTemporalFilter.h"
#include "speed/blocks.h"

namespace speed {

using MotionField = Array2D<MotionVector>;

// For a search that need not be HM's: it then tries about a fifth of the vectors.
extern bool narrowsTemporalSearch;

// One level of HM's pyramid (motionEstimationLuma): 16x16 blocks at whole samples. `coarser` is the
// level at half the size, if there is one.
void searchCoarseMotion(const TComPicYuv& original, const TComPicYuv& other,
                        const MotionField* coarser, MotionField& field);

// The last level: 8x8 blocks, from the 16x16 ones of the same picture. It also sets their errors.
void searchFineMotion(const TComPicYuv& original, const TComPicYuv& other, int bitDepth,
                      const MotionField& coarse, MotionField& field);

// One component of `other`, moved onto the original.
void compensateMotion(const TComPicYuv& other, ComponentID component, int bitDepth,
                      const MotionField& field, Block target);

}  // namespace speed
