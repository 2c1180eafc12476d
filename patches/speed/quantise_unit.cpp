// TComTrQuant's way into RDOQ on live contexts.
#include "TLibCommon/TComTrQuant.h"
#include "speed/coder_contexts.h"
#include "speed/rdoq.h"

TCoeff TComTrQuant::xOptimiseLevels(TComTU& tu, ComponentID component, const QpParam& qp, const TCoeff* coefficients, TCoeff* levels) {
  TComDataCU& cu = *tu.getCU();
  const TComSPS& sps = *cu.getSlice()->getSPS();
  const ChannelType channel = toChannelType(component);
  const UInt part = tu.GetAbsPartIdxTU(), size = tu.getRect(component).width, log2Size = speed::floorLog2(size);
  const Bool skipsTransform = cu.getTransformSkip(part, component);
  const Int list = getScalingListType(cu.getPredictionMode(part), component);
  const Bool hasList = getUseScalingList(size, size, skipsTransform);
  // Extended precision, which would keep the transform's shift from going negative, comes only with 8 bits in this build.
  const Int transformShift = getTransformShift(sps.getBitDepth(channel), log2Size, sps.getMaxLog2TrDynamicRange(channel));
  const speed::Quantiser quantiser{QUANT_SHIFT + qp.per + transformShift,
                                   g_quantScales[qp.rem],
                                   getErrScaleCoeffNoScalingList(list, log2Size - 2, qp.rem),
                                   hasList ? getQuantCoeff(list, qp.rem, log2Size - 2) : nullptr,
                                   hasList ? getErrScaleCoeff(list, log2Size - 2, qp.rem) : nullptr,
                                   qp.per,
                                   qp.rem,
                                   m_dLambda};
  if (quantiser.zeroes(coefficients, size * size)) {
    std::fill_n(levels, size * size, 0);
    return 0;
  }
  const speed::CoderContexts& contexts = *m_liveContexts;
  const Bool isInterRoot = !cu.isIntra(part) && isLuma(component) && cu.getTransformIdx(part) == 0;
  ContextModel& codedFlag =
      isInterRoot ? *contexts.rootCodedFlag : contexts.codedBlockFlags[cu.getCtxQtCbf(tu, channel) + getCBFContextOffset(component)];
  const Int rice = contexts.riceStatistics[tu.getGolombRiceStatisticsIndex(component)] / RExt__GOLOMB_RICE_INCREMENT_DIVISOR;
  const Bool hidesSigns = cu.getSlice()->getPPS()->getSignDataHidingEnabledFlag();
  return speed::optimiseLevels(quantiser, speed::residualSyntaxOf(tu, component, hidesSigns), contexts.residual[channel], codedFlag,
                               rice, coefficients, levels);
}
