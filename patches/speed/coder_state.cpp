// Between TEncSbac's context models and the compact ones of contexts.h.
#include "TLibCommon/TComTU.h"
#include "TLibEncoder/TEncSbac.h"
#include "speed/inter_rates.h"
#include "speed/residual_rate.h"

namespace {

static_assert(sizeof(ContextModel) == sizeof(speed::Context), "contexts are copied as bytes");

Void readModels(speed::Context* contexts, const ContextModel* models, Int count) {
  std::memcpy(static_cast<void*>(contexts), models, count);
}

}  // namespace

// Calls visit(contexts, models, count) for each kind of context that residual_coding() adapts.
template <class Visit>
Void TEncSbac::xPairResidualContexts(ChannelType channel, speed::ChannelContexts& contexts,
                                     Visit visit) {
  if (isLuma(channel)) {
    visit(contexts.significant, m_cCUSigSCModel.get(0), NUM_SIG_FLAG_CTX_LUMA);
    visit(contexts.greater1, m_cCUOneSCModel.get(0), NUM_ONE_FLAG_CTX_LUMA);
    visit(contexts.greater2, m_cCUAbsSCModel.get(0), NUM_ABS_FLAG_CTX_LUMA);
  } else {
    visit(contexts.significant, m_cCUSigSCModel.get(0) + NUM_SIG_FLAG_CTX_LUMA,
          NUM_SIG_FLAG_CTX_CHROMA);
    visit(contexts.greater1, m_cCUOneSCModel.get(0) + NUM_ONE_FLAG_CTX_LUMA,
          NUM_ONE_FLAG_CTX_CHROMA);
    visit(contexts.greater2, m_cCUAbsSCModel.get(0) + NUM_ABS_FLAG_CTX_LUMA,
          NUM_ABS_FLAG_CTX_CHROMA);
  }
  visit(contexts.lastX, m_cCuCtxLastX.get(0, channel), NUM_CTX_LAST_FLAG_XY);
  visit(contexts.lastY, m_cCuCtxLastY.get(0, channel), NUM_CTX_LAST_FLAG_XY);
  visit(contexts.codedGroup, m_cCUSigCoeffGroupSCModel.get(0, channel), NUM_SIG_CG_FLAG_CTX);
}

speed::CoderState TEncSbac::getState() {
  speed::CoderState state{};
  for (const ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA}) {
    speed::ChannelContexts& contexts = isLuma(channel) ? state.luma : state.chroma;
    xPairResidualContexts(channel, contexts, readModels);
    readModels(&contexts.transformSkip, m_cTransformSkipSCModel.get(0, channel), 1);
    readModels(contexts.codedBlock, m_cCUQtCbfSCModel.get(0, channel), NUM_QT_CBF_CTX_PER_SET);
  }
  readModels(state.luma.split, m_cCUTransSubdivFlagSCModel.get(0), NUM_TRANS_SUBDIV_FLAG_CTX);
  readModels(&state.rootCoded, m_cCUQtRootCbfSCModel.get(0), 1);
  readModels(&state.probableLumaMode, m_cCUIntraPredSCModel.get(0), 1);
  readModels(&state.chromaMode, m_cCUChromaPredSCModel.get(0), 1);
  state.carry(getRate());
  return state;
}

speed::InterRates TEncSbac::getInterRates(const TComDataCU& cu) {
  const TComSlice& slice = *cu.getSlice();
  speed::InterRates rates;
  readModels(&rates.skip, m_cCUSkipFlagSCModel.get(0) + cu.getCtxSkipFlag(0), 1);
  readModels(&rates.isIntra, m_cCUPredModeSCModel.get(0), 1);
  readModels(rates.partition, m_cCUPartSizeSCModel.get(0), NUM_PART_SIZE_CTX);
  readModels(&rates.merge, m_cCUMergeFlagExtSCModel.get(0), 1);
  readModels(&rates.mergeIndex, m_cCUMergeIdxExtSCModel.get(0), 1);
  readModels(&rates.isBi, m_cCUInterDirSCModel.get(0) + cu.getCtxInterDir(0), 1);
  readModels(&rates.list, m_cCUInterDirSCModel.get(0) + NUM_INTER_DIR_CTX - 1, 1);
  readModels(rates.reference, m_cCURefPicSCModel.get(0), NUM_REF_NO_CTX);
  readModels(rates.difference, m_cCUMvdSCModel.get(0), NUM_MV_RES_CTX);
  readModels(&rates.predictor, m_cMVPIdxSCModel.get(0), 1);
  rates.mergeCount = slice.getMaxNumMergeCand();
  rates.referenceCounts[0] = slice.getNumRefIdx(REF_PIC_LIST_0);
  rates.referenceCounts[1] = slice.isInterB() ? slice.getNumRefIdx(REF_PIC_LIST_1) : 0;
  rates.hasUnevenShapes = slice.getSPS()->getUseAMP() && cu.getWidth(0) > 8;
  rates.hasNoSecondDifference = slice.getMvdL1ZeroFlag();
  return rates;
}

Bool TEncSbac::xCountsResidualAtOnce(const TComSPS& sps) const {
  const TComSPSRExt& tools = sps.getSpsRangeExtension();
  return m_counter && !tools.getCabacBypassAlignmentEnabledFlag() &&
         !tools.getPersistentRiceAdaptationEnabledFlag() &&
         !tools.getExtendedPrecisionProcessingFlag() && !tools.getTransformSkipContextEnabledFlag();
}

Void TEncSbac::xCountResidual(TComTU& tu, ComponentID component, const TCoeff* levels,
                              Bool hidesSigns) {
  const UInt size = tu.getRect(component).width;
  const auto scanType = COEFF_SCAN_TYPE(
      tu.getCU()->getCoefScanIdx(tu.GetAbsPartIdxTU(component), size, size, component));
  speed::ChannelContexts contexts;
  xPairResidualContexts(toChannelType(component), contexts, readModels);
  m_counter->addRate(speed::countResidualRate(
      {speed::floorLog2(size), scanType, isLuma(component), hidesSigns}, levels, contexts));
  xPairResidualContexts(toChannelType(component), contexts,
                        [](const speed::Context* adapted, ContextModel* models, Int count) {
                          std::memcpy(static_cast<void*>(models), adapted, count);
                        });
}
