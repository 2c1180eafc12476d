// A 4x4 group in AVX2 registers, a lane for each offset, and the rates of all its levels at once.
//
// Rates here are twice HM's, so that a bit is 2^16 and whole bits add to a rate's third byte.
#pragma once

#include "speed/residual_syntax.h"

#if defined(__AVX2__)

namespace speed {

constexpr int kLaneBit = 2 * kOneBit;
constexpr int kLargestLaneLevel = 125;

// 32 bits a lane, in the order that unpacking leaves: offsets 0-3 and 8-11, then 4-7 and 12-15.
struct GroupInts {
  int operator[](int offset) const {
    return loadVector<int32_t>(reinterpret_cast<const int32_t*>(half) + (offset & 3) +
                               2 * (offset & 4) + (offset & 8) / 2);
  }

  WideInts half[2];
};

SPEED_INLINE GroupInts widen(WideWords low, WideWords high = WideWords{}) {
  return {{WideInts(zipLow(low, high)), WideInts(zipHigh(low, high))}};
}

constexpr WideWords kOffsets{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

// Two sets of levels, a byte each: offsets 0-7 of the first and of the second, then 8-15 of both.
using LevelPairs = int8_t __attribute__((vector_size(32)));

SPEED_INLINE LevelPairs pairLevels(WideWords first, WideWords second) {
  return LevelPairs(_mm256_packs_epi16(__m256i(first), __m256i(second)));
}

// A bit for each offset at which a comparison holds.
SPEED_INLINE uint32_t offsetsOfBytes(LevelPairs holds) {
  const uint32_t bits = _mm256_movemask_epi8(__m256i(holds));
  return (bits & 0xff) | (bits >> 8 & 0xff00);
}
SPEED_INLINE uint32_t offsetsWhere(WideWords holds) {
  return offsetsOfBytes(pairLevels(holds, holds));
}

SPEED_INLINE LevelPairs lookUp(__m128i table, LevelPairs indices) {
  return LevelPairs(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), __m256i(indices)));
}

// Moves 16 words to any order.
class Reordering {
 public:
  void set(int target, int source) {
    const bool crosses = (target ^ source) & 8;
    for (int byte = 0; byte < 2; byte++) {
      masks_[crosses][2 * target + byte] = 2 * (source & 7) + byte;
      masks_[!crosses][2 * target + byte] = -1;
    }
  }

  SPEED_INLINE WideWords operator()(WideWords words) const {
    const __m256i swapped = _mm256_permute4x64_epi64(__m256i(words), 0x4e);
    return WideWords(_mm256_shuffle_epi8(__m256i(words), loadVector<__m256i>(masks_[0])) |
                     _mm256_shuffle_epi8(swapped, loadVector<__m256i>(masks_[1])));
  }

 private:
  int8_t masks_[2][32];
};

struct GroupOrders {
  GroupOrders() {
    for (int type = 0; type < SCAN_NUMBER_OF_TYPES; type++) {
      for (int offset = 0; offset < kGroupSize; offset++) {
        fromRaster[type].set(offset, kGroupScans[type][offset]);
        toRaster[type].set(kGroupScans[type][offset], offset);
      }
    }
  }

  Reordering fromRaster[SCAN_NUMBER_OF_TYPES], toRaster[SCAN_NUMBER_OF_TYPES];
};
extern const GroupOrders kGroupOrders;

SPEED_INLINE WideInts least(WideInts a, WideInts b) { return a < b ? a : b; }
SPEED_INLINE WideInts sizeOf(WideInts a) { return WideInts(_mm256_abs_epi32(__m256i(a))); }
SPEED_INLINE WideInts joinInts(Ints4 low, Ints4 high) {
  return WideInts(join(Words8(low), Words8(high)));
}

SPEED_INLINE int leastLane(WideInts ints) {
  ints = least(ints, WideInts(_mm256_permute4x64_epi64(__m256i(ints), 0x4e)));
  ints = least(ints, WideInts(_mm256_shuffle_epi32(__m256i(ints), 0x4e)));
  return std::min(ints[0], ints[1]);
}

