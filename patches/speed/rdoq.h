// HM's rate-distortion optimised quantisation, with the same decisions and less work.
//
// Every floating-point sum keeps HM's terms and their order. The savings: a block that must quantise
// to zero ends at once, rates come straight from the live contexts and not from tables filled for
// each block, and what sign hiding needs is worked out only for the groups that it changes.
#pragma once

#include "speed/residual_syntax.h"

namespace speed {

// level = (|coefficient| * scale) >> shift; the squared remainder times errorScale is the distortion.
struct Quantiser {
  int shift;
  int scale;
  double errorScale;
  const Int* scales;  // with a scaling list, these two replace those above; else null
  const Double* errorScales;
  int qpPer, qpRem;
  double lambda;

  // Whether every coefficient rounds to zero, whatever the rates.
  bool zeroes(const TCoeff* coefficients, int count) const;
};

// Writes all the block's levels, and returns the sum of their magnitudes before sign hiding.
// `codedFlag` is the context of the flag that says whether the block has any. Not for a block that the quantiser zeroes.
TCoeff optimiseLevels(const Quantiser& quantiser, const ResidualSyntax& syntax, const ResidualContexts& contexts,
                      ContextModel& codedFlag, int firstRiceParameter, const TCoeff* coefficients, TCoeff* levels);

}  // namespace speed
