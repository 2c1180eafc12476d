#include "draft/option.h"

#include "../App/TAppEncoder/TAppEncCfg.h"

bool draft::isOn = false;

// Only the search is changed: the stream's parameter sets stay those of an exact encode.
Void TAppEncCfg::xNarrowForDraft() {
  m_bUseEarlyCU = m_bUseCbfFastMode = m_useEarlySkipDetection = m_useFastDecisionForMerge = true;
  m_motionEstimationSearchMethod = MESEARCH_DIAMOND;
  m_fastInterSearchMode = FASTINTERSEARCH_MODE1;
}
