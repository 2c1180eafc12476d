// The interpolated planes of each reference picture that the current CTU has used.
#pragma once

#include "speed/subpel_planes.h"

class TComDataCU;
class TComMv;
class TComPicYuv;

namespace speed {

// Where a prediction unit lies in its CTU.
Area areaInCtu(const TComDataCU& cu, unsigned partAddress, int width, int height);

class ReferenceCache {
 public:
  // Call before each CTU.
  void clear() { used_ = 0; }

  // Pictures are told apart by their buffers: an inter-view reference shares its POC with another.
  SubpelPlanes& planesOf(const TComPicYuv& reference, const TComDataCU& cu);

  // The luma uni-prediction of a unit, or a block with a null origin if the planes cannot give it.
  ConstBlock prediction(const TComPicYuv& reference, const TComDataCU& cu, Area unit,
                        const TComMv& vector);

 private:
  static constexpr int kMaxReferences = 32;

  const TComPicYuv* pictures_[kMaxReferences];
  std::unique_ptr<SubpelPlanes> planes_[kMaxReferences];
  int used_ = 0;
};

}  // namespace speed
