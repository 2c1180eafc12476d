#include "draft/option.h"

#include "../App/TAppEncoder/TAppEncCfg.h"
#include "speed/temporal_motion.h"

bool draft::isOn = false;

// HM's own fast switches are for the formats and tools that the draft search leaves to HM's. None
// of them changes a parameter set.
Void TAppEncCfg::xNarrowForDraft() {
  m_bUseCbfFastMode = m_useEarlySkipDetection = m_useFastDecisionForMerge = true;
  m_motionEstimationSearchMethod = MESEARCH_DIAMOND;
  m_fastInterSearchMode = FASTINTERSEARCH_MODE1;
  m_bUseEarlyCU = false;  // xDraftStaysWhole decides that
  speed::narrowsTemporalSearch = true;
}
