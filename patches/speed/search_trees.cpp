// TEncSearch's way into the searches of transform trees. Each returns false where HM's own code
// must do the work.
#include "TLibCommon/TComTU.h"
#include "TLibEncoder/TEncSearch.h"

namespace {

speed::Block planeOf(TComYuv& yuv, int component) {
  return {yuv.getAddr(ComponentID(component)), yuv.getStride(ComponentID(component))};
}

speed::Planes planesOf(TComYuv& yuv) {
  return {planeOf(yuv, COMPONENT_Y), planeOf(yuv, COMPONENT_Cb), planeOf(yuv, COMPONENT_Cr)};
}

speed::Unit rootOf(const TComDataCU& cu) { return {0, 0, speed::floorLog2(cu.getWidth(0)), 0, 0}; }

// The tools of the Main and Main 10 profiles, without scaling lists, quantised by plain RDOQ.
Bool usesCommonTools(TEncCfg& settings, TComDataCU& cu) {
  const TComSPS& sps = *cu.getSlice()->getSPS();
  const TComPPS& pps = *cu.getSlice()->getPPS();
  return sps.getChromaFormatIdc() == CHROMA_420 && sps.getQuadtreeTULog2MinSize() == 2 &&
         std::max(sps.getBitDepth(CHANNEL_TYPE_LUMA), sps.getBitDepth(CHANNEL_TYPE_CHROMA)) <=
             speed::kMaxBitDepth &&
         !sps.getSpsRangeExtension().settingsDifferFromDefaults() && !sps.getScalingListFlag() &&
         !pps.getPpsRangeExtension().settingsDifferFromDefaults(pps.getUseTransformSkip()) &&
         !cu.getCUTransquantBypass(0) && settings.getUseRDOQ() &&
         (settings.getUseRDOQTS() || !pps.getUseTransformSkip()) &&
         !settings.getUseSelectiveRDOQ() && !settings.getUseAdaptQpSelect() &&
         settings.getCostMode() == COST_STANDARD_LOSSY;
}

// The rate of each luma mode: a flag, then the index of a probable mode or five plain bits.
class LumaModeRates {
 public:
  LumaModeRates(TComDataCU& cu, UInt part, speed::Context flag) : flag_(flag) {
    cu.getIntraDirPredictor(part, probable_, COMPONENT_Y, &probableCount_);
  }

  Int of(Int mode) const {
    if (mode == probable_[0]) return flag_.rate(1) + speed::kOneBit;
    return mode == probable_[1] || mode == probable_[2] ? flag_.rate(1) + 2 * speed::kOneBit
                                                        : flag_.rate(0) + 5 * speed::kOneBit;
  }

  // Appends the probable modes that HM always tries. Returns the new count.
  Int addProbable(UInt* modes, Int count) const {
    for (Int i = 0; i < probableCount_; i++) {
      if (std::find(modes, modes + count, UInt(probable_[i])) == modes + count)
        modes[count++] = probable_[i];
    }
    return count;
  }

 private:
  speed::Context flag_;
  Int probable_[NUM_MOST_PROBABLE_MODES], probableCount_ = NUM_MOST_PROBABLE_MODES;
};

Void writeReconstruction(speed::TransformTree& tree, speed::Unit unit, Int component,
                         speed::Block target) {
  tree.forEachLeaf(unit, component, [&](speed::Unit leaf) {
    speed::copyBlock(tree.samples(leaf, component), leaf.in(target, component),
                     leaf.sizeOf(component), leaf.sizeOf(component));
  });
}

}  // namespace

// λ and QP may differ from one coding unit to the next.
Bool TEncSearch::xSetUpTrees(TComDataCU& cu) {
  constexpr Double kSmallestLambda = 1e-3;  // far below this, sign hiding's costs overflow
  if (!usesCommonTools(*m_pcEncCfg, cu) || m_pcRdCost->getLambda() < kSmallestLambda) return false;
  const TComSPS& sps = *cu.getSlice()->getSPS();
  const TComPPS& pps = *cu.getSlice()->getPPS();
  speed::TreeRules& rules = m_trees->rules;
  Bool isNew = rules.lambda != m_pcRdCost->getLambda();
  for (const ComponentID id : {COMPONENT_Y, COMPONENT_Cb, COMPONENT_Cr}) {
    isNew |= rules.coders[id].setUp(
        {QpParam(cu, id).Qp, sps.getBitDepth(toChannelType(id)), m_pcTrQuant->getLambda(id),
         isLuma(id) ? 1 : m_pcRdCost->getDistortionWeight(id), isLuma(id),
         pps.getSignDataHidingEnabledFlag(), pps.getUseTransformSkip()});
  }
  rules.lambda = m_pcRdCost->getLambda();
  rules.log2Smallest = cu.getQuadtreeTULog2MinSizeInCU(0);
  rules.log2Largest = sps.getQuadtreeTULog2MaxSize();
  if (isNew) m_trees->inter.forget();
  return true;
}

Bool TEncSearch::xSearchInterTree(TComDataCU& cu, TComYuv& residual, TComYuv& decoded) {
  // At a depth of 1, the tree depends on the partitions.
  if (cu.getSlice()->getSPS()->getQuadtreeTUMaxDepthInter() == 1 || !xSetUpTrees(cu)) return false;
  const speed::Unit root = rootOf(cu);
  auto& outcome = m_trees->inter.search(
      root, planesOf(residual), m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST]->getState());
  if (!outcome.isSure || !outcome.isCoded) return outcome.isSure;
  speed::TransformTree& tree = outcome.tree;
  for (Int component = 0; component < MAX_NUM_COMPONENT; component++) {
    tree.writeTo(cu, root, component);
    tree.forEachLeaf(root, component, [&](speed::Unit leaf) {
      const speed::Block target = leaf.in(planeOf(decoded, component), component);
      const Int size = leaf.sizeOf(component);
      tree.node(leaf).isCoded[component]
          ? speed::copyBlock(tree.samples(leaf, component), target, size, size)
          : speed::clearBlock(target, size, size);
    });
  }
  return true;
}

