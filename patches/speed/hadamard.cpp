#include "speed/hadamard.h"

namespace speed {
namespace {

template <class W>
SPEED_INLINE void butterfly(W& a, W& b) {
  const W sum = a + b;
  b = a - b;
  a = sum;
}

// Each call brings the next bit of the column index, from the top, between `a` and `b`.
template <class W>
SPEED_INLINE void zip(W& a, W& b) {
  const W low = zipLow(a, b);
  b = zipHigh(a, b);
  a = low;
}

// Transforms two rows, of 8 or twice 4 columns, and gives half the sum of magnitudes, spread over
// lanes. The last butterfly would overflow, and is not needed: |a + b| + |a - b| = 2 max(|a|, |b|).
template <int Tile, class W>
SPEED_INLINE W halfRowSums(W a, W b) {
  zip(a, b);
  if (Tile == 8) butterfly(a, b);
  zip(a, b);
  butterfly(a, b);
  zip(a, b);
  return maximum(magnitude(a), magnitude(b));
}

// Half the sum of magnitudes of the tiles whose rows `row(y)` gives. Each 128 bits stay apart.
template <class Row>
SPEED_INLINE auto halfTileSums(Constant<4>, Row row) {
  auto r0 = row(0), r1 = row(1), r2 = row(2), r3 = row(3);
  butterfly(r0, r1), butterfly(r2, r3);
  butterfly(r0, r2), butterfly(r1, r3);
  return addPairs(halfRowSums<4>(r0, r1) + halfRowSums<4>(r2, r3));
}

template <class Row>
SPEED_INLINE auto halfTileSums(Constant<8>, Row row) {
  auto r0 = row(0), r1 = row(1), r2 = row(2), r3 = row(3), r4 = row(4), r5 = row(5), r6 = row(6),
       r7 = row(7);
  butterfly(r0, r1), butterfly(r2, r3), butterfly(r4, r5), butterfly(r6, r7);
  butterfly(r0, r2), butterfly(r1, r3), butterfly(r4, r6), butterfly(r5, r7);
  butterfly(r0, r4), butterfly(r1, r5), butterfly(r2, r6), butterfly(r3, r7);
  return addPairs(halfRowSums<8>(r0, r1)) + addPairs(halfRowSums<8>(r2, r3)) +
         addPairs(halfRowSums<8>(r4, r5)) + addPairs(halfRowSums<8>(r6, r7));
}

// HM scales a tile's sum S as (S + 1) >> 1 at 4x4, and (S + 2) >> 2 at 8x8.
template <int Tile>
SPEED_INLINE uint32_t tileCost(Ints4 halfSums) {
  return Tile == 4 ? sumLanes(halfSums) : (sumLanes(halfSums) + 1) >> 1;
}

#if defined(__AVX2__)
template <int Tile>
SPEED_INLINE uint32_t tileCost(WideInts halfSums) {
  return tileCost<Tile>(lowHalf(halfSums)) + tileCost<Tile>(highHalf(halfSums));
}
#endif

template <int Tile>
SPEED_INLINE uint32_t blockCost(ConstBlock original, ConstBlock candidate, int width, int height) {
  uint32_t cost = 0;
  forEachStrip(width & -Tile, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value;
    for (int top = 0; top < height; top += Tile) {
      const ConstBlock a = original.from(x, top), b = candidate.from(x, top);
      const auto row = [=](int y)
                           SPEED_LAMBDA { return load<N>(a.at(0, y)) - load<N>(b.at(0, y)); };
      cost += tileCost<Tile>(halfTileSums(Constant<Tile>{}, row));
    }
  });
  return cost;
}

#if defined(__AVX2__)
// One strip, N wide, of two candidates: each takes one half of the vectors.
template <int Tile, int N>
SPEED_INLINE CostPair stripCosts(ConstBlock original, ConstBlock first, ConstBlock second,
                                 int height) {
  CostPair costs{0, 0};
  for (int top = 0; top < height; top += Tile) {
    const WideInts halfSums = halfTileSums(Constant<Tile>{}, [=](int y) SPEED_LAMBDA {
      const Words8 wanted = load<N>(original.at(0, top + y));
      return join(wanted, wanted) -
             join(load<N>(first.at(0, top + y)), load<N>(second.at(0, top + y)));
    });
    costs.first += tileCost<Tile>(lowHalf(halfSums));
    costs.second += tileCost<Tile>(highHalf(halfSums));
  }
  return costs;
}
#endif

}  // namespace

uint32_t hadamardCost(ConstBlock original, ConstBlock candidate, int width, int height) {
  return (width | height) % 8 == 0 ? blockCost<8>(original, candidate, width, height)
                                   : blockCost<4>(original, candidate, width, height);
}

CostPair hadamardCosts(ConstBlock original, ConstBlock first, ConstBlock second, int width,
                       int height) {
#if defined(__AVX2__)
  if (width == 4) return stripCosts<4, 4>(original, first, second, height);
  if (width == 8 && height == 4) return stripCosts<4, 8>(original, first, second, height);
  if (width == 8 && height % 8 == 0) return stripCosts<8, 8>(original, first, second, height);
#endif
  return {hadamardCost(original, first, width, height),
          hadamardCost(original, second, width, height)};
}

}  // namespace speed
