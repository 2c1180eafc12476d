#include "speed/mode_search.h"

#include "TLibEncoder/TEncTop.h"
#include "speed/planes.h"

Void TEncCu::xStartCtu(TComDataCU& ctu) {
  if (!m_modeSearch) m_modeSearch = std::make_shared<speed::ModeSearch>(*this);
  m_pcPredSearch->startCtu();
  m_modeSearch->startCtu(ctu);
}

Bool TEncCu::xSearchModes(TComDataCU*& best, TComDataCU*& trial, PartSize parentShape) {
  return m_modeSearch->search(best, trial, parentShape);
}

Bool TEncCu::xTryIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape) {
  return m_modeSearch->tryIntra(best, trial, shape);
}

// In an inter slice, the other parts must still be searched: later units start from their vectors.
Bool TEncCu::xSplitHasLost(TComDataCU& best, TComDataCU& split) {
  return best.getSlice()->isIntra() && m_modeSearch->splitHasLost(best, split);
}

namespace speed {
namespace {

// Beyond this, the costs of vectors would not fit 32 bits.
constexpr double kLargestLambda = 1e12;
constexpr int kLargestRange = 4096;

void writeUnit(TComDataCU& cu, PartSize shape, int index, const PredictionUnit& unit) {
  UInt part;
  Int width, height;
  cu.getPartIndexAndSize(index, part, width, height);
  const UInt depth = cu.getDepth(0);
  const Motion& motion = unit.motion;
  cu.setInterDirSubParts(motion.uses(0) + 2 * motion.uses(1), part, index, depth);
  if (unit.isMerged()) {
    cu.setMergeFlagSubParts(true, part, index, depth);
    cu.setMergeIndexSubParts(unit.mergeIndex, part, index, depth);
  }
  for (const RefPicList list : {REF_PIC_LIST_0, REF_PIC_LIST_1}) {
    if (!motion.uses(list)) continue;
    TComCUMvField& field = *cu.getCUMvField(list);
    field.setAllMv({motion.vectors[list].x, motion.vectors[list].y}, shape, part, 0, index);
    field.setAllRefIdx(motion.references[list], shape, part, 0, index);
    if (unit.isMerged()) continue;
    field.setAllMvd({unit.differences[list].x, unit.differences[list].y}, shape, part, 0, index);
    cu.setMVPIdxSubParts(unit.predictorIndices[list], list, part, index, depth);
    cu.setMVPNumSubParts(AMVP_MAX_NUM_CANDS, list, part, index, depth);
  }
}

}  // namespace

ModeSearch::ModeSearch(TEncCu& encoder)
    : encoder_(encoder),
      search_(*encoder.m_pcPredSearch),
      trees_(search_.xTrees()),
      inter_(trees_.rules) {}

bool ModeSearch::coversTools(const TComSlice& slice) const {
  TEncCfg& settings = *encoder_.m_pcEncCfg;
  const TComSPS& sps = *slice.getSPS();
  const TComPPS& pps = *slice.getPPS();
  if (sps.getUsePCM() || sps.getLog2MinCodingBlockSize() != 3 ||
      sps.getChromaFormatIdc() != CHROMA_420 || pps.getTransquantBypassEnabledFlag() ||
      slice.getUseChromaQpAdj() || encoder_.getFastDeltaQp() ||
      settings.getTMCTSSEITileConstraint())
    return false;
  return slice.isIntra() || (sps.getQuadtreeTUMaxDepthInter() > 1 && !pps.getUseWP() &&
                             !pps.getWPBiPred() && pps.getLog2ParallelMergeLevelMinus2() == 0);
}

bool ModeSearch::coversMotionSearch() const {
  TEncCfg& settings = *encoder_.m_pcEncCfg;
  return !settings.getUseEarlySkipDetection() && !settings.getUseCbfFastMode() &&
         settings.getUseHADME() && !settings.getClipForBiPredMeEnabled() &&
         settings.getMotionEstimationSearchMethod() == MESEARCH_DIAMOND &&
         settings.getFastInterSearchMode() == FASTINTERSEARCH_MODE1 &&
         std::max(settings.getSearchRange(), search_.m_bipredSearchRange) <= kLargestRange;
}

void ModeSearch::startCtu(TComDataCU& ctu) {
  TComSlice& slice = *ctu.getSlice();
  isCovered_ = coversTools(slice);
  TComDataCU::s_holdsOnlyLevels = isCovered_ && search_.xUsesCommonTools(ctu);
  if (!isCovered_ || slice.isIntra()) return;
  inter_.predictor.startCtu(ctu, search_.m_referenceCache);
  inter_.subpel.startCtu();
  TEncCfg& settings = *encoder_.m_pcEncCfg;
  for (int list = 0; list < 2; list++) {
    for (int index = 0; index < inter_.predictor.count(list); index++) {
      motionSettings_.ranges[list][index] = search_.m_aaiAdaptSR[list][index];
      if (list == 1) motionSettings_.indicesInList0[index] = slice.getList1IdxToList0Idx(index);
    }
  }
  motionSettings_.biRange = search_.m_bipredSearchRange;
  motionSettings_.stopsEarly = settings.getFastMEAssumingSmootherMVEnabled();
  motionSettings_.reusesList0 = settings.getFastMEForGenBLowDelayEnabled();
  motionSettings_.decidesMergeFast = settings.getUseFastDecisionForMerge();
}

bool ModeSearch::startUnit(TComDataCU& trial) {
  return isCovered_ && encoder_.m_pcRdCost->getLambda() < kLargestLambda &&
         search_.xSetUpTrees(trial);
}

bool ModeSearch::search(TComDataCU*& best, TComDataCU*& trial, PartSize parentShape) {
  if (!startUnit(*trial)) return false;
  if (!trial->getSlice()->isIntra()) {
    if (!coversMotionSearch() || !searchInter(*trial, parentShape)) return false;
    commitInter(best, trial);
  }
  if (mayTryIntra(*best)) {
    searchIntra(best, trial, SIZE_2Nx2N);
    if (trial->getWidth(0) == 8) searchIntra(best, trial, SIZE_NxN);
  }
  return true;
}

void ModeSearch::searchIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape,
                             IntraShortlist* shortlist) {
  const int depth = trial->getDepth(0), qp = trial->getQP(0);
  if (!shortlist || !tryIntra(best, trial, shape, *shortlist))
    encoder_.xCheckRDCostIntra(best, trial, shape);
  trial->initEstData(depth, qp, false);
}

