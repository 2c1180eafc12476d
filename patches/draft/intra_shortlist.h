// The few intra modes that get RDOQ: by Hadamard cost from coarse angles to fine, and then by a
// rough cost of their levels.
#pragma once

#include "draft/thresholds.h"
#include "speed/intra_search.h"
#include "speed/tree_searches.h"

namespace draft {

class IntraShortlist final : public speed::IntraShortlist {
 public:
  // The whole unit gets no mode unless one comes near `interCost`, a Hadamard cost.
  IntraShortlist(speed::TreeSearches& trees, const IntraThresholds& thresholds, speed::Unit root,
                 double sqrtLambda, double interCost)
      : trees_(trees),
        thresholds_(thresholds),
        root_(root),
        sqrtLambda_(sqrtLambda),
        interCost_(interCost) {}

  int listLuma(speed::IntraPredictor& predictor, speed::ConstBlock original, int log2Size,
               const speed::LumaModeRates& rates, const speed::CoderState& state,
               int (&modes)[speed::kIntraModes]) override;
  int narrowChroma(speed::IntraTreeSearch::Candidate* candidates, int count) override;

 private:
  struct Round;

  Round costByHadamard(speed::IntraPredictor& predictor, speed::ConstBlock original,
                       const speed::LumaModeRates& rates) const;
  double roughBitsOf(speed::IntraPredictor& predictor, speed::ConstBlock original, int log2Size,
                     int mode) const;
  double costOf(uint32_t satd, int rate) const {
    return satd + rate * (sqrtLambda_ / speed::kOneBit);
  }

  speed::TreeSearches& trees_;
  const IntraThresholds& thresholds_;
  const speed::Unit root_;
  const double sqrtLambda_, interCost_;
};

}  // namespace draft
