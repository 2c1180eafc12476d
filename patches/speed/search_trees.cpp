// TEncSearch's way into the searches of transform trees. Each returns false where HM's own code
// must do the work.
#include "TLibEncoder/TEncSearch.h"
#include "speed/planes.h"
#include "speed/tree_searches.h"

using speed::planeOf;
using speed::planesOf;

// The tools of the Main and Main 10 profiles, without scaling lists, quantised by plain RDOQ.
Bool TEncSearch::xUsesCommonTools(const TComDataCU& cu) const {
  TEncCfg& settings = *m_pcEncCfg;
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

speed::TreeSearches& TEncSearch::xTrees() {
  if (!m_trees) m_trees = std::make_shared<speed::TreeSearches>();
  return *m_trees;
}

// λ and QP may differ from one coding unit to the next.
Bool TEncSearch::xSetUpTrees(TComDataCU& cu) {
  constexpr Double kSmallestLambda = 1e-3;  // far below this, sign hiding's costs overflow
  if (!xUsesCommonTools(cu) || m_pcRdCost->getLambda() < kSmallestLambda) return false;
  const TComSPS& sps = *cu.getSlice()->getSPS();
  const TComPPS& pps = *cu.getSlice()->getPPS();
  speed::TreeRules& rules = xTrees().rules;
  for (const ComponentID id : {COMPONENT_Y, COMPONENT_Cb, COMPONENT_Cr}) {
    rules.coders[id].setUp({QpParam(cu, id).Qp, sps.getBitDepth(toChannelType(id)),
                            m_pcTrQuant->getLambda(id),
                            isLuma(id) ? 1 : m_pcRdCost->getDistortionWeight(id), isLuma(id),
                            pps.getSignDataHidingEnabledFlag(), pps.getUseTransformSkip()});
  }
  rules.lambda = m_pcRdCost->getLambda();
  rules.log2Smallest = cu.getQuadtreeTULog2MinSizeInCU(0);
  rules.log2Largest = sps.getQuadtreeTULog2MaxSize();
  return true;
}

Bool TEncSearch::xSearchInterTree(TComDataCU& cu, TComYuv& residual, TComYuv& decoded) {
  // At a depth of 1, the tree depends on the partitions.
  if (cu.getSlice()->getSPS()->getQuadtreeTUMaxDepthInter() == 1 || !xSetUpTrees(cu)) return false;
  const speed::Unit root = speed::rootOf(cu);
  speed::TransformTree& tree = m_trees->interTree;
  const auto outcome = m_trees->inter.search(
      root, planesOf(residual), m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST]->getState(), tree);
  if (!outcome.isSure || !outcome.isCoded) return outcome.isSure;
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
