#include "speed/intra_search.h"

#include <cmath>

#include "speed/planes.h"

namespace speed {
namespace {

void writeReconstruction(TransformTree& tree, Unit unit, int component, Block target) {
  tree.forEachLeaf(unit, component, [&](Unit leaf) {
    copyBlock(tree.samples(leaf, component), leaf.in(target, component), leaf.sizeOf(component),
              leaf.sizeOf(component));
  });
}

}  // namespace

LumaModeRates::LumaModeRates(const TComDataCU& cu, int part, Context flag) : flag_(flag) {
  cu.getIntraDirPredictor(part, probable, COMPONENT_Y, &likeliestCount);
}

int HadamardShortlist::listLuma(IntraPredictor& predictor, ConstBlock original, int log2Size,
                                const LumaModeRates& rates, const CoderState& state,
                                int (&modes)[kIntraModes]) {
  int count = (addsLikeliest_ ? g_aucIntraModeNumFast_UseMPM
                              : g_aucIntraModeNumFast_NotUseMPM)[log2Size - 1];
  uint32_t satd[kIntraModes];
  predictor.costModes(original, kEveryMode, satd);

  // The improbable modes have one rate, and so compare as numbers: by SATD, then by mode.
  constexpr int kKeys = 40;
  uint32_t keys[kKeys];
  std::fill_n(keys, kKeys, INT32_MAX);
  for (int mode = 0; mode < kIntraModes; mode++) keys[mode] = satd[mode] << 6 | mode;
  for (const int mode : rates.probable) keys[mode] = INT32_MAX;
  for (uint32_t i = 0, floor = 0; i < uint32_t(count); i++) {
    uint32_t step = UINT32_MAX;
    for (const uint32_t key : keys) step = std::min(step, key - floor);
    modes[i] = (floor + step) & 63, floor += step + 1;
  }
  const auto rankOf = [&](int mode) {
    return std::make_pair(satd[mode] + state.bitsFor(rates.of(mode)) * sqrtLambda_, mode);
  };
  for (const int mode : rates.probable) {
    const auto rank = rankOf(mode);
    int place = count;
    for (; place > 0 && rank < rankOf(modes[place - 1]); place--) modes[place] = modes[place - 1];
    modes[place] = mode;
  }

  for (int i = 0; addsLikeliest_ && i < rates.likeliestCount; i++) {
    if (std::find(modes, modes + count, rates.probable[i]) == modes + count)
      modes[count++] = rates.probable[i];
  }
  return count;
}

// `rate` is a floor for all but the chroma.
bool IntraSearch::hasLost(int64_t rate, double costToBeat) const {
  const uint32_t bits = start_.bitsFor(rate + start_.chromaMode.leastRate());
  return rules_.costOf(cu_.getTotalDistortion(), bits) >= costToBeat;
}

IntraSearch::Verdict IntraSearch::run(int headerRate, double costToBeat, TComYuv& reconstruction) {
  const Block luma = planeOf(reconstruction, COMPONENT_Y);
  if (cu_.getPartitionSize(0) == SIZE_NxN) {
    const Verdict verdict = searchQuarters(headerRate, costToBeat, luma);
    return verdict == Verdict::kMayWin ? searchChroma(reconstruction) : verdict;
  }
  if (hasLost(headerRate + kOneBit, costToBeat)) return Verdict::kLost;
  const Unit root = rootOf(cu_);
  int mode, plainRate;
  const auto outcome = searchLuma(root, headerRate, costToBeat, mode, plainRate);
  if (!outcome.isSure) return Verdict::kTooClose;
  if (!outcome.tree || hasLost(outcome.rate, costToBeat)) return Verdict::kLost;
  outcome.tree->writeTo(cu_, root, COMPONENT_Y);
  writeReconstruction(*outcome.tree, root, COMPONENT_Y, luma);
  return searchChroma(reconstruction);
}

// Sets the unit's mode, and adds its distortion. With no mode to try, there is no tree.
IntraTreeSearch::Outcome IntraSearch::searchLuma(Unit unit, int headerRate, double costToBeat,
                                                 int& mode, int& plainRate) {
  const LumaModeRates rates(cu_, unit.part, start_.probableLumaMode);
  int modes[kIntraModes];
  const int count =
      shortlist_.listLuma(trees_.neighbours().predictorFor(unit, COMPONENT_Y),
                          trees_.original(unit, COMPONENT_Y), unit.log2Size, rates, start_, modes);
  if (count == 0) return {true};
  IntraTreeSearch::Candidate candidates[kIntraModes];
  for (int i = 0; i < count; i++) candidates[i] = {modes[i], headerRate + rates.of(modes[i])};
  const auto outcome = trees_.searchLuma(unit, candidates, count, start_, costToBeat);
  mode = modes[outcome.candidate], plainRate = rates.plainRateOf(mode);
  fillBytes(cu_.getIntraDir(CHANNEL_TYPE_LUMA) + unit.part, mode, unit.parts());
  cu_.getTotalDistortion() += outcome.distortion;
  return outcome;
}

// HM searches each quarter from the contexts at the unit's start. The stream's rate is counted
// beside that, to know when the unit has lost.
IntraSearch::Verdict IntraSearch::searchQuarters(int headerRate, double costToBeat,
                                                 Block reconstruction) {
  const Unit root = rootOf(cu_);
  CoderState state = start_;
  int64_t rate = headerRate;
  bool isCoded = false;
  for (int i = 0; i < 4; i++) {
    if (hasLost(rate + (4 - i) * kOneBit, costToBeat)) return Verdict::kLost;
    const Unit unit = root.child(i);
    int mode, plainRate;
    const auto outcome = searchLuma(unit, i == 0 ? headerRate : 0, HUGE_VAL, mode, plainRate);
    if (!outcome.isSure) return Verdict::kTooClose;
    if (!outcome.tree) return Verdict::kLost;
    rate += plainRate + state.probableLumaMode.count(plainRate < 5 * kOneBit);
    if (unit.log2Size == 2) rate += trees_.countLeaf(*outcome.tree, unit, mode, state.luma);
    isCoded |= outcome.tree->node(unit).isCoded[COMPONENT_Y];
    outcome.tree->writeTo(cu_, unit, COMPONENT_Y);
    writeReconstruction(*outcome.tree, unit, COMPONENT_Y, reconstruction);
    writeReconstruction(*outcome.tree, unit, COMPONENT_Y, trees_.neighbours().picture(COMPONENT_Y));
  }
  for (int part = 0; part < root.parts(); part++) cu_.getCbf(COMPONENT_Y)[part] |= isCoded;
  return hasLost(rate, costToBeat) ? Verdict::kLost : Verdict::kMayWin;
}

IntraSearch::Verdict IntraSearch::searchChroma(TComYuv& reconstruction) {
  const int lumaMode = cu_.getIntraDir(CHANNEL_TYPE_LUMA, 0);
  UInt modes[NUM_CHROMA_MODE];
  cu_.getAllowedChromaDir(0, modes);
  IntraTreeSearch::Candidate candidates[NUM_CHROMA_MODE];
  for (int i = 0; i < NUM_CHROMA_MODE; i++) {
    candidates[i] = {int(modes[i]), start_.chromaMode.rate(1) + 2 * kOneBit};
    if (modes[i] == DM_CHROMA_IDX) candidates[i] = {lumaMode, start_.chromaMode.rate(0)};
  }
  const Unit root = rootOf(cu_);
  const int count = shortlist_.narrowChroma(candidates, NUM_CHROMA_MODE);
  const auto outcome = trees_.searchChroma(root, candidates, count, start_);
  if (!outcome.isSure) return Verdict::kTooClose;

  const int mode = candidates[outcome.candidate].mode;
  fillBytes(cu_.getIntraDir(CHANNEL_TYPE_CHROMA), mode == lumaMode ? DM_CHROMA_IDX : mode,
            root.parts());
  for (const int component : {COMPONENT_Cb, COMPONENT_Cr}) {
    outcome.tree->writeTo(cu_, root, component);
    writeReconstruction(*outcome.tree, root, component, planeOf(reconstruction, component));
  }
  cu_.getTotalDistortion() += outcome.distortion;
  return Verdict::kMayWin;
}

}  // namespace speed
