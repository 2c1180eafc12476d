// Both passes of both directions are one matrix product, A B. Two rows of B share each 32-bit lane,
// so one dotPairs with two neighbouring entries of A does two multiplications per lane.
#include "speed/transform.h"

#include "TLibCommon/TComRom.h"

namespace speed {
namespace {

// A row of N 32-bit values.
template <int N>
struct Row {
  using Part = Ints<2 * N>;
  static constexpr int kPartLanes = sizeof(Part) / sizeof(int32_t);
  static constexpr int kParts = N / kPartLanes;
  Part parts[kParts];
};

template <int N>
struct Basis {
  explicit Basis(const TMatrixCoeff (&matrix)[N][N]) : rows(matrix[0]) {
    for (int y = 0; y < N; y++) {
      for (int x = 0; x < N; x++) columns[x * N + y] = matrix[y][x];
    }
    pairRows(matrix, rowPairs);
    pairRows(reinterpret_cast<const int16_t(&)[N][N]>(columns), columnPairs);
  }

  static void pairRows(const int16_t (&matrix)[N][N], Row<N>* pairs) {
    int32_t lanes[N / 2][N];
    for (int y = 0; y < N; y += 2) {
      for (int x = 0; x < N; x++) lanes[y / 2][x] = pairUp<int32_t>(matrix[y][x], matrix[y + 1][x]);
    }
    std::memcpy(pairs, lanes, sizeof lanes);
  }

