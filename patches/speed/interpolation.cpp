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
    Ints<N> first = splat<Ints<N>>(rounding.offset), second = first;
    for (int i = 0; i < Taps / 2; i++, samples += 2 * step) {
      // Along a row, the pairs are in place: for the even outputs, and one further for the odd.
      const Words<N> a = load<N>(samples), b = load<N>(samples + step);
      first += dotPairs(IsVertical ? zipLow(a, b) : a, tapPairs[i]);
      if (N > 4 || !IsVertical) second += dotPairs(IsVertical ? zipHigh(a, b) : b, tapPairs[i]);
    }
    first >>= rounding.shift, second >>= rounding.shift;
    const Words<N> filtered = IsVertical ? narrow(first, second) : Words<N>(pairUp(first, second));
    store<N>(target.at(0, y), minimum(maximum(filtered, splat<Words<N>>(rounding.lowest)),
                                      splat<Words<N>>(rounding.highest)));
  }
}

template <int Taps, bool IsVertical>
SPEED_INLINE void filter(FilterPass pass, const int16_t* taps, ConstBlock source, Block target,
                         int width, int height) {
  const Rounding rounding(pass);
  forEachStrip(width, [&](auto lanes, int x) SPEED_LAMBDA {
    filterStrip<Taps, IsVertical, decltype(lanes)::value>(rounding, taps, source.from(x, 0),
                                                          target.from(x, 0), height);
  });
}

template <int Fractions, int Taps>
SPEED_INLINE void filterBothWays(const int16_t (&taps)[Fractions][Taps], ConstBlock picture,
                                 int vectorX, int vectorY, FilterPass pass, Block target, int width,
                                 int height) {
  constexpr int kShift = floorLog2(Fractions + 1), kBefore = Taps / 2 - 1;
  const int phaseX = vectorX & Fractions, phaseY = vectorY & Fractions;
  ConstBlock source = picture.from(vectorX >> kShift, vectorY >> kShift);
  if (!phaseX && !phaseY) return changePrecision(pass, source, target, width, height);
  if (!phaseY) return filter<Taps, false>(pass, taps[phaseX - 1], source, target, width, height);
  alignas(32) int16_t rows[(64 + Taps - 1) * 64];
  if (phaseX) {
    filter<Taps, false>({pass.bitDepth, true, false}, taps[phaseX - 1], source.from(0, -kBefore),
                        {rows, width}, width, height + Taps - 1);
    source = {rows + kBefore * width, width}, pass.isFirst = false;
  }
  filter<Taps, true>(pass, taps[phaseY - 1], source, target, width, height);
}

}  // namespace

void interpolateLuma(ConstBlock picture, int vectorX, int vectorY, int bitDepth, bool isLast,
                     Block target, int width, int height) {
  filterBothWays(kLumaTaps, picture, vectorX, vectorY, {bitDepth, true, isLast}, target, width,
                 height);
}

void interpolateColumnPhases(ConstBlock picture, int phaseX, int bitDepth,
                             int16_t* const (&targets)[4], int stride) {
  constexpr int kBefore = 3, kRows = kPhaseTile + 7;
  alignas(32) int16_t rows[kRows * kPhaseTile];
  ConstBlock source = picture.from(0, -kBefore);
  const FilterPass pass{bitDepth, phaseX == 0, true};
  if (phaseX) {
    filter<8, false>({bitDepth, true, false}, kLumaTaps[phaseX - 1], source, {rows, kPhaseTile},
                     kPhaseTile, kRows);
    source = {rows, kPhaseTile};
    changePrecision(pass, source.from(0, kBefore), {targets[0], stride}, kPhaseTile, kPhaseTile);
  }
  const Rounding rounding(pass);
  for (int x = 0; x < kPhaseTile; x += kLanes) {
    // Each row is paired with the next once, for all the taps and phases.
    WideWords lows[kRows - 1], highs[kRows - 1];
    for (int y = 0; y < kRows - 1; y++) {
      const WideWords a = load<kLanes>(source.at(x, y)), b = load<kLanes>(source.at(x, y + 1));
      lows[y] = zipLow(a, b), highs[y] = zipHigh(a, b);
    }
    for (int phase = 1; phase < 4; phase++) {
      WideWords tapPairs[4];
      for (int i = 0; i < 4; i++)
        tapPairs[i] = WideWords(splat<WideInts>(loadVector<int32_t>(kLumaTaps[phase - 1] + 2 * i)));
      const Block target(targets[phase] + x, stride);
      for (int y = 0; y < kPhaseTile; y++) {
        WideInts low = splat<WideInts>(rounding.offset), high = low;
        for (int i = 0; i < 4; i++) {
          low += dotPairs(lows[y + 2 * i], tapPairs[i]);
          high += dotPairs(highs[y + 2 * i], tapPairs[i]);
        }
        low >>= rounding.shift, high >>= rounding.shift;
        store<kLanes>(target.at(0, y), clipToDepth(narrow(low, high), bitDepth));
      }
    }
  }
}

void interpolateChroma(ConstBlock picture, int vectorX, int vectorY, int bitDepth, bool isLast,
                       Block target, int width, int height) {
  filterBothWays(kChromaTaps, picture, vectorX, vectorY, {bitDepth, true, isLast}, target, width,
                 height);
}

template <int Taps, bool IsVertical>
void interpolate(FilterPass pass, const int16_t* taps, ConstBlock source, Block target, int width,
                 int height) {
  filter<Taps, IsVertical>(pass, taps, source, target, width, height);
  if (width & 1) {
    filterStrip<Taps, IsVertical, 2>(Rounding(pass), taps, source.from(width - 2, 0),
                                     target.from(width - 2, 0), height);
  }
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
