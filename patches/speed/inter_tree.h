// HM's search for the best transform tree of an inter residual (xEstimateInterResidualQT), with
// less work: luma is counted once, a split stops when it has lost, and a residual met before is not
// searched again.
#pragma once

#include <array>

#include "speed/transform_tree.h"

namespace speed {

using Planes = std::array<ConstBlock, MAX_NUM_COMPONENT>;

class InterTreeSearch {
 public:
  struct Outcome {
    bool isSure;   // false if RDOQ met a call too close to make
    bool isCoded;  // false if no residual at all is best
    TransformTree tree;
  };

  explicit InterTreeSearch(const TreeRules& rules) : rules_(rules) {}

  // Call when the rules change.
  void forget() { remembered_ = 0; }

  // Each plane of the residual is contiguous. The tree's samples are the residual that a decoder
  // gets.
  Outcome& search(Unit root, const Planes& residual, const CoderState& start);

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

  void searchAnew(Unit root, const CoderState& start, Outcome& outcome);
  Tally searchUnit(Unit unit, CoderState& state);
  Tally codeWhole(Unit unit, const CoderState& start, CoderState& state, bool& isNegligible);
  bool codeSplit(Unit unit, const CoderState& start, double costToBeat, CoderState& state,
                 Tally& tally);
  BlockChoice chooseBlock(Unit unit, int component, uint64_t energy, const CoderState& start,
                          ChannelContexts& after);
  double costOf(const Tally& tally, const CoderState& start) const {
    return rules_.costOf(tally.distortion, start.bitsFor(tally.lumaRate + tally.chromaRate));
  }

  // The candidates of one coding unit often predict alike.
  struct Memory {
    int16_t residual[MAX_CU_SIZE * MAX_CU_SIZE * 3 / 2];
    Outcome outcome;
  };
  static constexpr int kMemories = 8;

  const TreeRules& rules_;
  Memory memories_[kMemories];
  int remembered_ = 0;
  int rememberedLog2Size_ = 0;
  CoderState rememberedStart_{};

  Planes residual_;
  Outcome* outcome_;
  uint64_t uncodedDistortion_;
};

}  // namespace speed
