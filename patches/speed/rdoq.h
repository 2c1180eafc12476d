// HM's rate-distortion optimised quantisation: the same levels, from work on the large coefficients
// alone.
//
// HM adds up the cost of every coefficient. Those that round to zero add the same to both sides of
// every comparison, so they matter only through the rounding of the sums. Here they are left out,
// and a comparison counts only if it is clear by more than that rounding can reach. Otherwise the
// answer is kTooClose, and the caller lets HM's own code decide.
#pragma once

#include "speed/residual_syntax.h"

namespace speed {

// For one block size, without scaling lists. The level is about (|coefficient| * scale) >> shift.
struct Quantiser {
  Quantiser() = default;
  Quantiser(int qp, int log2Size, int bitDepth);

  int transformShift, shift, scale;
  int smallestCoded;  // coefficients below this round to zero
  double errorScale;  // turns a squared remainder into distortion, in the unit of rate
  int step;           // what a level is worth, times 2^(6 - transformShift)
};

enum class Quantised { kZero, kCoded, kTooClose };

// `codedFlag` is the context of the flag that says whether the block has levels. They are written
// only if it has. Coefficients must fit 16 bits.
Quantised optimiseLevels(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                         const ChannelContexts& contexts, Context codedFlag,
                         const TCoeff* coefficients, TCoeff* levels);

}  // namespace speed
