// TEncSearch's motion search on the block matcher and the interpolated planes: HM's vectors, in
// HM's order. This serves the settings that inter_search.h does not cover.
#include "TLibEncoder/TEncSearch.h"
#include "speed/hadamard.h"

namespace {

speed::ConstBlock blockOf(const TComPattern& pattern) {
  return {pattern.getROIY(), pattern.getPatternLStride()};
}

}  // namespace

Void TEncSearch::xStartMatching(const TComPattern& target, speed::ConstBlock reference,
                                const TComMv& predictor) {
  m_vectorCosts.setLambda(m_pcRdCost->getMotionLambda());
  m_vectorCosts.setPredictor(predictor.getHor(), predictor.getVer());
  if (target.getBitDepthY() > speed::kMaxBitDepth || m_cDistParam.bApplyWeight ||
      m_motionEstimationSearchMethod == MESEARCH_SELECTIVE) {
    return m_matcher.stop();
  }
  const FastInterSearchMode mode = m_pcEncCfg->getFastInterSearchMode();
  const Bool skipsRows = (mode == FASTINTERSEARCH_MODE1 || mode == FASTINTERSEARCH_MODE3) &&
                         target.getROIYHeight() > 8;
  m_matcher.start(blockOf(target), reference, target.getROIYWidth(), target.getROIYHeight(),
                  skipsRows);
}

Void TEncSearch::xMatchPoint(IntTZSearchStruct& search, Int x, Int y, UChar pointNumber,
                             UInt distance) {
  const Distortion cost = m_matcher.cost(x, y, m_vectorCosts.of(4 * x, 4 * y), search.uiBestSad);
  if (cost >= search.uiBestSad) return;
  search.uiBestSad = cost;
  search.iBestX = x;
  search.iBestY = y;
  search.uiBestDistance = distance;
  search.uiBestRound = 0;
  search.ucPointNr = pointNumber;
}

Bool TEncSearch::xMatchWindow(const TComMv& topLeft, const TComMv& bottomRight, TComMv& best,
                              Distortion& sad) {
  const Int left = topLeft.getHor(), right = bottomRight.getHor(), top = topLeft.getVer(),
            bottom = bottomRight.getVer();
  if (!m_matcher.isStarted() || left > right || top > bottom) return false;
  const auto costAt = [&](Int x, Int y, Distortion toBeat) {
    return m_matcher.cost(x, y, m_vectorCosts.of(4 * x, 4 * y), toBeat);
  };
  // The middle is likely to win, so its cost cuts the others short. One more lets the first of
  // equals win.
  Distortion bestCost =
      costAt((left + right) / 2, (top + bottom) / 2, std::numeric_limits<Distortion>::max()) + 1;
  for (Int y = top; y <= bottom; y++) {
    for (Int x = left; x <= right; x++) {
      const Distortion cost = costAt(x, y, bestCost);
      if (cost < bestCost) bestCost = cost, best.set(x, y);
    }
  }
  sad = bestCost - m_vectorCosts.of(4 * best.getHor(), 4 * best.getVer());
  return true;
}

