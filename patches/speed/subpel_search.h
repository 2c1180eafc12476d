// HM's refinement of a vector by Hadamard cost: a ring of half samples, then one of quarters.
//
// The cost of a block is the sum of those of its 8x8 tiles, and the partitions of every depth ask
// for the same tiles around the same few vectors. So a tile's rings are kept while the CTU lasts.
#pragma once

#include "speed/hadamard.h"
#include "speed/inter_predictor.h"
#include "speed/vector_costs.h"

namespace speed {

struct Match {
  Vector vector;
  uint32_t satd;
};

class SubpelSearch {
 public:
  SubpelSearch(const InterPredictor& predictor, const VectorCosts& costs)
      : predictor_(predictor), costs_(costs) {}

  void startCtu() { ctuNumber_++; }

  // `isOriginal` says that the target is the picture's own block, not a bi-prediction target.
  void setTarget(ConstBlock target, Area area, bool isOriginal);

  // From a vector at a whole sample.
  Match refine(const Reference& reference, Vector start);

  // Interpolates all that lies within a sample of that whole vector. False if the planes end first.
  bool prepareAround(const Reference& reference, Vector start) const;

  // Of one vector, beyond the planes too.
  uint32_t satdAt(const Reference& reference, Vector vector) const;

 private:
  struct Ring {
    uint32_t around[kRingSize], centre;  // the centre's cost is known only in a ring of halves
  };
  struct Memory {
    uint64_t key = 0;
    Ring ring;
  };
  static constexpr int kTilesAcross = MAX_CU_SIZE / 8, kWays = 32;

  Ring measure(const SubpelPlanes& planes, Area part, Vector centre, int step) const;
  Ring recall(const Reference& reference, Vector centre, int step);
  Ring measureAnywhere(const Reference& reference, Vector centre, int step) const;

  const InterPredictor& predictor_;
  const VectorCosts& costs_;
  ConstBlock target_;
  Area area_;
  bool isRemembered_, fitsKernels_;
  uint64_t ctuNumber_ = 0;
  Memory memories_[2][kWays][kTilesAcross * kTilesAcross];
};

}  // namespace speed