// Finds the groups in which a coefficient reaches `threshold`. Returns the largest magnitude.
SPEED_INLINE int findGroups(const TCoeff* coefficients, int size, int threshold, GroupSet& groups) {
  const auto negatedAt = [](const TCoeff* values) { return -sizeOf(loadVector<WideInts>(values)); };
  if (size == 4) {
    const int largest = -leastLane(least(negatedAt(coefficients), negatedAt(coefficients + 8)));
    groups.add(0, largest >= threshold);
    return largest;
  }
  WideInts overall{};
  for (int y = 0, group = 0; y < size; y += 4) {
    for (int x = 0; x < size; x += 8, group += 2) {
      const TCoeff* corner = coefficients + y * size + x;
      const WideInts columns =
          least(least(negatedAt(corner), negatedAt(corner + size)),
                least(negatedAt(corner + 2 * size), negatedAt(corner + 3 * size)));
      const int found = _mm256_movemask_ps(__m256(columns < 1 - threshold));
      groups.add(group, found & 15), groups.add(group + 1, found >> 4);
      overall = least(overall, columns);
    }
  }
  return -leastLane(overall);
}

// The group whose top left value is at `corner`, in scan order.
SPEED_INLINE WideWords loadGroup(const TCoeff* corner, ResidualSyntax syntax) {
  const auto row = [=](int y)
                       SPEED_LAMBDA { return loadVector<Ints4>(corner + (y << syntax.log2Size)); };
  return kGroupOrders.fromRaster[syntax.scanType](
      narrow(joinInts(row(0), row(2)), joinInts(row(1), row(3))));
}

// LevelSyntax at every offset, given the levels above it.
struct LaneSyntax {
  explicit SPEED_INLINE LaneSyntax(WideWords levelWords) {
    const LevelPairs levels = pairLevels(levelWords, levelWords);
    // Levels are counted in the low four bits, and those over 1 in the high four.
    const __m256i own = __m256i(((levels > 0) & 1) | ((levels > 1) & 16));
    __m256i sums = _mm256_add_epi8(own, _mm256_srli_epi64(own, 8));
    sums = _mm256_add_epi8(sums, _mm256_srli_epi64(sums, 16));
    sums = _mm256_add_epi8(sums, _mm256_srli_epi64(sums, 32));
    const __m256i upperHalf =
        _mm256_shuffle_epi8(_mm256_permute2x128_si256(sums, sums, 0x81), __m256i{});
    const auto above = LevelPairs(_mm256_add_epi8(_mm256_srli_epi64(sums, 8), upperHalf));
    const LevelPairs count = above & 15, sawOnlyOnes = above == count;
    context =
        lookUp(_mm_setr_epi8(1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3), count) & sawOnlyOnes;
    lacksFlags = count >= C1FLAG_NUMBER;
    baseLevel = 1 + (~lacksFlags & (1 - sawOnlyOnes));

    const LevelPairs offsets = pairLevels(kOffsets, kOffsets);
    for (uint32_t large = offsetsOfBytes(levels > 3); large && largestRice < 4;) {
      const int offset = floorLog2(large);
      rice -= offsets < int8_t(offset);
      const int8_t threshold = 3 << ++largestRice;
      large = offsetsOfBytes(levels > threshold) & ((1 << offset) - 1);
    }
  }

  bool differsFrom(const LaneSyntax& other, uint32_t offsets) const {
    return offsets & ~offsetsOfBytes((context == other.context) & (baseLevel == other.baseLevel) &
                                     (rice == other.rice));
  }

