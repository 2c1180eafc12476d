// What a search of inter modes works with.
#pragma once

#include "speed/inter_trials.h"
#include "speed/motion_candidates.h"
#include "speed/subpel_search.h"
#include "speed/whole_search.h"

namespace speed {

constexpr uint64_t kNever = UINT64_MAX;

// A vector in one reference, with HM's guess at its cost.
struct VectorChoice {
  Vector predicted() const { return predictors[predictorIndex]; }

  // Takes the other predictor if it is nearer. Returns the bits of the difference.
  int chooseNearerPredictor();

  void writeTo(PredictionUnit& unit) const;

  int list, index;
  Predictors predictors;
  int predictorIndex;
  Vector vector;
  uint32_t satd;
  int bits;  // of the whole unit
  uint64_t cost;
};

class InterTools {
 public:
  explicit InterTools(const TreeRules& rules) : trials(rules, predictor) {}

  const Reference& referenceOf(const VectorChoice& choice) const {
    return predictor.reference(choice.list, choice.index);
  }

  // Of the reference index and the predictor's.
  int referenceBits(int list, int index) const {
    return std::min(index + 1, predictor.count(list) - 1) + 1;
  }

  // The whole-sample vectors within `range` of one in quarter samples, as far as HM lets them go.
  SearchWindow windowAround(Vector centre, int range) const;

  // Aims both searches at the picture, or at what one half of a bi-prediction leaves to the other.
  void aimAtOriginal(Area area);
  void aimAtRemainder(Area area, const VectorChoice& half);

  void startWholeSearch(const VectorChoice& choice);

  uint32_t satdAt(const Reference& reference, Vector vector) const {
    return subpel.satdAt(reference, vector) >> aimsAtRemainder_;
  }

  // Both add the vector's bits to those that the choice holds, and set its cost.
  void refine(Vector whole, VectorChoice& choice);
  void price(VectorChoice& choice) const;

  // Takes the cheapest merge candidate, if that costs less than `cost`.
  void chooseMerge(const MotionCandidates& candidates, Area area, uint64_t& cost,
                   PredictionUnit& unit) const;

  InterPredictor predictor;
  VectorCosts costs;
  WholeSearch whole{costs};
  SubpelSearch subpel{predictor, costs};
  InterTrials trials;

 private:
  Area area_;
  bool aimsAtRemainder_;
  int16_t remainder_[MAX_CU_SIZE * MAX_CU_SIZE];
};

}  // namespace speed
