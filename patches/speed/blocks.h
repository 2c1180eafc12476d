// Views of sample blocks, and sample-by-sample arithmetic on them. Widths are even.
#pragma once

#include <cstddef>

#include "speed/simd.h"

namespace speed {

template <class Sample>
struct BlockOf {
  BlockOf() = default;
  BlockOf(Sample* origin, std::ptrdiff_t stride) : origin(origin), stride(stride) {}
  template <class Other>
  BlockOf(BlockOf<Other> other) : origin(other.origin), stride(other.stride) {}

  Sample* at(int x, int y) const { return origin + y * stride + x; }
  BlockOf from(int x, int y) const { return {at(x, y), stride}; }

  Sample* origin;
  std::ptrdiff_t stride;
};
using Block = BlockOf<int16_t>;
using ConstBlock = BlockOf<const int16_t>;

struct Area {
  int x, y, width, height;
};

// As many rows of N samples as fill a wide vector.
template <int N>
SPEED_INLINE WideWords loadRows(ConstBlock block) {
  const auto eightFrom = [&](int y) SPEED_LAMBDA {
    if (N >= 8) return load<8>(block.at(0, y));
    return Words8(
        Longs2{loadVector<int64_t>(block.at(0, y)), loadVector<int64_t>(block.at(0, y + 1))});
  };
#if defined(__AVX2__)
  return N >= 16 ? load<16>(block.origin) : join(eightFrom(0), eightFrom(8 / N));
#else
  return eightFrom(0);
#endif
}

// target = operation(sources...), a vector at a time. The target may be one of the sources.
template <class Operation, class... Sources>
SPEED_INLINE void mapBlocks(Block target, int width, int height, Operation operation,
                            Sources... sources) {
  forEachStrip(width, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value;
    for (int y = 0; y < height; y++)
      store<N>(target.at(x, y), operation(load<N>(sources.at(x, y))...));
  });
}

// Bounding the residual first keeps the sum within 16 bits.
template <class W>
SPEED_INLINE W addAndClip(W predicted, W residual, int bitDepth) {
  return clipToDepth(predicted + minimum(residual, splat<W>(1 << bitDepth)), bitDepth);
}

void copyBlock(ConstBlock source, Block target, int width, int height);
void clearBlock(Block target, int width, int height);
void subtractBlocks(ConstBlock minuend, ConstBlock subtrahend, Block target, int width, int height);
void subtractRun(const int16_t* minuend, const int16_t* subtrahend, int16_t* target, int count);
void reconstructBlock(ConstBlock prediction, ConstBlock residual, Block target, int width,
                      int height, int bitDepth);

// The rounded mean of two predictions at the interpolation filter's 14-bit precision.
void averagePredictions(ConstBlock first, ConstBlock second, Block target, int width, int height,
                        int bitDepth);

// 2 * original - other: what one half of a bi-prediction should match, given the other half.
void biPredictionTarget(ConstBlock original, ConstBlock other, Block target, int width, int height);

bool fitsBitDepth(ConstBlock block, int width, int height, int bitDepth);

// Mirrors a square of 4 to 64 about its diagonal, into another block.
void transposeBlock(ConstBlock source, Block target, int size);

}  // namespace speed
