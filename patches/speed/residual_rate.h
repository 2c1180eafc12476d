// The rate of a block's coefficients, as HM's bin counter would add it up one virtual call at a time.
#pragma once

#include "speed/residual_syntax.h"

namespace speed {

// Adapts the contexts and the Rice statistic as coding the block would. At least one level is not zero.
uint64_t countResidualRate(const ResidualSyntax& syntax, const ResidualContexts& contexts, UInt& riceStatistic,
                           const TCoeff* levels);

}  // namespace speed