  const int16_t* rows;
  int16_t columns[N * N];
  Row<N> rowPairs[N / 2], columnPairs[N / 2];
};

// HM's matrices are the same in both directions unless it is built for 16-bit video.
const Basis<4> kDst(g_as_DST_MAT_4[TRANSFORM_INVERSE]), kDct4(g_aiT4[TRANSFORM_INVERSE]);
const Basis<8> kDct8(g_aiT8[TRANSFORM_INVERSE]);
const Basis<16> kDct16(g_aiT16[TRANSFORM_INVERSE]);
const Basis<32> kDct32(g_aiT32[TRANSFORM_INVERSE]);

template <class Kernel>
SPEED_INLINE void withBasis(int size, bool useDst, Kernel kernel) {
  if (size == 4) return kernel(useDst ? kDst : kDct4);
  if (size == 8) return kernel(kDct8);
  if (size == 16) return kernel(kDct16);
  kernel(kDct32);
}

// One row of (A B + rounding) >> shift, from the first 2 * pairCount rows of B and its first Parts
// parts.
template <int N, int Parts = Row<N>::kParts>
SPEED_INLINE Row<N> multiplyRow(const int16_t* rowOfA, const Row<N>* pairsOfB, int pairCount,
                                int shift) {
  using Part = typename Row<N>::Part;
  Row<N> sums{};
  for (int i = 0; i < Parts; i++) sums.parts[i] = splat<Part>(1 << (shift - 1));
  for (int pair = 0; pair < pairCount; pair++) {
    const auto factors = Words<2 * N>(splat<Part>(loadVector<int32_t>(rowOfA + 2 * pair)));
    for (int i = 0; i < Parts; i++)
      sums.parts[i] += dotPairs(factors, Words<2 * N>(pairsOfB[pair].parts[i]));
  }
  for (int i = 0; i < Parts; i++) sums.parts[i] >>= shift;
  return sums;
}

template <int N>
SPEED_INLINE Row<N> pairRows(const Row<N>& even, const Row<N>& odd) {
  Row<N> pairs;
  for (int i = 0; i < Row<N>::kParts; i++) pairs.parts[i] = pairUp(even.parts[i], odd.parts[i]);
  return pairs;
}

SPEED_INLINE void storeSaturated(int16_t* target, Ints4 values) {
  store<4>(target, narrow(values, values));
}
#if defined(__AVX2__)
SPEED_INLINE void storeSaturated(int16_t* target, WideInts values) {
  store<8>(target, narrow(lowHalf(values), highHalf(values)));
}
#endif

// The results for the lanes of zipLow and of zipHigh, back in order.
SPEED_INLINE void storeUnzipped(int32_t* target, WideInts low, WideInts high) {
#if defined(__AVX2__)
  const Ints4 parts[] = {lowHalf(low), lowHalf(high), highHalf(low), highHalf(high)};
#else
  const Ints4 parts[] = {low, high};
#endif
  for (const Ints4 part : parts) std::memcpy(target, &part, sizeof part), target += 4;
}

template <int Parts, int N>
SPEED_INLINE void storeSaturated(int16_t* target, const Row<N>& row) {
  for (int i = 0; i < Parts; i++) storeSaturated(target + i * Row<N>::kPartLanes, row.parts[i]);
}

template <int N>
void forward(const Basis<N>& basis, ConstBlock residual, int32_t* coefficients, int bitDepth) {
  const int firstShift = floorLog2(N) + bitDepth - 9;
  Row<N> pairs[N / 2];
  for (int y = 0; y < N; y += 2) {
    pairs[y / 2] =
        pairRows(multiplyRow<N>(residual.at(0, y), basis.columnPairs, N / 2, firstShift),
                 multiplyRow<N>(residual.at(0, y + 1), basis.columnPairs, N / 2, firstShift));
  }
  for (int y = 0; y < N; y++) {
    const Row<N> row = multiplyRow<N>(basis.rows + y * N, pairs, N / 2, floorLog2(N) + 6);
    for (int i = 0; i < Row<N>::kParts; i++) {
      std::memcpy(coefficients + y * N + i * Row<N>::kPartLanes, &row.parts[i],
                  sizeof row.parts[i]);
    }
  }
}

// The DCT's even rows are symmetric and its odd rows antisymmetric. So a pass needs half the
// products, on the sums and differences of mirrored rows, if those fit 16 bits. Returns false if
// they might not.
template <int N>
SPEED_INLINE bool transformColumns(const int16_t* basis, ConstBlock source, int shift, int x,
                                   WideInts (&low)[N], WideInts (&high)[N]) {
  using Wrapping = uint16_t __attribute__((vector_size(2 * kLanes)));  // signed may not overflow
  WideWords pairs[2][2][N / 4], sizes{};  // by the output's parity, then by the half of the lanes
  for (int y = 0; y < N / 2; y += 2) {
    const WideWords a = load<kLanes>(source.at(x, y)), b = load<kLanes>(source.at(x, y + 1));
    const WideWords c = load<kLanes>(source.at(x, N - 1 - y)),
                    d = load<kLanes>(source.at(x, N - 2 - y));
    sizes |= magnitude(a) | magnitude(b) | magnitude(c) | magnitude(d);
    const WideWords sums[] = {WideWords(Wrapping(a) + Wrapping(c)),
                              WideWords(Wrapping(b) + Wrapping(d))};
    const WideWords gaps[] = {WideWords(Wrapping(a) - Wrapping(c)),
                              WideWords(Wrapping(b) - Wrapping(d))};
    pairs[0][0][y / 2] = zipLow(sums[0], sums[1]), pairs[0][1][y / 2] = zipHigh(sums[0], sums[1]);
    pairs[1][0][y / 2] = zipLow(gaps[0], gaps[1]), pairs[1][1][y / 2] = zipHigh(gaps[0], gaps[1]);
  }
  if (sumLanes(addPairs(sizes >> 14 & 3))) return false;
  for (int parity = 0; parity < 2; parity++) {
    for (int k = parity; k < N; k += 2) {
      WideInts first = splat<WideInts>(1 << (shift - 1)), second = first;
#pragma GCC unroll 8
      for (int i = 0; i < N / 4; i++) {
        const auto factors = WideWords(splat<WideInts>(loadVector<int32_t>(basis + k * N + 2 * i)));
        first += dotPairs(pairs[parity][0][i], factors);
        second += dotPairs(pairs[parity][1][i], factors);
      }
      low[k] = first >> shift, high[k] = second >> shift;
    }
  }
  return true;
}

template <int N>
bool forwardByHalves(const int16_t* basis, ConstBlock residual, int32_t* coefficients,
                     int bitDepth) {
  alignas(32) int16_t transposed[N * N], halfway[N * N];
  WideInts low[N], high[N];
  transposeBlock(residual, {transposed, N}, N);
  for (int x = 0; x < N; x += kLanes) {
    if (!transformColumns<N>(basis, {transposed, N}, floorLog2(N) + bitDepth - 9, x, low, high))
      return false;
    for (int k = 0; k < N; k++) store<kLanes>(halfway + k * N + x, narrow(low[k], high[k]));
  }
  transposeBlock({halfway, N}, {transposed, N}, N);
  for (int x = 0; x < N; x += kLanes) {
    if (!transformColumns<N>(basis, {transposed, N}, floorLog2(N) + 6, x, low, high)) return false;
    for (int k = 0; k < N; k++) storeUnzipped(coefficients + k * N + x, low[k], high[k]);
  }
  return true;
}

template <int N>
SPEED_INLINE Row<N> loadRow(const int32_t* values) {
  Row<N> row;
  for (int i = 0; i < Row<N>::kParts; i++)
    row.parts[i] = loadVector<typename Row<N>::Part>(values + i * Row<N>::kPartLanes);
  return row;
}

// How many pairs of rows, and of columns, it takes to cover the coefficients that are not zero.
struct Extent {
  int rowPairs, columnPairs;
};

template <int N>
SPEED_INLINE Extent findExtent(const Row<N>* pairs) {
  if (N <= 8) return {N / 2, N / 2};
  Extent extent{0, 0};
  Row<N> columns{};
  for (int pair = 0; pair < N / 2; pair++) {
    typename Row<N>::Part any{};
    for (int i = 0; i < Row<N>::kParts; i++)
      any |= pairs[pair].parts[i], columns.parts[i] |= pairs[pair].parts[i];
    if (sumLanes(any != 0)) extent.rowPairs = pair + 1;
  }
  uint64_t columnPairs[N / 2];
  std::memcpy(columnPairs, &columns, sizeof columnPairs);
  for (int pair = 0; pair < N / 2; pair++)
    extent.columnPairs = columnPairs[pair] ? pair + 1 : extent.columnPairs;
  return extent;
}

template <int N>
void inverse(const Basis<N>& basis, const int32_t* coefficients, Block residual, int bitDepth) {
  constexpr int kParts = Row<N>::kParts;
  Row<N> pairs[N / 2];
  for (int y = 0; y < N; y += 2)
    pairs[y / 2] = pairRows(loadRow<N>(coefficients + y * N), loadRow<N>(coefficients + y * N + N));
  const Extent extent = findExtent(pairs);

  int16_t halfway[N][N];
  const auto firstPass = [&](auto parts) SPEED_LAMBDA {
    constexpr int kUsed = decltype(parts)::value;
    for (int y = 0; y < N; y++) {
      storeSaturated<kUsed>(
          halfway[y], multiplyRow<N, kUsed>(basis.columns + y * N, pairs, extent.rowPairs, 7));
    }
  };
  if (2 * extent.columnPairs <= Row<N>::kPartLanes)
    firstPass(Constant<1>{});
  else
    firstPass(Constant<kParts>{});

  for (int y = 0; y < N; y++) {
    storeSaturated<kParts>(residual.at(0, y), multiplyRow<N>(halfway[y], basis.rowPairs,
                                                             extent.columnPairs, 20 - bitDepth));
  }
}

}  // namespace

void forwardTransform(ConstBlock residual, int32_t* coefficients, int size, bool useDst,
                      int bitDepth) {
  if (size == 32 && forwardByHalves<32>(kDct32.rows, residual, coefficients, bitDepth)) return;
  if (size == 16 && forwardByHalves<16>(kDct16.rows, residual, coefficients, bitDepth)) return;
  withBasis(size, useDst,
            [&](const auto& basis) { forward(basis, residual, coefficients, bitDepth); });
}

void inverseTransform(const int32_t* coefficients, Block residual, int size, bool useDst,
                      int bitDepth) {
  withBasis(size, useDst,
            [&](const auto& basis) { inverse(basis, coefficients, residual, bitDepth); });
}

}  // namespace speed