bool ModeSearch::mayTryIntra(const TComDataCU& best) const {
  return best.getSlice()->isIntra() ||
         (best.getQtRootCbf(0) && !encoder_.m_pcEncCfg->getDisableIntraPUsInInterSlices());
}

int ModeSearch::qpRateOf(TComDataCU& cu) const {
  const TComPPS& pps = *cu.getSlice()->getPPS();
  if (!pps.getUseDQP() || cu.getDepth(0) > pps.getMaxCuDQPDepth()) return 0;
  const TEncSbac& start = *encoder_.m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST];
  encoder_.m_pcRDGoOnSbacCoder->load(&start);
  encoder_.m_pcEntropyCoder->encodeQP(&cu, 0, false);
  return encoder_.m_pcRDGoOnSbacCoder->getRate() - start.getRate();
}

void ModeSearch::startInter(TComDataCU& trial) {
  const int depth = trial.getDepth(0);
  TEncSbac& coder = *encoder_.m_pppcRDSbacCoder[depth][CI_CURR_BEST];
  encoder_.m_pcRdCost->selectMotionLambda(true, 0, false);
  inter_.costs.setLambda(encoder_.m_pcRdCost->getMotionLambda());
  inter_.predictor.startUnit(trial);
  inter_.trials.start(rootOf(trial), planesOf(*encoder_.m_ppcOrigYuv[depth]), coder.getState(),
                      coder.getInterRates(trial), qpRateOf(trial));
}

bool ModeSearch::searchInter(TComDataCU& trial, PartSize parentShape) {
  InterSearch::Starts starts;
  static_assert(sizeof starts == sizeof search_.m_integerMv2Nx2N, "vectors are copied as bytes");
  std::memcpy(starts, static_cast<void*>(search_.m_integerMv2Nx2N), sizeof starts);
  startInter(trial);
  InterSearch(inter_, motionSettings_, trial, starts).run(parentShape);
  if (!inter_.trials.isSure()) return false;
  std::memcpy(static_cast<void*>(search_.m_integerMv2Nx2N), starts, sizeof starts);
  return true;
}

void ModeSearch::commitInter(TComDataCU*& best, TComDataCU*& trial) {
  InterTrials& trials = inter_.trials;
  const InterTrials::Best& chosen = trials.best();
  TComDataCU& cu = *trial;
  const int depth = cu.getDepth(0), qp = cu.getQP(0);
  cu.setPredModeSubParts(MODE_INTER, 0, depth);
  cu.setPartSizeSubParts(chosen.mode.shape, 0, depth);
  for (int i = 0; i < chosen.mode.unitCount(); i++)
    writeUnit(cu, chosen.mode.shape, i, chosen.mode.units[i]);
  const Unit root = rootOf(cu);
  for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
    const ConstBlock predicted = chosen.trial->plane(component, trials.size());
    const int count = 1 << 2 * root.log2SizeOf(component);
    std::copy_n(predicted.origin, count,
                planeOf(*encoder_.m_ppcPredYuvTemp[depth], component).origin);
    std::copy_n(chosen.isCoded ? trials.reconstruction(component).origin : predicted.origin, count,
                planeOf(*encoder_.m_ppcRecoYuvTemp[depth], component).origin);
    if (chosen.isCoded) trials.tree().writeTo(cu, root, component);
  }

  encoder_.m_pcRDGoOnSbacCoder->load(encoder_.m_pppcRDSbacCoder[depth][CI_CURR_BEST]);
  search_.xAddSymbolBitsInter(&cu, cu.getTotalBits());
  cu.getTotalDistortion() = chosen.distortion;
  offer(best, trial);
  trial->initEstData(depth, qp, false);
}

