// HM's search for the best transform tree of an inter residual (xEstimateInterResidualQT), with
// less work: luma is counted once, and a split stops when it has lost.
#pragma once

#include "speed/transform_tree.h"

namespace speed {

class InterTreeSearch {
 public:
  struct Outcome {
    bool isSure;   // false if RDOQ met a call too close to make
    bool isCoded;  // false if no residual at all is best
    int64_t rate;  // of the tree as the stream would hold it, if it is coded
  };

  explicit InterTreeSearch(const TreeRules& rules) : rules_(rules) {}

  // The tree's samples are the residual that a decoder gets.
  Outcome search(Unit root, const Planes& residual, const CoderState& start, TransformTree& tree);

 private:
  // The luma part of a rate, with the split flags, is the same whether a unit is counted alone or
  // in its parent.
  struct Tally {
    uint64_t distortion = 0;
    int64_t lumaRate = 0, chromaRate = 0;
  };
  struct BlockChoice {
    uint64_t distortion;
    int rate;
  };

  int64_t rateInStream(Unit root, Tally tally, const CoderState& start);
  Tally searchUnit(Unit unit, CoderState& state);
  Tally codeWhole(Unit unit, const CoderState& start, CoderState& state, bool& isNegligible);
  bool codeSplit(Unit unit, const CoderState& start, double costToBeat, CoderState& state,
                 Tally& tally);
  BlockChoice chooseBlock(Unit unit, int component, uint64_t energy, const CoderState& start,
                          ChannelContexts& after);
  double costOf(const Tally& tally, const CoderState& start) const {
    return rules_.costOf(tally.distortion, start.bitsFor(tally.lumaRate + tally.chromaRate));
  }

  const TreeRules& rules_;
  Planes residual_;
  TransformTree* tree_;
  bool isSure_;
  uint64_t uncodedDistortion_;
};

}  // namespace speed
