// The rates are round figures for CABAC's, set on the tuning clips. They are in sixteenths of a
// bit.
#include "draft/rough_cost.h"

namespace draft {

using namespace speed;

namespace {

constexpr int kLargestCount = 1 << 2 * kLog2LargestRough;
constexpr int kBit = 16;
constexpr int kLog2Step = 5, kStep = 1 << kLog2Step;  // coefficients are in 32nds of a step

// By the index of a block's last level: the block's flag, that position, and the flags before it.
struct EndRates {
  EndRates() {
    for (int log2Size = 2; log2Size <= kLog2LargestRough; log2Size++) {
      for (int type = 0; type < SCAN_NUMBER_OF_TYPES; type++) {
        const UInt* scan = ResidualSyntax{log2Size, COEFF_SCAN_TYPE(type)}.scan();
        for (int position = 0; position < 1 << 2 * log2Size; position++) {
          rates[log2Size - 2][type][scan[position]] =
              24 + 8 * floorLog2(position + 1) + (log2Size == 2 ? 7 : 3) * position;
        }
      }
    }
  }

  int16_t rates[kLog2LargestRough - 1][SCAN_NUMBER_OF_TYPES][kLargestCount];
};

// Of a level of 1 + extra. Three lines stand for a logarithm.
WideWords levelRate(WideWords extra) {
  return 46 + minimum(minimum(28 * extra, 48 + 8 * extra), 112 + 2 * extra);
}

}  // namespace

double roughBits(const BlockCoder& coder, ConstBlock residual, BlockForm form) {
  static const EndRates kEnds;  // not before HM has made its scans
  const Quantiser& quantiser = coder.quantiserOf(form.log2Size);
  const int count = 1 << 2 * form.log2Size;
  alignas(32) TCoeff coefficients[kLargestCount];
  coder.transform(residual, form, coefficients);
  int16_t sizes[kLargestCount];
  for (int i = 0; i < count; i++) {
    const int size = std::abs(coefficients[i]) * quantiser.scale >> (quantiser.shift - kLog2Step);
    sizes[i] = std::min(size, 1 << 14);
  }

  // What an error of one step costs, as far as 16 bits can hold that of two steps.
  const int16_t stepBits =
      std::min(quantiser.stepDistortion() / coder.lambda() / kOneBit + 0.5, 30.0);
  const auto costOf = [=](WideWords error) { return (error * error >> 2) * stepBits >> 4; };
  WideInts sums{};
  WideWords ends{};
  for (int i = 0; i < count; i += kLanes) {
    const WideWords size = load<kLanes>(sizes + i);
    const WideWords extra = maximum(size - kStep * 5 / 8, WideWords{}) >> kLog2Step;
    const WideWords coded = levelRate(extra) + costOf(size - (extra + 1) * kStep);
    const WideWords dropped = costOf(minimum(size, splat<WideWords>(2 * kStep)));
    const WideWords isCoded = (coded < dropped) | (extra > 1);
    sums += addPairs((coded & isCoded) | (dropped & ~isCoded));
    ends = maximum(ends, isCoded & load<kLanes>(kEnds.rates[form.log2Size - 2][form.scanType] + i));
  }
  int16_t end = 0;
  for (int i = 0; i < kLanes; i++) end = std::max<int16_t>(end, ends[i]);
  return double(sumLanes(sums) + end) / kBit;
}

}  // namespace draft
