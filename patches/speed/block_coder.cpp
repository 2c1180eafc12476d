#include "speed/block_coder.h"

#include <cmath>
#include <tuple>

#include "speed/residual_rate.h"
#include "speed/transform.h"

namespace speed {
namespace {

SPEED_INLINE void dequantise(const TCoeff* __restrict levels, int count, const Quantiser& quantiser,
                             TCoeff* __restrict coefficients) {
  // The step's own powers of two cancel against the shift, which keeps the product within 32 bits.
  const int cancelled = std::min(__builtin_ctz(quantiser.step), 6 - quantiser.transformShift);
  const int step = quantiser.step >> cancelled, shift = 6 - quantiser.transformShift - cancelled;
  const int rounding = (1 << shift) >> 1;
  for (int first = 0; first < count; first += kGroupSize) {
#pragma GCC unroll 1
    for (int i = first; i < first + kGroupSize; i++) {
      coefficients[i] =
          std::min(std::max((levels[i] * step + rounding) >> shift, INT16_MIN), INT16_MAX);
    }
  }
}

}  // namespace

bool ComponentSettings::operator==(const ComponentSettings& other) const {
  const auto fields = [](const ComponentSettings& s) {
    return std::tie(s.qp, s.bitDepth, s.lambda, s.distortionWeight, s.isLuma, s.hidesSigns,
                    s.allowsTransformSkip);
  };
  return fields(*this) == fields(other);
}

void BlockCoder::setUp(const ComponentSettings& settings) {
  if (settings == settings_) return;
  settings_ = settings;
  negligibleEnergy_ = UINT64_MAX;
  for (int log2Size = 2; log2Size <= 5; log2Size++) {
    const Quantiser& quantiser = quantisers_[log2Size - 2] =
        Quantiser(settings.qp, log2Size, settings.bitDepth);
    // By Cauchy-Schwarz, |coefficient| <= 1.01 sqrt(energy) 2^transformShift + 1: the bases' norms
    // are within 1 % of 1, and each of the two passes rounds by a half.
    const double largestNorm =
        std::ldexp(quantiser.smallestCoded - 1, -quantiser.transformShift) / 1.01;
    negligibleEnergy_ = std::min(negligibleEnergy_, uint64_t(largestNorm * largestNorm) + 1);
  }
}

void BlockCoder::transform(ConstBlock residual, BlockForm form, TCoeff* coefficients) const {
  if (form.skipsTransform) {
    for (int y = 0; y < 4; y++) {
      const Ints4 row = dotPairs(zipLow(load<4>(residual.at(0, y)), Words8{}),
                                 splat<Words8>(1 << quantiserOf(2).transformShift));
      std::memcpy(coefficients + 4 * y, &row, sizeof row);
    }
  } else {
    forwardTransform(residual, coefficients, 1 << form.log2Size, form.useDst, settings_.bitDepth);
  }
}

Quantised BlockCoder::quantise(ConstBlock residual, BlockForm form, const ChannelContexts& contexts,
                               Context codedFlag, TCoeff* levels) const {
  const Quantiser& quantiser = quantiserOf(form.log2Size);
  alignas(32) TCoeff coefficients[MAX_TU_SIZE * MAX_TU_SIZE];
  transform(residual, form, coefficients);
#if defined(__AVX2__)
  const Quantised result = optimiseLevelsInLanes(quantiser, settings_.lambda, syntaxOf(form),
                                                 contexts, codedFlag, coefficients, levels);
  if (result != Quantised::kTooClose) return result;
#endif
  return optimiseLevels(quantiser, settings_.lambda, syntaxOf(form), contexts, codedFlag,
                        coefficients, levels, mustBeSure_);
}

int BlockCoder::countRate(const TCoeff* levels, BlockForm form, ChannelContexts& contexts) const {
  const int flagRate =
      maySkipTransform(form.log2Size) ? contexts.transformSkip.count(form.skipsTransform) : 0;
  return flagRate + countResidualRate(syntaxOf(form), levels, contexts);
}

void BlockCoder::restoreResidual(const TCoeff* levels, BlockForm form, Block residual) const {
  const Quantiser& quantiser = quantiserOf(form.log2Size);
  alignas(32) TCoeff coefficients[MAX_TU_SIZE * MAX_TU_SIZE];
  dequantise(levels, 1 << 2 * form.log2Size, quantiser, coefficients);
  if (!form.skipsTransform)
    return inverseTransform(coefficients, residual, 1 << form.log2Size, form.useDst,
                            settings_.bitDepth);
  for (int y = 0; y < 4; y++) {
    const Ints4 row =
        (loadVector<Ints4>(coefficients + 4 * y) + (1 << (quantiser.transformShift - 1))) >>
        quantiser.transformShift;
    store<4>(residual.at(0, y), narrow(row, row));
  }
}

}  // namespace speed
