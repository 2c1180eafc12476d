#include "speed/intra_tree.h"

#include <cmath>

#include "TLibCommon/TComDataCU.h"
#include "speed/distortion.h"

namespace speed {

void IntraTreeSearch::startUnit(TComDataCU& cu,
                                const std::array<ConstBlock, MAX_NUM_COMPONENT>& original,
                                bool limitsTransformSkip) {
  cu_ = &cu, original_ = original, limitsTransformSkip_ = limitsTransformSkip;
  triesLumaTransformSkip_ = !limitsTransformSkip || cu.getPartitionSize(0) == SIZE_NxN;
  neighbours_.startUnit(cu);
}

// Small blocks scan across the direction of prediction (H.265 7.4.9.11).
BlockForm intraForm(Unit unit, int component, int mode) {
  BlockForm form{unit.log2SizeOf(component), SCAN_DIAG, component == COMPONENT_Y, false};
  if (unit.log2Size <= 3 && std::abs(mode - VER_IDX) <= MDCS_ANGLE_LIMIT) form.scanType = SCAN_HOR;
  if (unit.log2Size <= 3 && std::abs(mode - HOR_IDX) <= MDCS_ANGLE_LIMIT) form.scanType = SCAN_VER;
  return form;
}

void IntraTreeSearch::copyToPicture(Unit unit, int component) {
  const int size = unit.sizeOf(component);
  copyBlock(trial_->samples(unit, component), unit.in(neighbours_.picture(component), component),
            size, size);
}

template <class RateOf>
SPEED_INLINE IntraTreeSearch::Tally IntraTreeSearch::chooseBlock(Unit unit, int component,
                                                                 bool triesSkip, CoderState& state,
                                                                 RateOf rateOf) {
  const BlockCoder& coder = rules_.coders[component];
  const ConstBlock original = unit.in(original_[component], component);
  const int size = unit.sizeOf(component);
  ChannelContexts& contexts = component == COMPONENT_Y ? state.luma : state.chroma;
  alignas(32) int16_t predicted[MAX_TU_SIZE * MAX_TU_SIZE], residual[MAX_TU_SIZE * MAX_TU_SIZE];
  neighbours_.predictorFor(unit, component).predict(mode_, {predicted, size});
  const uint64_t energy = subtractSquares(original, predicted, residual, size);

  const auto quantises = [&](BlockForm form, TCoeff* levels) SPEED_LAMBDA {
    if (coder.isNegligible(energy)) return false;
    const Quantised result =
        coder.quantise({residual, size}, form, contexts,
                       contexts.codedBlock[unit.codedFlagContext(component)], levels);
    isSure_ &= result != Quantised::kTooClose;
    return result == Quantised::kCoded;
  };
  const auto reconstruct = [&](BlockForm form, const TCoeff* levels, int16_t* samples)
                               SPEED_LAMBDA {
                                 coder.restoreResidual(levels, form, {samples, size});
                                 return coder.distortionOf(reconstructSquare(
                                     original, predicted, samples, size, coder.bitDepth()));
                               };

  TransformTree::Node& node = trial_->node(unit);
  TCoeff* const levels = trial_->levels(unit, component);
  int16_t* const samples = trial_->samples(unit, component).origin;
  BlockForm form = formOf(unit, component);
  node.isCoded[component] = quantises(form, levels);
  if (!node.isCoded[component]) copyBlock({predicted, 0}, {samples, 0}, size * size, 1);
  ChannelContexts after = contexts;
  Tally best{
      node.isCoded[component] ? reconstruct(form, levels, samples) : coder.distortionOf(energy),
      rateOf(node.isCoded[component] ? levels : nullptr, form, after)};

  TCoeff skipLevels[16];
  form.skipsTransform = true;
  if (triesSkip && rules_.triesTransformSkip({residual, size}) && quantises(form, skipLevels)) {
    int16_t skipSamples[16];
    ChannelContexts afterSkip = contexts;
    const Tally skip{reconstruct(form, skipLevels, skipSamples),
                     rateOf(skipLevels, form, afterSkip)};
    if (costOf(skip, state) < costOf(best, state)) {
      best = skip, after = afterSkip;
      node.isCoded[component] = node.skipsTransform[component] = true;
      std::memcpy(levels, skipLevels, sizeof skipLevels);
      std::memcpy(samples, skipSamples, sizeof skipSamples);
    }
  }
  contexts = after;
  state.carry(best.rate);
  return best;
}

IntraTreeSearch::Outcome IntraTreeSearch::searchLuma(Unit unit, const Candidate* candidates,
                                                     int count, const CoderState& start,
                                                     double costToBeat) {
  Outcome best{true, 0, 0, 0, &trees_[0]};
  double bestCost = HUGE_VAL;
  trial_ = &trees_[1], isSure_ = true;
  const auto tryCandidate = [&](int candidate, bool triesSplits) {
    mode_ = candidates[candidate].mode;
    const int headerRate = candidates[candidate].headerRate;
    CoderState state = start;
    Tally tally;
    if (rules_.mayStayWhole(unit) && !triesSplits) {
      tally = codeWholeLuma(unit, headerRate, state);
    } else if (!codeSplitLuma(unit, headerRate, triesSplits, bestCost, state, tally)) {
      return;
    }
    if (costOf(tally, start) >= bestCost) return;
    bestCost = costOf(tally, start), best.candidate = candidate;
    best.distortion = tally.distortion, best.rate = tally.rate;
    std::swap(best.tree, trial_);
  };
  // Every mode with the largest transform, then the best mode's splits.
  for (int candidate = 0; candidate < count; candidate++) tryCandidate(candidate, false);
  bestCost = std::min(bestCost, costToBeat);
  if (rules_.triesSplit(unit)) tryCandidate(best.candidate, true);
  best.isSure = isSure_;
  return best;
}

int IntraTreeSearch::countLeaf(TransformTree& tree, Unit unit, int mode,
                               ChannelContexts& contexts) {
  const TransformTree::Node& node = tree.node(unit);
  const int rate =
      contexts.codedBlock[unit.codedFlagContext(COMPONENT_Y)].count(node.isCoded[COMPONENT_Y]);
  if (!node.isCoded[COMPONENT_Y]) return rate;
  BlockForm form = intraForm(unit, COMPONENT_Y, mode);
  form.skipsTransform = node.skipsTransform[COMPONENT_Y];
  return rate +
         rules_.coders[COMPONENT_Y].countRate(tree.levels(unit, COMPONENT_Y), form, contexts);
}

// Leaves the state and the picture as they are after the unit's best coding.
IntraTreeSearch::Tally IntraTreeSearch::searchLumaUnit(Unit unit, int headerRate, bool triesSplits,
                                                       CoderState& state) {
  Tally split;
  if (!rules_.mayStayWhole(unit)) {
    codeSplitLuma(unit, headerRate, triesSplits, HUGE_VAL, state, split);
    return split;
  }
  CoderState splitState = state;
  const Tally whole = codeWholeLuma(unit, headerRate, state);
  if (triesSplits && rules_.triesSplit(unit) &&
      codeSplitLuma(unit, headerRate, true, costOf(whole, splitState), splitState, split)) {
    state = splitState;
    return split;
  }
  copyToPicture(unit, COMPONENT_Y);
  return whole;
}

IntraTreeSearch::Tally IntraTreeSearch::codeWholeLuma(Unit unit, int headerRate,
                                                      CoderState& state) {
  const BlockCoder& coder = rules_.coders[COMPONENT_Y];
  trial_->node(unit) = {};
  if (rules_.maySplit(unit)) headerRate += state.luma.split[unit.splitFlagContext()].count(0);
  const auto rateOf = [&](const TCoeff* levels, BlockForm form, ChannelContexts& contexts) {
    const int flagRate =
        contexts.codedBlock[unit.codedFlagContext(COMPONENT_Y)].count(levels != nullptr);
    return headerRate + flagRate + (levels ? coder.countRate(levels, form, contexts) : 0);
  };
  return chooseBlock(unit, COMPONENT_Y,
                     triesLumaTransformSkip_ && coder.maySkipTransform(unit.log2Size), state,
                     rateOf);
}

// Returns whether the split costs less than `costToBeat`. If not, the node is as it was, and the
// state is of no use.
bool IntraTreeSearch::codeSplitLuma(Unit unit, int headerRate, bool triesSplits, double costToBeat,
                                    CoderState& state, Tally& tally) {
  const CoderState start = state;
  const int flagRate =
      rules_.mayStayWhole(unit) ? state.luma.split[unit.splitFlagContext()].count(1) : 0;
  tally.rate = flagRate;
  for (int i = 0; i < 4; i++) {
    const Tally child = searchLumaUnit(unit.child(i), i == 0 ? headerRate : 0, triesSplits, state);
    tally.distortion += child.distortion;
    tally.rate += child.rate;
    if (costOf(tally, start) >= costToBeat) return false;
  }
  trial_->split(unit);
  state.carry(flagRate);
  return true;
}

IntraTreeSearch::Outcome IntraTreeSearch::searchChroma(Unit root, const Candidate* candidates,
                                                       int count, const CoderState& start) {
  Outcome best{true, 0, 0, 0, &trees_[0]};
  double bestCost = HUGE_VAL;
  trial_ = &trees_[1], isSure_ = true;
  for (int candidate = 0; candidate < count; candidate++) {
    mode_ = candidates[candidate].mode;
    CoderState state = start;
    Tally tally{codeChroma(root, state), candidates[candidate].headerRate};
    if (costOf(tally, start) >= bestCost) continue;
    state.chroma = start.chroma;
    tally.rate += trial_->countChroma(
        root, true, rules_, [this](Unit leaf) { return formOf(leaf, COMPONENT_Cb); }, state.chroma);
    if (costOf(tally, start) >= bestCost) continue;
    bestCost = costOf(tally, start), best.candidate = candidate;
    best.distortion = tally.distortion, best.rate = tally.rate;
    std::swap(best.tree, trial_);
  }
  best.isSure = isSure_;
  return best;
}

// Follows the luma tree. Returns the distortion.
uint64_t IntraTreeSearch::codeChroma(Unit unit, CoderState& state) {
  uint64_t distortion = 0;
  if (cu_->getTransformIdx(unit.part) > unit.depth) {
    for (int i = 0; i < 4; i++) distortion += codeChroma(unit.child(i), state);
    trial_->split(unit);
    return distortion;
  }
  trial_->node(unit) = {};
  if (!unit.has(COMPONENT_Cb)) return 0;
  // HM counts bits here, and so adapts the contexts that RDOQ sees, only where it has a choice to
  // make.
  const bool triesSkip = triesChromaTransformSkip(unit);
  for (int component = COMPONENT_Cb; component <= COMPONENT_Cr; component++) {
    const auto rateOf = [&](const TCoeff* levels, BlockForm form, ChannelContexts& contexts) {
      return triesSkip && levels ? rules_.coders[component].countRate(levels, form, contexts) : 0;
    };
    distortion += chooseBlock(unit, component, triesSkip, state, rateOf).distortion;
    if (unit.depth > 0) copyToPicture(unit, component);
  }
  return distortion;
}

bool IntraTreeSearch::triesChromaTransformSkip(Unit unit) const {
  if (!rules_.coders[COMPONENT_Cb].maySkipTransform(unit.log2SizeOf(COMPONENT_Cb))) return false;
  const UChar* lumaSkips = cu_->getTransformSkip(COMPONENT_Y) + unit.part;
  return !limitsTransformSkip_ ||
         (unit.log2Size == 2 && (lumaSkips[0] | lumaSkips[1] | lumaSkips[2] | lumaSkips[3]));
}

}  // namespace speed
