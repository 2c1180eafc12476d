// The vector types and the few operations from which every kernel is written.
//
// Arithmetic comes from the vector extensions of GCC and Clang. What they cannot say well has
// an x86 form (SSE4.1, and AVX2 where the build allows it) and a portable one.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#if defined(__SSE4_1__)
#include <immintrin.h>
#endif

#define SPEED_INLINE inline __attribute__((always_inline))
#define SPEED_LAMBDA __attribute__((always_inline))

namespace speed {

// Deeper samples would overflow 16-bit lanes; they are left to HM's own code.
constexpr int kMaxBitDepth = 10;

using Words8 = int16_t __attribute__((vector_size(16)));
using Ints4 = int32_t __attribute__((vector_size(16)));
using Longs2 = int64_t __attribute__((vector_size(16)));

#if defined(__AVX2__)
constexpr int kLanes = 16;
#else
constexpr int kLanes = 8;
#endif
using WideWords = int16_t __attribute__((vector_size(2 * kLanes)));
using WideInts = int32_t __attribute__((vector_size(2 * kLanes)));

// The vector that holds N samples, and the 32-bit vector of the same size.
template <int N>
using Words = std::conditional_t<(N > 8), WideWords, Words8>;
template <int N>
using Ints = std::conditional_t<(N > 8), WideInts, Ints4>;
template <int N>
using Constant = std::integral_constant<int, N>;

// dotPairs(a, b)[i] = a[2i] b[2i] + a[2i+1] b[2i+1].
// zipLow and zipHigh interleave, narrow saturates and joins, and addNeighbours gives the sums of
// a's pairs and then of b's, all within each 128 bits.
#if defined(__SSE4_1__)

#define SPEED_X86_OPERATIONS(W, I, M, prefix)                                           \
  SPEED_INLINE I dotPairs(W a, W b) { return I(prefix##_madd_epi16(M(a), M(b))); }      \
  SPEED_INLINE W zipLow(W a, W b) { return W(prefix##_unpacklo_epi16(M(a), M(b))); }    \
  SPEED_INLINE W zipHigh(W a, W b) { return W(prefix##_unpackhi_epi16(M(a), M(b))); }   \
  SPEED_INLINE W narrow(I a, I b) { return W(prefix##_packs_epi32(M(a), M(b))); }       \
  SPEED_INLINE I addNeighbours(I a, I b) { return I(prefix##_hadd_epi32(M(a), M(b))); } \
  SPEED_INLINE W minimum(W a, W b) { return W(prefix##_min_epi16(M(a), M(b))); }        \
  SPEED_INLINE W maximum(W a, W b) { return W(prefix##_max_epi16(M(a), M(b))); }        \
  SPEED_INLINE W magnitude(W a) { return W(prefix##_abs_epi16(M(a))); }
SPEED_X86_OPERATIONS(Words8, Ints4, __m128i, _mm)
#if defined(__AVX2__)
SPEED_X86_OPERATIONS(WideWords, WideInts, __m256i, _mm256)
#endif
#undef SPEED_X86_OPERATIONS

#else

#if defined(__clang__)
#define SPEED_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SPEED_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Words8{__VA_ARGS__})
#endif
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "build with --plain on this machine");

template <class V>
SPEED_INLINE V minimum(V a, V b) {
  return a < b ? a : b;
}
template <class V>
SPEED_INLINE V maximum(V a, V b) {
  return a > b ? a : b;
}
SPEED_INLINE Words8 magnitude(Words8 a) { return maximum(a, -a); }
SPEED_INLINE Words8 zipLow(Words8 a, Words8 b) {
  return SPEED_SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}
SPEED_INLINE Words8 zipHigh(Words8 a, Words8 b) {
  return SPEED_SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

SPEED_INLINE Ints4 dotPairs(Words8 a, Words8 b) {
  const auto even = [](Words8 v) {
    return Ints4(zipLow(Words8{}, SPEED_SHUFFLE(v, v, 0, 2, 4, 6, 0, 2, 4, 6))) >> 16;
  };
  return even(a) * even(b) + (Ints4(a) >> 16) * (Ints4(b) >> 16);
}

SPEED_INLINE Ints4 addNeighbours(Ints4 a, Ints4 b) {
  return Ints4{a[0], a[2], b[0], b[2]} + Ints4{a[1], a[3], b[1], b[3]};
}

SPEED_INLINE Words8 narrow(Ints4 a, Ints4 b) {
  const auto saturate = [](Ints4 v) {
    return Words8(minimum(maximum(v, Ints4{} + INT16_MIN), Ints4{} + INT16_MAX));
  };
  return SPEED_SHUFFLE(saturate(a), saturate(b), 0, 2, 4, 6, 8, 10, 12, 14);
}
#undef SPEED_SHUFFLE

#endif

template <class V>
SPEED_INLINE V splat(int value) {
  return V{} + std::remove_reference_t<decltype(V{}[0])>(value);
}

template <class V>
SPEED_INLINE V loadVector(const void* source) {
  V vector;
  std::memcpy(&vector, source, sizeof vector);
  return vector;
}

// Reads exactly N samples; spare lanes are zero.
template <int N>
SPEED_INLINE Words<N> load(const int16_t* source) {
  return loadVector<Words<N>>(source);
}
template <>
SPEED_INLINE Words8 load<2>(const int16_t* source) {
  return Words8(Ints4{loadVector<int32_t>(source)});
}
template <>
SPEED_INLINE Words8 load<4>(const int16_t* source) {
  return Words8(Longs2{loadVector<int64_t>(source)});
}

template <int N>
SPEED_INLINE void store(int16_t* target, Words<N> samples) {
  std::memcpy(target, &samples, N * sizeof *target);
}

template <class W>
SPEED_INLINE W clipToDepth(W samples, int bitDepth) {
  return minimum(maximum(samples, W{}), splat<W>((1 << bitDepth) - 1));
}

// Adds neighbouring 16-bit lanes into 32-bit ones.
template <class W>
SPEED_INLINE auto addPairs(W words) {
  return dotPairs(words, splat<W>(1));
}

// The low 16 bits of `even` and of `odd`, side by side in each 32.
template <class I>
SPEED_INLINE I pairUp(I even, I odd) {
  return (even & 0xffff) | odd * 0x10000;
}

SPEED_INLINE Ints4 addHalves(Ints4 ints) { return ints; }

// The second argument, with zeros up to the size of the first.
SPEED_INLINE Words8 padTo(Words8, Words8 words) { return words; }

#if defined(__AVX2__)
SPEED_INLINE WideWords join(Words8 low, Words8 high) {
  return WideWords(_mm256_inserti128_si256(_mm256_castsi128_si256(__m128i(low)), __m128i(high), 1));
}
SPEED_INLINE WideWords padTo(WideWords, Words8 words) { return join(words, Words8{}); }
SPEED_INLINE Ints4 lowHalf(WideInts ints) { return Ints4(_mm256_castsi256_si128(__m256i(ints))); }
SPEED_INLINE Ints4 highHalf(WideInts ints) {
  return Ints4(_mm256_extracti128_si256(__m256i(ints), 1));
}
SPEED_INLINE Ints4 addHalves(WideInts ints) { return lowHalf(ints) + highHalf(ints); }
#endif

template <class I>
SPEED_INLINE int32_t sumLanes(I ints) {
  Ints4 sums = addHalves(ints);
  sums += Ints4{sums[2], sums[3], sums[0], sums[1]};
  sums += Ints4{sums[1], sums[0], sums[3], sums[2]};
  return sums[0];
}

SPEED_INLINE bool anyLane(Words8 words) {
#if defined(__SSE4_1__)
  return !_mm_testz_si128(__m128i(words), __m128i(words));
#else
  return Longs2(words)[0] | Longs2(words)[1];
#endif
}

// Two bits for each lane that is not negative.
SPEED_INLINE uint32_t lanesFromZero(WideWords words) {
#if defined(__AVX2__)
  return _mm256_movemask_epi8(__m256i(words >= 0));
#else
  uint32_t lanes = 0;
  if (!anyLane(words >= 0)) return 0;
  for (int i = 0; i < kLanes; i++) lanes |= (words[i] >= 0) * 3 << 2 * i;
  return lanes;
#endif
}

// memset, without a call for the few bytes that small coding units need.
SPEED_INLINE void fillBytes(void* target, int value, unsigned count) {
  if (count == 4)
    std::memset(target, value, 4);
  else if (count == 16)
    std::memset(target, value, 16);
  else if (count == 1)
    std::memset(target, value, 1);
  else if (count == 2)
    std::memset(target, value, 2);
  else
    std::memset(target, value, count);
}

// Cuts an even width into strips as wide as vectors allow: calls strip(Constant<N>, x).
template <class Strip>
SPEED_INLINE void forEachStrip(int width, Strip strip) {
  int x = 0;
  for (; x + kLanes <= width; x += kLanes) strip(Constant<kLanes>{}, x);
  if (kLanes > 8 && (width & 8)) strip(Constant<8>{}, width & ~15);
  if (width & 4) strip(Constant<4>{}, width & ~7);
  if (width & 2) strip(Constant<2>{}, width & ~3);
}

// Calls kernel(Constant<size>) for a square of 4, 8, 16, 32 or (up to Largest) 64.
template <int Largest, class Kernel>
SPEED_INLINE auto withSquareSize(int size, Kernel kernel) {
  switch (size) {
    case 4:
      return kernel(Constant<4>{});
    case 8:
      return kernel(Constant<8>{});
    case 16:
      return kernel(Constant<16>{});
    case 32:
      return kernel(Constant<32>{});
    default:
      return kernel(Constant<Largest>{});
  }
}

constexpr int floorLog2(uint32_t value) { return 31 - __builtin_clz(value); }

}  // namespace speed
