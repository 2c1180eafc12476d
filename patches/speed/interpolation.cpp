#include "speed/interpolation.h"

namespace speed {
namespace {

constexpr int kInternalBits = 14;
constexpr int kInternalOffset = 1 << (kInternalBits - 1);
constexpr int kTapBits = 6;

struct Rounding {
  explicit Rounding(FilterPass pass) {
    const int headroom = kInternalBits - pass.bitDepth;
    shift = kTapBits + (pass.isFirst ? 0 : headroom) - (pass.isLast ? 0 : headroom);
    offset = pass.isLast ? 1 << (shift - 1) : -(kInternalOffset << shift);
    if (!pass.isFirst) offset += kInternalOffset << kTapBits;
    lowest = pass.isLast ? 0 : INT16_MIN;
    highest = pass.isLast ? (1 << pass.bitDepth) - 1 : INT16_MAX;
  }

  int shift, offset, lowest, highest;
};

template <int Taps, bool IsVertical, int N>
SPEED_INLINE void filterStrip(Rounding rounding, const int16_t* taps, ConstBlock source,
                              Block target, int height) {
  Words<N> tapPairs[Taps / 2];
  for (int i = 0; i < Taps / 2; i++)
    tapPairs[i] = Words<N>(splat<Ints<N>>(loadVector<int32_t>(taps + 2 * i)));
  const std::ptrdiff_t step = IsVertical ? source.stride : 1;
  for (int y = 0; y < height; y++) {
    const int16_t* samples = source.at(0, y) - (Taps / 2 - 1) * step;
    Ints<N> low = splat<Ints<N>>(rounding.offset), high = low;
    for (int i = 0; i < Taps / 2; i++, samples += 2 * step) {
      const Words<N> a = load<N>(samples), b = load<N>(samples + step);
      low += dotPairs(zipLow(a, b), tapPairs[i]);
      if (N > 4) high += dotPairs(zipHigh(a, b), tapPairs[i]);
    }
    const Words<N> filtered = narrow(low >> rounding.shift, high >> rounding.shift);
    store<N>(target.at(0, y), minimum(maximum(filtered, splat<Words<N>>(rounding.lowest)),
                                      splat<Words<N>>(rounding.highest)));
  }
}

}  // namespace

template <int Taps, bool IsVertical>
void interpolate(FilterPass pass, const int16_t* taps, ConstBlock source, Block target, int width,
                 int height) {
  const Rounding rounding(pass);
  const auto strip = [&](auto lanes, int x) SPEED_LAMBDA {
    filterStrip<Taps, IsVertical, decltype(lanes)::value>(rounding, taps, source.from(x, 0),
                                                          target.from(x, 0), height);
  };
  forEachStrip(width, strip);
  if (width & 1) strip(Constant<2>{}, width - 2);
}

template void interpolate<4, false>(FilterPass, const int16_t*, ConstBlock, Block, int, int);
template void interpolate<4, true>(FilterPass, const int16_t*, ConstBlock, Block, int, int);
template void interpolate<8, false>(FilterPass, const int16_t*, ConstBlock, Block, int, int);
template void interpolate<8, true>(FilterPass, const int16_t*, ConstBlock, Block, int, int);

void changePrecision(FilterPass pass, ConstBlock source, Block target, int width, int height) {
  if (width & 1)
    changePrecision(pass, source.from(width - 2, 0), target.from(width - 2, 0), 2, height);
  if (pass.isFirst == pass.isLast) return copyBlock(source, target, width, height);
  const int headroom = kInternalBits - pass.bitDepth;
  const auto widen = [=](auto samples) { return (samples << headroom) - kInternalOffset; };
  const auto round = [=](auto samples) {
    const auto offset = splat<decltype(samples)>(kInternalOffset + (1 << (headroom - 1)));
    return clipToDepth((samples + offset) >> headroom, pass.bitDepth);
  };
  if (pass.isFirst) return mapBlocks(target, width, height, widen, source);
  mapBlocks(target, width, height, round, source);
}

}  // namespace speed
