// What the quantiser and the bit counter take from an entropy coder and from a transform unit.
#pragma once

#include "TLibCommon/TComDataCU.h"
#include "TLibCommon/TComTU.h"
#include "speed/residual_syntax.h"

namespace speed {

struct CoderContexts {
  ResidualContexts residual[MAX_NUM_CHANNEL_TYPE];
  ContextModel* codedBlockFlags;
  ContextModel* rootCodedFlag;
  const UInt* riceStatistics;
};

inline ResidualSyntax residualSyntaxOf(TComTU& tu, ComponentID component, bool hidesSigns) {
  const TComSPSRExt& tools = tu.getCU()->getSlice()->getSPS()->getSpsRangeExtension();
  ResidualSyntax syntax{{}, component, floorLog2(tu.getRect(component).width), hidesSigns,
                        tools.getPersistentRiceAdaptationEnabledFlag(), tools.getExtendedPrecisionProcessingFlag()};
  getTUEntropyCodingParameters(syntax.order, tu, component);
  return syntax;
}

}  // namespace speed
