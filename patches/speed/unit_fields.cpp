// TComDataCU's resets and copies: a field at a time, with no call for the few bytes of a small
// unit.
#include "TLibCommon/TComPic.h"
#include "speed/simd.h"

namespace {

template <class Work>
SPEED_INLINE void withPartCount(UInt count, Work work) {
  if (count == 4) return work(speed::Constant<4>{});
  if (count == 16) return work(speed::Constant<16>{});
  work(count);
}

}  // namespace

Bool TComDataCU::s_holdsOnlyLevels = false;

Void TComDataCU::xResetPartitions(UInt depth, UInt size, Int qp, Bool isLossless) {
  withPartCount(m_uiNumPartition, [&](auto count) SPEED_LAMBDA {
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
  });
}

// To the partitions from `first` on. Levels that no flag calls for are left out.
Void TComDataCU::xCopyPartitionsTo(TComDataCU& target, UInt first, Bool withLevels) const {
  withPartCount(m_uiNumPartition, [&](auto count) SPEED_LAMBDA {
    const auto copy = [&](auto... fields) SPEED_LAMBDA {
      (void)std::initializer_list<void*>{
          std::memcpy(target.*fields + first, this->*fields, count)...};
    };
    const auto copyEach = [&](int index, auto... fields) SPEED_LAMBDA {
      (void)std::initializer_list<void*>{
          std::memcpy((target.*fields)[index] + first, (this->*fields)[index], count)...};
    };
    using Cu = TComDataCU;
    copy(&Cu::m_puhDepth, &Cu::m_puhWidth, &Cu::m_puhHeight, &Cu::m_phQP, &Cu::m_pePartSize,
         &Cu::m_pePredMode, &Cu::m_puhTrIdx, &Cu::m_skipFlag, &Cu::m_pbMergeFlag,
         &Cu::m_puhMergeIndex, &Cu::m_puhInterDir);
    for (Int i = 0; i < 2; i++) copyEach(i, &Cu::m_puhIntraDir, &Cu::m_apiMVPIdx, &Cu::m_apiMVPNum);
    for (Int i = 0; i < MAX_NUM_COMPONENT; i++) copyEach(i, &Cu::m_puhTransformSkip, &Cu::m_puhCbf);
  });
  for (Int list = 0; list < NUM_REF_PIC_LIST_01 && !m_pcSlice->isIntra(); list++)
    m_acCUMvField[list].copyTo(&target.m_acCUMvField[list], first);
  for (Int i = 0; i < MAX_NUM_COMPONENT && withLevels; i++) {
    UChar flags = 0;
    for (UInt part = 0; part < m_uiNumPartition; part++) flags |= m_puhCbf[i][part];
    const UInt perPart = isLuma(ComponentID(i)) ? 16 : 4;
    if (flags)
      std::copy_n(m_pcTrCoeff[i], m_uiNumPartition * perPart,
                  target.m_pcTrCoeff[i] + first * perPart);
  }
}
