#include "draft/unit_search.h"

#include <cmath>

#include "TLibEncoder/TEncCfg.h"
#include "TLibEncoder/TEncCu.h"
#include "draft/intra_shortlist.h"
#include "speed/planes.h"

Bool TEncCu::xDraftModes(TComDataCU*& best, TComDataCU*& trial) {
  if (!m_draftSearch)
    m_draftSearch =
        std::make_shared<draft::UnitSearch>(*m_modeSearch, m_pcEncCfg->getIntraPeriod() == 1);
  return m_draftSearch->search(best, trial);
}

Bool TEncCu::xDraftStaysWhole(TComDataCU& best) {
  if (best.getTotalCost() == MAX_DOUBLE) return false;
  return m_draftSearch ? m_draftSearch->staysWhole(best, m_pcRdCost->getLambda())
                       : best.isSkipped(0);
}

// As xSplitHasLost, in inter slices too: no later search here needs the other parts' vectors.
Bool TEncCu::xDraftDropsSplit(TComDataCU& best, TComDataCU& split) {
  return m_modeSearch->splitHasLost(best, split);
}

namespace draft {

using namespace speed;

bool UnitSearch::Record::covers(const TComDataCU& cu, int size) const {
  return x == int(cu.getCUPelX() & -size) && y == int(cu.getCUPelY() & -size);
}

UnitSearch::UnitSearch(ModeSearch& modes, bool isAllIntra)
    : modes_(modes),
      rules_(modes.trees().rules),
      inter_(modes.interTools(), modes.motionSettings(), rules_),
      isAllIntra_(isAllIntra) {
  // Which calls are close depends on the processor. How they fall does not.
  for (BlockCoder& coder : rules_.coders) coder.makeCloseCalls();
}

bool UnitSearch::search(TComDataCU*& best, TComDataCU*& trial) {
  const int depth = trial->getDepth(0), size = trial->getWidth(0);
  Record& record = records_[depth];
  record.x = -1;
  // Of inter units, only one of 8x8 tries smaller transforms than it must.
  rules_.limits = {size == 8 ? 2 : floorLog2(size), kSkipSadPercent};
  if (!modes_.startUnit(*trial)) return false;
  if (trial->getSlice()->isIntra()) {
    // 64x64 pays only in flat areas, where the neighbours are as large.
    if (size < 64 || trial->getCtxSplitFlag(0, depth) == 0) searchIntra(best, trial, kNone);
    return true;
  }

  if (poc_ != trial->getSlice()->getPOC())
    poc_ = trial->getSlice()->getPOC(), inter_.startPicture();
  const bool hasParent = depth > 0 && records_[depth - 1].covers(*trial, 2 * size);
  record.findings.hints = hasParent ? records_[depth - 1].findings.hints : MotionHints();
  modes_.startInter(*trial);
  inter_.run(*trial, record.findings);
  record.x = trial->getCUPelX(), record.y = trial->getCUPelY();
  modes_.commitInter(best, trial);
  if (size < 64 && modes_.mayTryIntra(*best))
    searchIntra(best, trial, record.findings.hadamardCost);
  return true;
}

const IntraThresholds& UnitSearch::intraThresholds(const TComDataCU& cu) const {
  return isAllIntra_ ? kInAllIntra : cu.getSlice()->isIntra() ? kInIntraPicture : kInInterPicture;
}

void UnitSearch::searchIntra(TComDataCU*& best, TComDataCU*& trial, double interCost) {
  const Unit root = rootOf(*trial);
  const IntraThresholds& thresholds = intraThresholds(*trial);
  rules_.limits.log2SmallestTried =
      root.log2Size - (1 << root.log2Size <= thresholds.largestWithSmallerTransforms);
  IntraShortlist shortlist(modes_.trees(), thresholds, root, std::sqrt(rules_.lambda), interCost);
  modes_.searchIntra(best, trial, SIZE_2Nx2N, &shortlist);
  // Even if an inter mode leads: text that no reference has needs four predictions.
  if (root.log2Size == 3 && best->getTotalCost() > thresholds.cheapBits[8] * rules_.lambda)
    modes_.searchIntra(best, trial, SIZE_NxN, &shortlist);
}

bool UnitSearch::staysWhole(TComDataCU& best, double lambda) const {
  const int size = best.getWidth(0);
  if (best.getSlice()->isIntra())
    return best.getTotalCost() < intraThresholds(best).cheapBits[size] * lambda;
  const Record& record = records_[best.getDepth(0)];
  if (!record.covers(best, size)) return best.isSkipped(0);
  if (record.findings.isHopeless || best.isIntra(0)) return false;
  if (!best.isSkipped(0)) return best.getTotalCost() < kCheapCodedBits[size] * lambda;
  const double share = best.getCtxSplitFlag(0, best.getDepth(0)) ? kShareBesideSmaller : 1;
  return record.findings.unevenBits < share * kEvenErrorBits[size];
}

}  // namespace draft
