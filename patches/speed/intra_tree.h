// HM's full rate-distortion search of intra modes and their transform trees
// (xRecurIntraCodingLumaQT and xRecurIntraChromaCodingQT), with less work: nothing is coded or
// counted twice, and a choice stops when it has lost.
#pragma once

#include <array>

#include "speed/intra_neighbours.h"

namespace speed {

BlockForm intraForm(Unit unit, int component, int mode);

class IntraTreeSearch {
 public:
  struct Candidate {
    int mode;        // of prediction
    int headerRate;  // of all the syntax before the tree
  };
  struct Outcome {
    bool isSure;  // false if RDOQ met a call too close to make
    int candidate;
    uint64_t distortion;
    int64_t rate;         // with the header
    TransformTree* tree;  // whose samples are the reconstruction
  };

  explicit IntraTreeSearch(const TreeRules& rules) : rules_(rules) {}

  // With `limitsTransformSkip`, HM's TransformSkipFast, it is tried only in NxN units, and for
  // chroma only where luma uses it.
  void startUnit(TComDataCU& cu, const std::array<ConstBlock, MAX_NUM_COMPONENT>& original,
                 bool limitsTransformSkip);
  IntraNeighbours& neighbours() { return neighbours_; }
  ConstBlock original(Unit unit, int component) const {
    return unit.in(original_[component], component);
  }

  // Both searches leave trial samples in the picture, within the unit.
  // If luma's best costs `costToBeat` or more, some other such choice may come back.
  Outcome searchLuma(Unit unit, const Candidate* candidates, int count, const CoderState& start,
                     double costToBeat);

  // The rate of the flag and the levels of a luma block that is not split.
  int countLeaf(TransformTree& tree, Unit unit, int mode, ChannelContexts& contexts);

  // The coding unit must hold its luma tree.
  Outcome searchChroma(Unit root, const Candidate* candidates, int count, const CoderState& start);

 private:
  struct Tally {
    uint64_t distortion = 0;
    int64_t rate = 0;
  };

  Tally searchLumaUnit(Unit unit, int headerRate, bool triesSplits, CoderState& state);
  Tally codeWholeLuma(Unit unit, int headerRate, CoderState& state);
  bool codeSplitLuma(Unit unit, int headerRate, bool triesSplits, double costToBeat,
                     CoderState& state, Tally& tally);
  uint64_t codeChroma(Unit unit, CoderState& state);
  bool triesChromaTransformSkip(Unit unit) const;

  // Codes one block of the trial tree, with transform skip too if asked. `rateOf(levels, form,
  // contexts)` counts a choice.
  template <class RateOf>
  Tally chooseBlock(Unit unit, int component, bool triesSkip, CoderState& state, RateOf rateOf);
  void copyToPicture(Unit unit, int component);

  BlockForm formOf(Unit unit, int component) const { return intraForm(unit, component, mode_); }
  double costOf(Tally tally, const CoderState& start) const {
    return rules_.costOf(tally.distortion, start.bitsFor(tally.rate));
  }

  const TreeRules& rules_;
  IntraNeighbours neighbours_;
  TComDataCU* cu_;
  std::array<ConstBlock, MAX_NUM_COMPONENT> original_;
  bool limitsTransformSkip_, triesLumaTransformSkip_;

  TransformTree trees_[2];
  TransformTree* trial_;
  int mode_;
  bool isSure_;
};

}  // namespace speed
