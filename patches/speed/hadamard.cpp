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

// The same in 32 bits, for rows of 8 whose differences are wide: then two butterflies would
// overflow.
template <class W>
SPEED_INLINE auto wideHalfRowSums(W a, W b) {
  zip(a, b), butterfly(a, b), zip(a, b), zip(a, b);
  const W ones = splat<W>(1), signs = zipLow(ones, -ones);
  const auto larger = [&](W factors) SPEED_LAMBDA {
    const auto first = dotPairs(a, factors), second = dotPairs(b, factors);
    const auto most = first > second ? first : second, least = first < second ? first : second;
    return most > -least ? most : -least;
  };
  return larger(ones) + larger(signs);
}

// Half the sum of magnitudes of the tiles whose rows `row(y)` gives. Each 128 bits stay apart.
template <bool IsWide = false, class Row>
SPEED_INLINE auto halfTileSums(Constant<4>, Row row) {
  auto r0 = row(0), r1 = row(1), r2 = row(2), r3 = row(3);
  butterfly(r0, r1), butterfly(r2, r3);
  butterfly(r0, r2), butterfly(r1, r3);
  return addPairs(halfRowSums<4>(r0, r1) + halfRowSums<4>(r2, r3));
}

template <bool IsWide = false, class Row>
SPEED_INLINE auto halfTileSums(Constant<8>, Row row) {
  auto r0 = row(0), r1 = row(1), r2 = row(2), r3 = row(3), r4 = row(4), r5 = row(5), r6 = row(6),
       r7 = row(7);
  butterfly(r0, r1), butterfly(r2, r3), butterfly(r4, r5), butterfly(r6, r7);
  butterfly(r0, r2), butterfly(r1, r3), butterfly(r4, r6), butterfly(r5, r7);
  butterfly(r0, r4), butterfly(r1, r5), butterfly(r2, r6), butterfly(r3, r7);
  const auto sums = [](auto a, auto b) SPEED_LAMBDA {
    return IsWide ? wideHalfRowSums(a, b) : addPairs(halfRowSums<8>(a, b));
  };
  return sums(r0, r1) + sums(r2, r3) + sums(r4, r5) + sums(r6, r7);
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

template <int Tile, bool IsWide = false>
SPEED_INLINE uint32_t blockCost(ConstBlock original, ConstBlock candidate, int width, int height) {
  uint32_t cost = 0;
  forEachStrip(width & -Tile, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value;
    for (int top = 0; top < height; top += Tile) {
      const ConstBlock a = original.from(x, top), b = candidate.from(x, top);
      const auto row = [=](int y)
                           SPEED_LAMBDA { return load<N>(a.at(0, y)) - load<N>(b.at(0, y)); };
      cost += tileCost<Tile>(halfTileSums<IsWide>(Constant<Tile>{}, row));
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

// A patch is an 8x8 tile, or two of 4x4. Those of a patch that is 4 wide go side by side.
template <int Width>
SPEED_INLINE Words8 loadPatchRow(ConstBlock patch, int y) {
  if (Width == 8) return load<8>(patch.at(0, y));
  return Words8(
      Longs2{loadVector<int64_t>(patch.at(0, y)), loadVector<int64_t>(patch.at(0, y + 4))});
}

// Row y of candidate i, and in the upper half of a wide vector that of candidate i + 4.
template <class RowOf>
SPEED_INLINE WideWords acrossRing(int i, RowOf rowOf) {
#if defined(__AVX2__)
  return join(rowOf(i), rowOf(i + 4));
#else
  return rowOf(i);
#endif
}

template <int Width, int Height>
SPEED_INLINE void ringCosts(ConstBlock original, const int16_t* const (&candidates)[kRingSize],
                            int stride, int width, int height, uint32_t (&costs)[kRingSize]) {
  constexpr int kTile = Width == Height ? 8 : 4, kAtOnce = kLanes / 2;
  for (int first = 0; first < kRingSize; first += kAtOnce) {
    WideInts total{};
    for (int top = 0; top < height; top += Height) {
      for (int left = 0; left < width; left += Width) {
        WideWords wanted[kTile];
        for (int y = 0; y < kTile; y++) {
          const Words8 row = loadPatchRow<Width>(original.from(left, top), y);
          wanted[y] = acrossRing(0, [=](int) { return row; });
        }
        const auto halfSumsOf = [&](int i) SPEED_LAMBDA {
          return halfTileSums(Constant<kTile>{}, [&](int y) SPEED_LAMBDA {
            return wanted[y] - acrossRing(first + i, [&](int candidate) SPEED_LAMBDA {
                     return loadPatchRow<Width>(
                         ConstBlock(candidates[candidate], stride).from(left, top), y);
                   });
          });
        };
        const WideInts halfSums = addNeighbours(addNeighbours(halfSumsOf(0), halfSumsOf(1)),
                                                addNeighbours(halfSumsOf(2), halfSumsOf(3)));
        total += kTile == 4 ? halfSums : (halfSums + 1) >> 1;
      }
    }
    std::memcpy(costs + first, &total, sizeof total);
  }
}

}  // namespace

void hadamardRing(ConstBlock original, const int16_t* const (&candidates)[kRingSize], int stride,
                  int width, int height, uint32_t (&costs)[kRingSize]) {
  if (width % 8) return ringCosts<4, 8>(original, candidates, stride, width, height, costs);
  if (height % 8) return ringCosts<8, 4>(original, candidates, stride, width, height, costs);
  ringCosts<8, 8>(original, candidates, stride, width, height, costs);
}

uint32_t wideHadamardCost(ConstBlock original, ConstBlock candidate, int width, int height) {
  return (width | height) % 8 == 0 ? blockCost<8, true>(original, candidate, width, height)
                                   : blockCost<4>(original, candidate, width, height);
}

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
