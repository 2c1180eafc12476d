#include "speed/inter_tree.h"

#include <cmath>

#include "speed/distortion.h"

namespace speed {
namespace {

BlockForm interForm(Unit unit, int component, bool skipsTransform = false) {
  return {unit.log2SizeOf(component), SCAN_DIAG, false, skipsTransform};
}

}  // namespace

InterTreeSearch::Outcome InterTreeSearch::search(Unit root, const Planes& residual,
                                                 const CoderState& start, TransformTree& tree) {
  residual_ = residual, tree_ = &tree, isSure_ = true, uncodedDistortion_ = 0;
  CoderState state = start;
  const Tally tally = searchUnit(root, state);
  const double uncodedCost =
      rules_.costOf(uncodedDistortion_, state.bitsFor(state.rootCoded.rate(0)));
  if (costOf(tally, start) > uncodedCost || !tree.node(root).codesAny()) return {isSure_, false, 0};
  return {isSure_, true, rateInStream(root, tally, start)};
}

// The search counts all of Cb before Cr, and a luma flag that the stream may leave out.
int64_t InterTreeSearch::rateInStream(Unit root, Tally tally, const CoderState& start) {
  const TransformTree::Node& node = tree_->node(root);
  if (!node.isSplit && !node.isCoded[COMPONENT_Cb] && !node.isCoded[COMPONENT_Cr])
    tally.lumaRate -= start.luma.codedBlock[root.codedFlagContext(COMPONENT_Y)].rate(1);
  if (node.isSplit && root.log2Size > 3 && node.isCoded[COMPONENT_Cb] &&
      node.isCoded[COMPONENT_Cr]) {
    ChannelContexts contexts = start.chroma;
    tally.chromaRate = tree_->countChromaFlags(root, true, true, contexts);
    tree_->forEachLeaf(root, COMPONENT_Cb, [&](Unit leaf) {
      for (const int component : {COMPONENT_Cb, COMPONENT_Cr}) {
        if (!tree_->node(leaf).isCoded[component]) continue;
        tally.chromaRate += rules_.coders[component].countRate(
            tree_->levels(leaf, component),
            interForm(leaf, component, tree_->node(leaf).skipsTransform[component]), contexts);
      }
    });
  }
  return tally.lumaRate + tally.chromaRate;
}

// Leaves the state as it is after the unit's best coding.
InterTreeSearch::Tally InterTreeSearch::searchUnit(Unit unit, CoderState& state) {
  const CoderState start = state;
  Tally split;
  if (!rules_.mayStayWhole(unit)) {
    codeSplit(unit, start, HUGE_VAL, state, split);
    return split;
  }
  bool isNegligible;
  const Tally whole = codeWhole(unit, start, state, isNegligible);
  if (!rules_.triesSplit(unit) || isNegligible) return whole;
  const TransformTree::Node wholeNode = tree_->node(unit);
  CoderState splitState = start;
  if (codeSplit(unit, start, costOf(whole, start), splitState, split)) {
    state = splitState;
    return split;
  }
  tree_->node(unit) = wholeNode;
  return whole;
}

SPEED_INLINE InterTreeSearch::Tally InterTreeSearch::codeWhole(Unit unit, const CoderState& start,
                                                               CoderState& state,
                                                               bool& isNegligible) {
  TransformTree& tree = *tree_;
  TransformTree::Node& node = tree.node(unit) = {};
  const bool isLargest = unit.depth == 0 || unit.log2Size == rules_.log2Largest;
  Tally tally;
  isNegligible = true;
  for (int component = 0; component < MAX_NUM_COMPONENT && unit.has(component); component++) {
    const BlockCoder& coder = rules_.coders[component];
    const uint64_t energy =
        energyOf(unit.in(residual_[component], component), unit.sizeOf(component));
    BlockChoice choice{coder.distortionOf(energy), 0};
    if (isLargest) uncodedDistortion_ += choice.distortion;
    if (!coder.isNegligible(energy)) {
      isNegligible = false;
      // Each block is chosen from the contexts at the unit's start, but Cr is then coded after Cb.
      const bool followsCb = component == COMPONENT_Cr && node.isCoded[COMPONENT_Cb];
      ChannelContexts unused;
      choice = chooseBlock(unit, component, energy, start,
                           component == COMPONENT_Y ? state.luma
                           : followsCb              ? unused
                                                    : state.chroma);
      if (followsCb && node.isCoded[component]) {
        choice.rate = coder.countRate(tree.levels(unit, component),
                                      interForm(unit, component, node.skipsTransform[component]),
                                      state.chroma);
      }
    }
    tally.distortion += choice.distortion;
    (component == COMPONENT_Y ? tally.lumaRate : tally.chromaRate) += choice.rate;
  }
  tally.lumaRate +=
      state.luma.codedBlock[unit.codedFlagContext(COMPONENT_Y)].count(node.isCoded[COMPONENT_Y]);
  if (rules_.maySplit(unit)) tally.lumaRate += state.luma.split[unit.splitFlagContext()].count(0);
  for (int component = COMPONENT_Cb; component <= COMPONENT_Cr && unit.has(component);
       component++) {
    tally.chromaRate +=
        state.chroma.codedBlock[unit.codedFlagContext(component)].count(node.isCoded[component]);
  }
  state.carry(tally.lumaRate + tally.chromaRate);
  return tally;
}

// Returns whether the split codes something and costs less than `costToBeat`. If not, the state is
// of no use.
bool InterTreeSearch::codeSplit(Unit unit, const CoderState& start, double costToBeat,
                                CoderState& state, Tally& tally) {
  TransformTree& tree = *tree_;
  if (rules_.mayStayWhole(unit))
    tally.lumaRate = state.luma.split[unit.splitFlagContext()].count(1);
  for (int i = 0; i < 4; i++) {
    const Tally child = searchUnit(unit.child(i), state);
    tally.distortion += child.distortion;
    tally.lumaRate += child.lumaRate;
    if (costOf(tally, start) >= costToBeat) return false;
  }
  tree.split(unit);
  state.chroma = start.chroma;
  // Below the root, HM finds the parent's chroma flags not yet set, and so counts none for this
  // unit.
  const auto formOf = [](Unit leaf) { return interForm(leaf, COMPONENT_Cb); };
  tally.chromaRate = tree.countChroma(unit, unit.depth == 0, rules_, formOf, state.chroma);
  state.fraction = start.fraction;
  state.carry(tally.lumaRate + tally.chromaRate);
  return tree.node(unit).codesAny() && costOf(tally, start) < costToBeat;
}

// Picks among no levels, the transform and transform skip. If the block is coded, `after` gets the
// contexts after it.
InterTreeSearch::BlockChoice InterTreeSearch::chooseBlock(Unit unit, int component, uint64_t energy,
                                                          const CoderState& start,
                                                          ChannelContexts& after) {
  TransformTree& tree = *tree_;
  const BlockCoder& coder = rules_.coders[component];
  const ChannelContexts& contexts = component == COMPONENT_Y ? start.luma : start.chroma;
  const Context codedFlag = contexts.codedBlock[unit.codedFlagContext(component)];
  const ConstBlock residual = unit.in(residual_[component], component);
  const int size = unit.sizeOf(component);
  BlockChoice best{coder.distortionOf(energy), 0};
  double bestCost = rules_.costOf(best.distortion, start.bitsFor(codedFlag.rate(0)));

  const auto wins = [&](bool skipsTransform, TCoeff* levels, Block decoded) SPEED_LAMBDA {
    const BlockForm form = interForm(unit, component, skipsTransform);
    const bool isRoot = component == COMPONENT_Y && unit.depth == 0;
    const Quantised result =
        coder.quantise(residual, form, contexts, isRoot ? start.rootCoded : codedFlag, levels);
    isSure_ &= result != Quantised::kTooClose;
    if (result != Quantised::kCoded) return false;
    ChannelContexts adapted = contexts;
    const int rate = coder.countRate(levels, form, adapted);
    coder.restoreResidual(levels, form, decoded);
    const uint64_t distortion = coder.distortionOf(squaredError(residual, decoded, size, size));
    const double cost = rules_.costOf(distortion, start.bitsFor(codedFlag.rate(1) + rate));
    if (cost > bestCost) return false;
    best = {distortion, rate}, bestCost = cost, after = adapted;
    tree.node(unit).isCoded[component] = true;
    tree.node(unit).skipsTransform[component] = skipsTransform;
    return true;
  };
  wins(false, tree.levels(unit, component), tree.samples(unit, component));
  TCoeff levels[16];
  int16_t decoded[16];
  if (coder.maySkipTransform(unit.log2SizeOf(component)) && rules_.triesTransformSkip(residual) &&
      wins(true, levels, {decoded, 4})) {
    std::memcpy(tree.levels(unit, component), levels, sizeof levels);
    std::memcpy(tree.samples(unit, component).origin, decoded, sizeof decoded);
  }
  return best;
}

}  // namespace speed
