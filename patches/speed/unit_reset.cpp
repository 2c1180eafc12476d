// TComDataCU's reset before each candidate mode, a field at a time in place of a partition at a
// time.
#include "TLibCommon/TComDataCU.h"
#include "speed/simd.h"

Void TComDataCU::xResetPartitions(UInt depth, UInt size, Int qp, Bool isLossless) {
  const auto reset = [&](auto count) SPEED_LAMBDA {
    const auto fill = [&](int value, auto*... fields) SPEED_LAMBDA {
      (void)std::initializer_list<void*>{std::memset(fields, value, count)...};
    };
    fill(depth, m_puhDepth);
    fill(size, m_puhWidth, m_puhHeight);
    fill(qp, m_phQP);
    fill(isLossless, m_CUTransquantBypass);
    fill(NUMBER_OF_PART_SIZES, m_pePartSize);
    fill(NUMBER_OF_PREDICTION_MODES, m_pePredMode);
    fill(DC_IDX, m_puhIntraDir[CHANNEL_TYPE_LUMA]);
    fill(-1, m_apiMVPIdx[0], m_apiMVPIdx[1], m_apiMVPNum[0], m_apiMVPNum[1]);
    fill(0, m_puhTrIdx, m_skipFlag, m_pbIPCMFlag, m_ChromaQpAdj, m_pbMergeFlag, m_puhMergeIndex,
         m_puhInterDir, m_puhIntraDir[CHANNEL_TYPE_CHROMA]);
    for (Int component = 0; component < MAX_NUM_COMPONENT; component++) {
      fill(0, m_crossComponentPredictionAlpha[component], m_puhTransformSkip[component],
           m_puhCbf[component]);
      fill(NUMBER_OF_RDPCM_MODES, m_explicitRdpcmMode[component]);
    }
  };
  if (m_uiNumPartition == 4) return reset(speed::Constant<4>{});
  if (m_uiNumPartition == 16) return reset(speed::Constant<16>{});
  reset(m_uiNumPartition);
}
