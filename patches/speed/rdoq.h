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

// Two of HM's sums and two of ours round fewer than 2^14 times in all, each by 2^-53 of the total
// at most.
constexpr double kRoundingReach = 1.0 / (int64_t(1) << 39);
constexpr int kMostBitsPerCoefficient = 80;

// For one block size, without scaling lists. The level is about (|coefficient| * scale) >> shift.
struct Quantiser {
  Quantiser() = default;
  Quantiser(int qp, int log2Size, int bitDepth);

  // Of an error of one step, in the unit of rate.
  double stepDistortion() const { return errorScale * (1 << shift) * (1 << shift); }

  // What sign hiding charges for an error of 1/256 step.
  int64_t errorWeight(double lambda) const {
    return int64_t(double(step) * step / lambda / 16 + 0.5);
  }

  int transformShift, shift, scale;
  int smallestCoded;  // coefficients below this round to zero
  double errorScale;  // turns a squared remainder into distortion, in the unit of rate
  int step;           // what a level is worth, times 2^(6 - transformShift)
};

enum class Quantised { kZero, kCoded, kTooClose };

// `codedFlag` is the context of the flag that says whether the block has levels. They are written
// only if it has. Coefficients must fit 16 bits. Unless it `mustBeSure`, it makes close calls too.
Quantised optimiseLevels(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                         const ChannelContexts& contexts, Context codedFlag,
                         const TCoeff* coefficients, TCoeff* levels, bool mustBeSure = true);

#if defined(__AVX2__)
// The same, faster and less precise. Its close calls are for the other to make.
Quantised optimiseLevelsInLanes(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                                const ChannelContexts& contexts, Context codedFlag,
                                const TCoeff* coefficients, TCoeff* levels);
#endif

}  // namespace speed
