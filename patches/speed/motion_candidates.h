// A prediction unit's merge candidates and vector predictors (H.265 8.5.3.2.2 to 8.5.3.2.9), at the
// smallest parallel merge level. Its neighbours are looked up once, not once for each reference.
#pragma once

#include <array>

#include "speed/inter_predictor.h"

namespace speed {

using Predictors = std::array<Vector, AMVP_MAX_NUM_CANDS>;

class MotionCandidates {
 public:
  // For the second unit, `mode` must hold the first.
  MotionCandidates(const TComDataCU& cu, const InterPredictor& references, const InterMode& mode,
                   int index);

  // Returns the count, which is the slice's.
  int listMerges(Motion (&merges)[MRG_MAX_NUM_CANDS]) const;

  Predictors predictorsFor(int list, int reference) const;

 private:
  enum Neighbour { kA0, kA1, kB0, kB1, kB2, kNeighbours };

  bool findUnscaled(Neighbour first, Neighbour last, int list, int poc, Vector& vector) const;
  bool findScaled(Neighbour first, Neighbour last, int list, const Reference& wanted,
                  Vector& vector) const;
  bool findTemporal(int list, int reference, Vector& vector) const;

  const TComDataCU& cu_;
  const InterPredictor& references_;
  Area area_;            // in the CTU
  Neighbour firstUnit_;  // the neighbour that is this coding unit's first half, or kNeighbours
  Motion neighbours_[kNeighbours];
};

}  // namespace speed