  // The sign and the escape code, as LevelSyntax::plainBits.
  SPEED_INLINE LevelPairs plainBits(LevelPairs levels) const {
    const auto shifted = [](LevelPairs bytes, int shift) SPEED_LAMBDA {
      const int8_t ownBits = 0xff >> shift;
      return LevelPairs(_mm256_srli_epi16(__m256i(bytes), shift)) & ownBits;
    };
    const auto less = [](LevelPairs a, LevelPairs b) SPEED_LAMBDA {
      return LevelPairs(_mm256_subs_epu8(__m256i(a), __m256i(b)));
    };
    LevelPairs quotient = less(levels, baseLevel);
    for (int8_t i = 0; i < largestRice; i++) quotient = rice > i ? shifted(quotient, 1) : quotient;
    const LevelPairs small =
        lookUp(_mm_setr_epi8(1, 2, 3, 4, 6, 6, 8, 8, 8, 8, 10, 10, 10, 10, 10, 10),
               quotient < 15 ? quotient : 15);
    const LevelPairs large =
        lookUp(_mm_setr_epi8(0, 12, 14, 14, 16, 16, 16, 16, 0, 0, 0, 0, 0, 0, 0, 0),
               shifted(less(quotient, LevelPairs{} + 2), 4));
    return 1 + (((small > large ? small : large) + rice) & ~(baseLevel > levels));
  }

  LevelPairs context, lacksFlags, baseLevel, rice{};
  int largestRice = 0;
};

// LevelRates for all lanes. A rate is looked up a byte at a time.
class LaneRates {
 public:
  SPEED_INLINE LaneRates(const ChannelContexts& contexts, int set) {
    Ints4 ofOnes, ofMore;
    contextRates(contexts.greater1 + 4 * set, ofOnes, ofMore);
    const Context greater2 = contexts.greater2[set];
    constexpr Ints4 kHasGreater2{0, -1, -1, -1};
    const auto byByte = [](Ints4 rates) SPEED_LAMBDA {
      return _mm_shuffle_epi8(__m128i(rates),
                              _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15));
    };
    const __m128i ones = byByte(ofOnes),
                  twos = byByte(ofMore + (kHasGreater2 & 2 * greater2.rate(0))),
                  more = byByte(ofMore + (kHasGreater2 & 2 * greater2.rate(1)));
    const __m128i low = _mm_unpacklo_epi32(ones, twos);
    bytes_[0] = _mm_unpacklo_epi64(low, more);
    bytes_[1] = _mm_alignr_epi8(_mm_srli_si128(more, 4), low, 8);
    bytes_[2] = _mm_unpacklo_epi64(_mm_unpackhi_epi32(ones, twos), _mm_srli_si128(more, 8));
  }

  // Of both bins of four contexts.
  static SPEED_INLINE void contextRates(const Context* contexts, Ints4& ofZero, Ints4& ofOne) {
    const __m128 first = __m128(Longs2{contexts[0].bothSteps(), contexts[1].bothSteps()}),
                 second = __m128(Longs2{contexts[2].bothSteps(), contexts[3].bothSteps()});
    ofZero = Ints4(_mm_shuffle_ps(first, second, 0x88)) >> 8 << 1;
    ofOne = Ints4(_mm_shuffle_ps(first, second, 0xdd)) >> 8 << 1;
  }

  struct Pair {
    GroupInts first, second;
  };

  // What comes back for a level of zero has no meaning.
  SPEED_INLINE Pair of(LevelPairs levels, const LaneSyntax& syntax) const {
    const LevelPairs rows = ((levels > 1) & 4) + ((levels > 2) & 4);
    return sum((rows + syntax.context) | syntax.lacksFlags, syntax.plainBits(levels));
  }

  // A sign and a flag, even where the syntax has no more flags.
  SPEED_INLINE GroupInts ofNewOnes(const LaneSyntax& syntax) const {
    return sum(syntax.context, LevelPairs{} + 1).first;
  }

 private:
  SPEED_INLINE Pair sum(LevelPairs entries, LevelPairs plainBits) const {
    const auto first = __m256i(lookUp(bytes_[0], entries)),
               second = __m256i(lookUp(bytes_[1], entries)),
               third = __m256i(lookUp(bytes_[2], entries) + plainBits);
    return {widen(WideWords(_mm256_unpacklo_epi8(first, second)),
                  WideWords(_mm256_unpacklo_epi8(third, __m256i{}))),
            widen(WideWords(_mm256_unpackhi_epi8(first, second)),
                  WideWords(_mm256_unpackhi_epi8(third, __m256i{})))};
  }

  __m128i bytes_[3];  // by the level (1, 2, more), then by the context
};

}  // namespace speed

#endif