Bool TEncSearch::xRefineOnPlanes(const TComDataCU& cu, UInt partAddress,
                                 const TComPicYuv& reference, const TComPattern& target,
                                 const TComMv& whole, const TComMv* const (&rings)[2], TComMv& half,
                                 TComMv& quarter, Distortion& cost) {
  const Int width = target.getROIYWidth(), height = target.getROIYHeight(),
            bitDepth = target.getBitDepthY();
  if (bitDepth > speed::kMaxBitDepth || m_cDistParam.bApplyWeight || !m_pcEncCfg->getUseHADME() ||
      cu.getCUTransquantBypass(partAddress) || m_pcEncCfg->getTMCTSSEITileConstraint()) {
    return false;
  }
  const speed::ConstBlock wanted = blockOf(target);
  // A bi-prediction target can lie outside the samples' range, and at 10 bits overflow the Hadamard
  // kernel.
  if (m_cDistParam.bIsBiPred && bitDepth == speed::kMaxBitDepth &&
      !speed::fitsBitDepth(wanted, width, height, bitDepth))
    return false;
  const speed::Area unit = speed::areaInCtu(cu, partAddress, width, height);
  speed::SubpelPlanes& planes = m_referenceCache.planesOf(reference, cu);
  if (!planes.prepare(
          {unit.x + whole.getHor() - 1, unit.y + whole.getVer() - 1, width + 1, height + 1}))
    return false;

  const auto blockAt = [&](const TComMv& mv) {
    return planes.at(4 * unit.x + mv.getHor(), 4 * unit.y + mv.getVer());
  };
  const auto vectorCost = [&](const TComMv& mv) {
    return m_vectorCosts.of(mv.getHor(), mv.getVer());
  };
  TComMv centre(4 * whole.getHor(), 4 * whole.getVer());
  cost = speed::hadamardCost(wanted, blockAt(centre), width, height) + vectorCost(centre);
  for (Int ring = 0; ring < 2; ring++) {  // half samples, then quarters
    const auto vectorAt = [&, centre](Int point) {
      return centre + TComMv(rings[ring][point].getHor() * (2 - ring),
                             rings[ring][point].getVer() * (2 - ring));
    };
    Int best = 0;
    for (Int point = 1; point < 9; point += 2) {
      const TComMv first = vectorAt(point), second = vectorAt(point + 1);
      const speed::CostPair satd =
          speed::hadamardCosts(wanted, blockAt(first), blockAt(second), width, height);
      const Distortion firstCost = satd.first + vectorCost(first),
                       secondCost = satd.second + vectorCost(second);
      if (firstCost < cost) cost = firstCost, best = point;
      if (secondCost < cost) cost = secondCost, best = point + 1;
    }
    (ring ? quarter : half) = rings[ring][best];
    centre = vectorAt(best);
  }
  return true;
}

// The block that holds a unit's unweighted luma prediction from one picture, or one with a null
// origin.
speed::ConstBlock TEncSearch::xCachedPrediction(TComDataCU& cu, UInt partAddress, Int width,
                                                Int height, RefPicList list, Int index,
                                                TComMv vector) {
  TComSlice& slice = *cu.getSlice();
  if (slice.getPPS()->getUseWP() || slice.getPPS()->getWPBiPred()) return {nullptr, 0};
  cu.clipMv(vector);
  return m_referenceCache.prediction(*slice.getRefPic(list, index)->getPicYuvRec(), cu,
                                     speed::areaInCtu(cu, partAddress, width, height), vector);
}

Bool TEncSearch::xUniPredictionError(TComDataCU& cu, const TComYuv& original, Int partition,
                                     Distortion& error) {
  UInt part;
  Int width, height;
  cu.getPartIndexAndSize(partition, part, width, height);
  const Bool usesList0 = cu.getCUMvField(REF_PIC_LIST_0)->getRefIdx(part) >= 0;
  const Bool usesList1 = cu.getCUMvField(REF_PIC_LIST_1)->getRefIdx(part) >= 0;
  if ((usesList0 == usesList1 && !xCheckIdenticalMotion(&cu, part)) || !m_pcEncCfg->getUseHADME() ||
      cu.getCUTransquantBypass(0))
    return false;
  const RefPicList list = usesList0 ? REF_PIC_LIST_0 : REF_PIC_LIST_1;
  const TComCUMvField& motion = *cu.getCUMvField(list);
  const speed::ConstBlock predicted =
      xCachedPrediction(cu, part, width, height, list, motion.getRefIdx(part), motion.getMv(part));
  if (!predicted.origin) return false;
  error =
      speed::hadamardCost({original.getAddr(COMPONENT_Y, part), original.getStride(COMPONENT_Y)},
                          predicted, width, height);
  return true;
}
