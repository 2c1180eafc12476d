// The rate of a block's levels, which HM's counter adds up one virtual call at a time.
#pragma once

#include "speed/residual_syntax.h"

namespace speed {

// Adapts the contexts as coding the block would. At least one level is not zero.
int countResidualRate(ResidualSyntax syntax, const TCoeff* levels, ChannelContexts& contexts);

}  // namespace speed