// For a trial whose bits have just been counted.
void ModeSearch::offer(TComDataCU*& best, TComDataCU*& trial) {
  const int depth = trial->getDepth(0);
  encoder_.m_pcRDGoOnSbacCoder->store(encoder_.m_pppcRDSbacCoder[depth][CI_TEMP_BEST]);
  trial->getTotalCost() =
      encoder_.m_pcRdCost->calcRdCost(trial->getTotalBits(), trial->getTotalDistortion());
  encoder_.xCheckDQP(trial);
  encoder_.xCheckBestMode(best, trial, depth);
}

// Starts a count with the syntax that comes before the luma modes.
void ModeSearch::countIntraHeader(TComDataCU& cu) const {
  TEncEntropy& coder = *encoder_.m_pcEntropyCoder;
  encoder_.m_pcRDGoOnSbacCoder->load(encoder_.m_pppcRDSbacCoder[cu.getDepth(0)][CI_CURR_BEST]);
  coder.resetBits();
  coder.encodeSkipFlag(&cu, 0, true);
  coder.encodePredMode(&cu, 0, true);
  coder.encodePartSize(&cu, 0, cu.getDepth(0), true);
  if (cu.getPartitionSize(0) == SIZE_2Nx2N) coder.encodeIPCMInfo(&cu, 0, true);
}

bool ModeSearch::tryIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape) {
  HadamardShortlist shortlist(encoder_.m_pcRdCost->getSqrtLambda(),
                              encoder_.m_pcEncCfg->getFastUDIUseMPMEnabled());
  return tryIntra(best, trial, shape, shortlist);
}

bool ModeSearch::tryIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape,
                          IntraShortlist& shortlist) {
  TComDataCU& cu = *trial;
  TEncCfg& settings = *encoder_.m_pcEncCfg;
  const TComPPS& pps = *cu.getSlice()->getPPS();
  if (pps.getConstrainedIntraPred() || pps.getTransquantBypassEnabledFlag() ||
      cu.getSlice()->getSPS()->getUsePCM() || settings.getRDpenalty())
    return false;
  const int depth = cu.getDepth(0), qp = cu.getQP(0);
  cu.setPartSizeSubParts(shape, 0, depth);
  cu.setPredModeSubParts(MODE_INTRA, 0, depth);
  if (!pps.getUseDQP()) cu.setQPSubParts(cu.getSlice()->getSliceQp(), 0, depth);
  if (!search_.xSetUpTrees(cu)) return false;
  trees_.intra.startUnit(cu, planesOf(*encoder_.m_ppcOrigYuv[depth]),
                         settings.getUseTransformSkipFast());

  const CoderState start = encoder_.m_pppcRDSbacCoder[depth][CI_CURR_BEST]->getState();
  countIntraHeader(cu);
  const auto verdict = IntraSearch(trees_.intra, trees_.rules, shortlist, cu, start)
                           .run(encoder_.m_pcRDGoOnSbacCoder->getRate() - start.fraction,
                                best->getTotalCost(), *encoder_.m_ppcRecoYuvTemp[depth]);
  if (verdict == IntraSearch::Verdict::kTooClose) cu.initEstData(depth, qp, false);
  if (verdict != IntraSearch::Verdict::kMayWin) return verdict == IntraSearch::Verdict::kLost;

  TEncEntropy& coder = *encoder_.m_pcEntropyCoder;
  Bool codesQp = false, codesChromaQp = false;
  coder.encodePredInfo(&cu, 0);
  coder.encodeCoeff(&cu, 0, depth, codesQp, codesChromaQp);
  cu.getTotalBits() = coder.getNumberOfWrittenBits();
  offer(best, trial);
  return true;
}

bool ModeSearch::splitHasLost(TComDataCU& best, TComDataCU& split) const {
  const double cost =
      encoder_.m_pcRdCost->calcRdCost(split.getTotalBits(), split.getTotalDistortion());
  if (cost < best.getTotalCost()) return false;
  // Under these settings the parts leave λ or a QP offset behind, or the split may be forced.
  const TComSlice& slice = *best.getSlice();
  TEncCfg& settings = *encoder_.m_pcEncCfg;
  const bool adaptsQp = settings.getLumaLevelToDeltaQPMapping().isEnabled() ||
                        settings.getSmoothQPReductionEnable() || settings.getBIM();
  return !(adaptsQp && slice.getPPS()->getMaxCuDQPDepth() > 0) &&
         slice.getSliceMode() != FIXED_NUMBER_OF_BYTES &&
         slice.getSliceSegmentMode() != FIXED_NUMBER_OF_BYTES;
}

}  // namespace speed
