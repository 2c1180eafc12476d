#include "speed/coder_contexts.h"

#include "TLibEncoder/TEncSbac.h"

Void TEncSbac::xListContexts() {
  for (const ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA}) {
    m_contexts.residual[channel] = {m_cCUSigCoeffGroupSCModel.get(0, channel),
                                    m_cCUSigSCModel.get(0) + significanceMapContextStartTable[channel],
                                    m_cCuCtxLastX.get(0, channel),
                                    m_cCuCtxLastY.get(0, channel),
                                    m_cCUOneSCModel.get(0),
                                    m_cCUAbsSCModel.get(0)};
  }
  m_contexts.codedBlockFlags = m_cCUQtCbfSCModel.get(0);
  m_contexts.rootCodedFlag = m_cCUQtRootCbfSCModel.get(0);
  m_contexts.riceStatistics = m_golombRiceAdaptationStatistics;
}
