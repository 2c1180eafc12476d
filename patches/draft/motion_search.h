// A prediction unit's motion, from short searches that start where a larger unit's ended.
#pragma once

#include "speed/inter_search.h"

namespace draft {

// What a unit's search found in each reference.
struct MotionHints {
  struct Hint {
    speed::Vector whole{0, 0};
    bool isWorthSearching = true;
  };

  Hint byId[2 * MAX_NUM_REF];
  bool isFromLargerUnit = false;
};

class MotionSearch {
 public:
  MotionSearch(speed::InterTools& tools, const speed::MotionSettings& settings)
      : tools_(tools), settings_(settings) {}

  // Returns the unit's Hadamard cost, with its bits. The hints become this unit's.
  uint64_t search(const speed::MotionCandidates& candidates, speed::Area area, MotionHints& hints,
                  speed::PredictionUnit& unit);

 private:
  void searchWholeSamples(speed::Area area, MotionHints& hints);
  void trySteadyMotion(const speed::VectorChoice& choice, const MotionHints& hints);
  bool isPoorMatch(speed::Area area) const;
  void lookFarther(const speed::VectorChoice& choice);
  void refineTheBest(MotionHints& hints);
  void priceRepeats();
  uint64_t searchBi(speed::Area area, uint64_t costToBeat, speed::PredictionUnit& unit);
  const speed::VectorChoice* bestOf(int list, int count) const;
  int bitsBeforeVector(const speed::VectorChoice& choice) const;

  speed::InterTools& tools_;
  const speed::MotionSettings& settings_;
  // Each picture is searched once. List 1's repeats of list 0's come after all the others.
  speed::VectorChoice choices_[2 * MAX_NUM_REF];
  int searchedCount_, count_;
};

}  // namespace draft
