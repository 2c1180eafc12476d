// A prediction unit's motion, from short searches that start where a larger unit's ended.
#pragma once

#include "draft/far_search.h"
#include "speed/inter_search.h"

namespace draft {

// What a unit's search found in each reference.
struct MotionHints {
  struct Hint {
    speed::Vector whole{0, 0}, refined{0, 0};
    bool isWorthSearching = true;
    bool isBestOfList = true;
  };

  Hint byId[2 * MAX_NUM_REF];
  bool isFromLargerUnit = false;
};

class MotionSearch {
 public:
  MotionSearch(speed::InterTools& tools, const speed::MotionSettings& settings)
      : tools_(tools), settings_(settings), far_(tools) {}

  void startPicture() { far_.startPicture(); }

  // Returns the unit's Hadamard cost, with its bits. The hints become this unit's.
  uint64_t search(const speed::MotionCandidates& candidates, speed::Area area, MotionHints& hints,
                  speed::PredictionUnit& unit);

 private:
  void searchWholeSamples(speed::Area area, MotionHints& hints);
  void trySteadyMotion(const speed::VectorChoice& choice, const MotionHints& hints);
  void refineTheBest(MotionHints& hints);
  void priceRepeats();
  uint64_t searchBi(speed::Area area, uint64_t costToBeat, speed::PredictionUnit& unit);
  const speed::VectorChoice* bestOf(int list, int count) const;
  int bitsBeforeVector(const speed::VectorChoice& choice) const;

  speed::InterTools& tools_;
  const speed::MotionSettings& settings_;
  FarSearch far_;
  // Each picture is searched once. List 1's repeats of list 0's come after all the others.
  speed::VectorChoice choices_[2 * MAX_NUM_REF];
  int searchedCount_, count_;
};

}  // namespace draft