Bool TEncSearch::xStartIntraTrees(TComDataCU& cu, TComYuv& original) {
  if (cu.getSlice()->getPPS()->getConstrainedIntraPred() || m_pcEncCfg->getRDpenalty() ||
      !xSetUpTrees(cu))
    return false;
  m_trees->intra.startUnit(cu, planesOf(original), m_pcEncCfg->getUseTransformSkipFast());
  return true;
}

Bool TEncSearch::xSearchIntraLuma(TComTU& tu, TComYuv& original, TComYuv& reconstruction,
                                  Distortion& distortion) {
  TComDataCU& cu = *tu.getCU();
  if (!xStartIntraTrees(cu, original)) return false;
  const TComRectangle& rect = tu.getRect(COMPONENT_Y);
  const speed::Unit unit{Int(rect.x0), Int(rect.y0), Int(tu.GetLog2LumaTrSize()),
                         Int(tu.GetTransformDepthRel()), Int(tu.GetAbsPartIdxTU())};
  TEncSbac& startCoder = *m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST];
  const speed::CoderState start = startCoder.getState();
  const LumaModeRates rates(cu, unit.part, start.probableLumaMode);

  // The first round, by Hadamard cost.
  const Bool addsProbable = m_pcEncCfg->getFastUDIUseMPMEnabled();
  Int count = (addsProbable ? g_aucIntraModeNumFast_UseMPM
                            : g_aucIntraModeNumFast_NotUseMPM)[cu.getIntraSizeIdx(0)];
  uint32_t satd[speed::kIntraModes];
  m_trees->intra.neighbours()
      .predictorFor(unit, COMPONENT_Y)
      .costModes(unit.in(planeOf(original, COMPONENT_Y), COMPONENT_Y), satd);
  UInt modes[FAST_UDI_MAX_RDMODE_NUM];
  Double costs[FAST_UDI_MAX_RDMODE_NUM];
  std::fill_n(costs, count, MAX_DOUBLE);
  for (Int mode = 0; mode < speed::kIntraModes; mode++) {
    xUpdateCandList(mode, satd[mode] + start.bitsFor(rates.of(mode)) * m_pcRdCost->getSqrtLambda(),
                    count, modes, costs);
  }
  if (addsProbable) count = rates.addProbable(modes, count);

  // The first unit also bears the coding unit's header, which HM counts along with whatever mode is
  // set.
  Int headerRate = 0;
  if (unit.part == 0) {
    m_pcRDGoOnSbacCoder->load(&startCoder);
    xEncIntraHeader(&cu, unit.depth, 0, true, false);
    headerRate = m_pcRDGoOnSbacCoder->getRate() - startCoder.getRate() -
                 rates.of(cu.getIntraDir(CHANNEL_TYPE_LUMA, 0));
  }
  speed::IntraTreeSearch::Candidate candidates[FAST_UDI_MAX_RDMODE_NUM];
  for (Int i = 0; i < count; i++) candidates[i] = {Int(modes[i]), headerRate + rates.of(modes[i])};
  const auto outcome = m_trees->intra.searchLuma(unit, candidates, count, start);
  if (!outcome.isSure) return false;

  cu.setIntraDirSubParts(CHANNEL_TYPE_LUMA, modes[outcome.candidate], unit.part,
                         cu.getDepth(0) + unit.depth);
  outcome.tree->writeTo(cu, unit, COMPONENT_Y);
  writeReconstruction(*outcome.tree, unit, COMPONENT_Y, planeOf(reconstruction, COMPONENT_Y));
  if (!tu.IsLastSection())
    writeReconstruction(*outcome.tree, unit, COMPONENT_Y,
                        m_trees->intra.neighbours().picture(COMPONENT_Y));
  distortion += outcome.distortion;
  return true;
}

Bool TEncSearch::xSearchIntraChroma(TComDataCU& cu, TComYuv& original, TComYuv& reconstruction) {
  if (!xStartIntraTrees(cu, original)) return false;
  const speed::CoderState start = m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST]->getState();
  UInt modes[NUM_CHROMA_MODE];
  cu.getAllowedChromaDir(0, modes);
  speed::IntraTreeSearch::Candidate candidates[NUM_CHROMA_MODE];
  for (Int i = 0; i < NUM_CHROMA_MODE; i++) {
    candidates[i] = {Int(modes[i]), start.chromaMode.rate(1) + 2 * speed::kOneBit};
    if (modes[i] == DM_CHROMA_IDX)
      candidates[i] = {cu.getIntraDir(CHANNEL_TYPE_LUMA, 0), start.chromaMode.rate(0)};
  }
  const speed::Unit root = rootOf(cu);
  const auto outcome = m_trees->intra.searchChroma(root, candidates, NUM_CHROMA_MODE, start);
  if (!outcome.isSure) return false;

  cu.setIntraDirSubParts(CHANNEL_TYPE_CHROMA, modes[outcome.candidate], 0, cu.getDepth(0));
  for (const Int component : {COMPONENT_Cb, COMPONENT_Cr}) {
    outcome.tree->writeTo(cu, root, component);
    writeReconstruction(*outcome.tree, root, component, planeOf(reconstruction, component));
  }
  cu.getTotalDistortion() += outcome.distortion;
  return true;
}
