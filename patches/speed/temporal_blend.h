// The second half of HM's temporal filter: a weighted mean of a picture and its aligned neighbours.
//
// A neighbour is aligned once, and can then be blended at any strength and QP.
#pragma once

#include <vector>

#include "speed/temporal_motion.h"

namespace speed {

// A neighbouring picture, moved onto the original, and how well each of its 8x8 blocks fits.
struct AlignedPicture {
  // `trust` is HM's weight for a neighbour at that distance.
  AlignedPicture(const TComPicYuv& original, const TComPicYuv& other, const MotionField& field,
                 const Int (&bitDepths)[MAX_NUM_CHANNEL_TYPE], double trust);

  double trust;
  std::vector<int> errors;
  std::vector<int16_t> samples[MAX_NUM_COMPONENT];
  std::vector<bool> isNoisy[MAX_NUM_COMPONENT];
};

void blendPictures(const TComPicYuv& original, const std::vector<AlignedPicture>& neighbours,
                   const Int (&bitDepths)[MAX_NUM_CHANNEL_TYPE], double strength, int qp,
                   TComPicYuv& filtered);

}  // namespace speed
