// HM's search of a coding unit's inter modes (xCheckRDCostMerge2Nx2N, predInterSearch), with the TZ
// search and FEN=1: HM's candidates, in HM's order, less those whose rate alone has already lost.
#pragma once

#include "speed/inter_tools.h"

namespace speed {

struct MotionSettings {
  int ranges[2][MAX_NUM_REF], biRange;
  int indicesInList0[MAX_NUM_REF];  // of list 1's pictures, or -1
  bool stopsEarly, reusesList0, decidesMergeFast;
};

class InterSearch {
 public:
  // The whole-sample vector of the last 2Nx2N search in each reference.
  using Starts = Vector[2][MAX_NUM_REF];

  InterSearch(InterTools& tools, const MotionSettings& settings, const TComDataCU& cu,
              Starts& starts)
      : tools_(tools), settings_(settings), cu_(cu), starts_(starts) {}

  // `parentShape` is NUMBER_OF_PART_SIZES below an intra unit.
  void run(PartSize parentShape);

 private:
  void tryMerges(const MotionCandidates& candidates);
  void tryShape(PartSize shape, bool onlyMerges);
  void searchWholeSamples(const MotionCandidates& candidates, PartSize shape, Area area);
  uint32_t choosePredictor(Area area, bool needsSad, VectorChoice& choice) const;
  const VectorChoice& chooseOneList(const int (&directionBits)[3]);
  uint64_t chooseMotion(const int (&directionBits)[3], Area area, PredictionUnit& unit);
  VectorChoice searchOtherHalf(const VectorChoice& half, int bits, Area area);
  bool isCopied(int list, int index) const {
    return list == 1 && settings_.reusesList0 && settings_.indicesInList0[index] >= 0;
  }

  InterTools& tools_;
  const MotionSettings& settings_;
  const TComDataCU& cu_;
  Starts& starts_;
  VectorChoice choices_[2][MAX_NUM_REF];
  const VectorChoice* bests_[2];  // of each list
  VectorChoice bestPredictor_;    // of list 1, for a slice that codes no difference there
};

}  // namespace speed
