#include "draft/intra_shortlist.h"

#include "draft/rough_cost.h"
#include "speed/distortion.h"

namespace draft {

using namespace speed;

namespace {

constexpr ModeSet setOf(int mode) { return ModeSet(1) << mode; }

constexpr ModeSet kFlatModes = setOf(PLANAR_IDX) | setOf(DC_IDX), kEveryFourthAngle = 0x444444444;

}  // namespace

// The costs of some modes.
struct IntraShortlist::Round {
  Round() {}  // leaves the costs unset

  void add(int mode, double cost) {
    costs[mode] = cost, least = std::min(least, cost), entered |= setOf(mode);
  }

  // Lists those that go on, cheapest first. Returns their count.
  int select(Cut cut, double slack, int (&modes)[kIntraModes]) const {
    int count = 0;
    for (ModeSet left = entered; left; left &= left - 1) {
      const int mode = __builtin_ctzll(left);
      if (costs[mode] > least * cut.margin + slack) continue;
      int place = count++;
      for (; place > 0 && costs[mode] < costs[modes[place - 1]]; place--)
        modes[place] = modes[place - 1];
      modes[place] = mode;
    }
    return std::min(count, cut.count);
  }

  ModeSet entered = 0;
  double least = kNone, costs[kIntraModes];
};

int IntraShortlist::listLuma(IntraPredictor& predictor, ConstBlock original, int log2Size,
                             const LumaModeRates& rates, const CoderState&,
                             int (&modes)[kIntraModes]) {
  Round first = costByHadamard(predictor, original, rates);
  const double hopelessCost = thresholds_.hopelessBits[1 << log2Size] * sqrtLambda_;
  if (log2Size == root_.log2Size && first.least > std::min(kIntraMargin * interCost_, hopelessCost))
    return 0;
  for (const int mode : rates.probable) first.costs[mode] -= kProbableBonusBits * sqrtLambda_;
  const int count = first.select(thresholds_.hadamardCuts[std::min(log2Size, 5) - 2], 0, modes);
  if (count == 1 || log2Size > kLog2LargestRough) return count;

  Round second;
  for (int i = 0; i < count; i++) {
    second.add(modes[i], roughBitsOf(predictor, original, log2Size, modes[i]) +
                             double(rates.of(modes[i])) / kOneBit);
  }
  return second.select(thresholds_.roughCuts[log2Size - 2], kRoughSlackBits, modes);
}

IntraShortlist::Round IntraShortlist::costByHadamard(IntraPredictor& predictor, ConstBlock original,
                                                     const LumaModeRates& rates) const {
  Round round;
  uint32_t satd[kIntraModes], leastOfAngles = UINT32_MAX;
  int bestAngle = 0;
  const auto enter = [&](ModeSet wanted) {
    wanted &= kEveryMode & ~round.entered;
    predictor.costModes(original, wanted, satd);
    for (; wanted; wanted &= wanted - 1) {
      const int mode = __builtin_ctzll(wanted);
      round.add(mode, costOf(satd[mode], rates.of(mode)));
      // An angle's neighbours are tried for what it predicts, not for what it costs to name.
      if (mode > DC_IDX && satd[mode] < leastOfAngles) leastOfAngles = satd[mode], bestAngle = mode;
    }
  };
  enter(kFlatModes | kEveryFourthAngle | setOf(rates.probable[0]) | setOf(rates.probable[1]) |
        setOf(rates.probable[2]));
  for (const int step : {2, 1}) enter(setOf(bestAngle - step) | setOf(bestAngle + step));
  return round;
}

double IntraShortlist::roughBitsOf(IntraPredictor& predictor, ConstBlock original, int log2Size,
                                   int mode) const {
  const BlockCoder& coder = trees_.rules.coders[COMPONENT_Y];
  const int size = 1 << log2Size;
  alignas(32) int16_t predicted[1 << 2 * kLog2LargestRough], samples[1 << 2 * kLog2LargestRough];
  predictor.predict(mode, {predicted, size});
  subtractSquares(original, predicted, samples, size);
  const ConstBlock residual(samples, size);
  BlockForm form = intraForm({0, 0, log2Size}, COMPONENT_Y, mode);
  const double bits = roughBits(coder, residual, form);
  if (!coder.maySkipTransform(log2Size) || !trees_.rules.triesTransformSkip(residual)) return bits;
  form.skipsTransform = true;
  return std::min(bits, roughBits(coder, residual, form) + kTransformSkipBits);
}

// Luma's own mode, which comes last, unless another looks clearly better.
int IntraShortlist::narrowChroma(IntraTreeSearch::Candidate* candidates, int count) {
  ModeSet modes = 0;
  for (int i = 0; i < count; i++) modes |= setOf(candidates[i].mode);
  uint32_t satd[2][kIntraModes];
  for (const int component : {COMPONENT_Cb, COMPONENT_Cr}) {
    IntraPredictor& predictor = trees_.intra.neighbours().predictorFor(root_, component);
    predictor.costModes(trees_.intra.original(root_, component), modes, satd[component - 1]);
  }
  double least = kNone;
  for (int i = 0; i < count; i++) {
    const int mode = candidates[i].mode;
    const double cost = costOf(satd[0][mode] + satd[1][mode], candidates[i].headerRate) *
                        (i + 1 < count ? kChromaMargin : 1);
    if (cost < least) least = cost, candidates[0] = candidates[i];
  }
  return 1;
}

}  // namespace draft
