#include "speed/residual_rate.h"

#include "speed/group_lanes.h"

namespace speed {
namespace {

// A prefix is unary, and each context takes a run of its bins.
struct PrefixRuns {
  PrefixRuns() {
    for (int log2Size = 2; log2Size <= 5; log2Size++) {
      for (const bool isLuma : {false, true}) {
        const LastPositionSyntax last({log2Size, SCAN_DIAG, isLuma, false});
        for (int prefix = 0; prefix <= last.longestPrefix; prefix++) {
          uint8_t* ofPrefix = runs[isLuma][log2Size - 2][prefix];
          std::fill_n(ofPrefix, kMostContexts, 1);
          for (int bin = 0; bin < std::min(prefix + 1, last.longestPrefix); bin++) {
            uint8_t& run = ofPrefix[bin >> last.contextShift];
            run = 2 * run + (bin < prefix);
          }
        }
      }
    }
  }

  static constexpr int kMostContexts = 8;
  uint8_t runs[2][4][LAST_SIGNIFICANT_GROUPS][kMostContexts];
};
const PrefixRuns kPrefixRuns;

SPEED_INLINE int countLastPosition(ResidualSyntax syntax, int index, ChannelContexts& contexts) {
  const LastPositionSyntax last(syntax);
  const int x = last.prefixX(index), y = last.prefixY(index);
  const auto& runs = kPrefixRuns.runs[syntax.isLuma][syntax.log2Size - 2];
  int rate = last.suffixRate(x) + last.suffixRate(y);
  if (last.contextShift > 2) {  // chroma of 32x32, in 4:4:4
    for (int bin = 0; bin < last.longestPrefix; bin++) {
      if (bin <= x) rate += contexts.lastX[last.context(bin)].count(bin < x);
      if (bin <= y) rate += contexts.lastY[last.context(bin)].count(bin < y);
    }
    return rate;
  }
  for (int i = 0; i <= (last.longestPrefix - 1) >> last.contextShift; i++) {
    rate += contexts.lastX[last.firstContext + i].countRun(runs[x][i]) +
            contexts.lastY[last.firstContext + i].countRun(runs[y][i]);
  }
  return rate;
}

// The flags at offsets from `end`, exclusive, down to `begin`.
SPEED_INLINE int countSignificance(uint32_t significant, const SignificanceContexts& choice,
                                   int begin, int end, ChannelContexts& contexts) {
  int rate = 0;
  for (int offset = end - 1; offset >= begin; offset--) {
    rate += contexts.significant[choice[offset]].count(significant >> offset & 1);
  }
  return rate;
}

// The signs and magnitudes of one group. Notes whether any of its flags said "greater than 1".
SPEED_INLINE int countLevels(const TCoeff* levels, const UInt* scan, uint32_t significant, int set,
                             bool& sawGreater1, ChannelContexts& contexts) {
  LevelSyntax next;
  int rate = 0, plainBits = 0, firstGreater1 = 0;
  const auto takeLevel = [&]() SPEED_LAMBDA {
    const int offset = floorLog2(significant), level = std::abs(levels[scan[offset]]);
    significant ^= 1u << offset;
    plainBits += next.plainBits(level);
    return level;
  };
  while (significant && next.hasGreater1Flag()) {
    const int level = takeLevel();
    rate += contexts.greater1[4 * set + next.greater1Context()].count(level > 1);
    firstGreater1 |= level & -next.hasGreater2Flag(level);
    next.advance(level);
  }
  sawGreater1 = next.sawGreater1();
  if (sawGreater1) rate += contexts.greater2[set].count(firstGreater1 > 2);
  while (significant) next.advance(takeLevel());
  return rate + plainBits * kOneBit;
}

// Calls countGroup(number, neighbours, isLast, sawGreater1) for each group that is coded, and adds
// the rate of the groups' own flags.
template <class CountGroup>
SPEED_INLINE int countGroups(ResidualSyntax syntax, const GroupSet& coded,
                             ChannelContexts& contexts, CountGroup countGroup) {
  bool sawGreater1 = false;
  if (syntax.log2Size == 2) return countGroup(0, 0, true, sawGreater1);
  const UInt* groupScan = syntax.groupScan();
  const int lastNumber = coded.lastNumber(groupScan);
  int rate = 0;
  for (int number = lastNumber; number >= 0; number--) {
    const int neighbours = coded.neighbours(groupScan[number]);
    if (number != lastNumber && number != 0) {
      rate += contexts.codedGroup[neighbours != 0].count(coded.has(groupScan[number]));
      if (!coded.has(groupScan[number])) continue;
    }
    rate += countGroup(number, neighbours, number == lastNumber, sawGreater1);
  }
  return rate;
}

// A group flagged as coded needs no flag at offset 0 when all the others are zero.
bool infersFirstFlag(int number, bool isLast, uint32_t significant) {
  return (significant == 1) & !isLast & (number != 0);
}

int countBinByBin(ResidualSyntax syntax, const TCoeff* levels, ChannelContexts& contexts) {
  const LargeValues nonZero(levels, syntax.log2Size, 1);
  const auto countGroup = [&](int number, int neighbours, bool isLast, bool& sawGreater1) {
    const UInt* scan = syntax.scan() + number * kGroupSize;
    const uint32_t significant = nonZero.offsets(scan[0], syntax.scanType);
    const int end = isLast ? floorLog2(significant) : kGroupSize;
    int rate = isLast ? countLastPosition(syntax, scan[end], contexts) : 0;
    rate += countSignificance(significant, {syntax, number, neighbours},
                              infersFirstFlag(number, isLast, significant), end, contexts);
    if (!significant) return rate;
    rate += countLevels(levels, scan, significant, syntax.contextSet(number, sawGreater1),
                        sawGreater1, contexts);
    return rate - syntax.hidesSignOf(significant) * kOneBit;
  };
  return countGroups(syntax, nonZero.groups(), contexts, countGroup);
}

#if defined(__AVX2__)

// A group's significance flags, sorted into runs of up to four that share a context. DC is left
// out.
struct FlagRuns {
  static constexpr int kRuns = 8, kRunsInLargerBlocks = 6;

  struct Layout {
    int8_t offsets[kRuns][4];  // each run's last flag comes first; -1 where there is none
    uint8_t contexts[kRuns];
  };

  FlagRuns() {
    for (int scan = 0; scan < SCAN_NUMBER_OF_TYPES; scan++) {
      for (int pattern = 0; pattern <= SyntaxTables::kOnlyGroup; pattern++) {
        for (const bool hasDc : {false, true})
          layouts[scan][pattern][hasDc] = layOut(scan, pattern, hasDc);
      }
    }
  }

  static Layout layOut(int scan, int pattern, bool hasDc) {
    Layout layout{};
    std::memset(layout.offsets, -1, sizeof layout.offsets);
    int run = -1;
    for (int context = pattern == SyntaxTables::kOnlyGroup; context <= kRuns; context++) {
      for (int offset = hasDc, length = 0; offset < kGroupSize; offset++) {
        if (significanceContextAt(kGroupScans[scan][offset], pattern) != context) continue;
        if (length % 4 == 0) layout.contexts[++run] = context;
        layout.offsets[run][length++ % 4] = offset;
      }
    }
    return layout;
  }

  Layout layouts[SCAN_NUMBER_OF_TYPES][SyntaxTables::kOnlyGroup + 1][2];
};
const FlagRuns kFlagRuns;

// The flags at the offsets below `end`.
SPEED_INLINE int countSignificanceInRuns(ResidualSyntax syntax, int number, int neighbours,
                                         WideWords levels, int end, ChannelContexts& contexts) {
  const FlagRuns::Layout& layout =
      kFlagRuns.layouts[syntax.scanType]
                       [syntax.log2Size == 2 ? SyntaxTables::kOnlyGroup : neighbours][number == 0];
  const auto offsets = loadVector<LevelPairs>(layout.offsets);
  const __m128i bytes =
      _mm_packs_epi16(__m128i(lowHalf(WideInts(levels))), __m128i(highHalf(WideInts(levels))));
  // A run is its bins, plus as many ones, plus 1.
  const LevelPairs digits =
      (1 - (lookUp(bytes, offsets) > 0)) & (offsets >= 0) & (offsets < int8_t(end));
  const WideInts runs =
      addPairs(WideWords(_mm256_maddubs_epi16(__m256i(digits), _mm256_set1_epi32(0x08040201)))) + 1;
  Context* first = contexts.significant + SignificanceContexts::firstContext(syntax) +
                   (syntax.isLuma && number ? 3 : 0);
  int rate = number == 0 ? contexts.significant[0].countRun(end > 0 ? 2 + (levels[0] > 0) : 1) : 0;
  const auto countRuns = [&](int from, int to) SPEED_LAMBDA {
#pragma GCC unroll 8
    for (int i = from - 1; i >= to; i--) rate += first[layout.contexts[i]].countRun(runs[i]);
  };
  if (syntax.log2Size == 2) countRuns(FlagRuns::kRuns, FlagRuns::kRunsInLargerBlocks);
  countRuns(FlagRuns::kRunsInLargerBlocks, 0);
  return rate;
}

// The last `count` bits of `bins`, which are at most eight.
SPEED_INLINE int countBins(Context& context, uint32_t bins, int count) {
  const int later = std::min(count, 4), earlier = count - later;
  const int rate = context.countRun(_bzhi_u32(bins >> later, earlier) | 1 << earlier);
  return rate + context.countRun(_bzhi_u32(bins, later) | 1 << later);
}

SPEED_INLINE int countLevelsInLanes(WideWords levels, uint32_t significant, int set,
                                    bool& sawGreater1, ChannelContexts& contexts) {
  const LevelPairs pairs = pairLevels(levels, WideWords{});
  const LevelPairs plainBits = LaneSyntax(levels).plainBits(pairs) & (pairs > 0);
  int rate = sumLanes(WideInts(_mm256_sad_epu8(__m256i(plainBits), __m256i{}))) * kOneBit;

  const int count = __builtin_popcount(significant), flagCount = std::min(count, C1FLAG_NUMBER);
  const uint32_t greater1 = offsetsOfBytes(pairs > 1);
  const uint32_t flags = _pext_u32(greater1, significant) >> (count - flagCount);
  // Those after the first flag that is set have context 0. The others have 1, 2, 3, 3, ...
  const int after = floorLog2(flags | 1), before = flagCount - after;
  Context* models = contexts.greater1 + 4 * set;
  rate += models[1].count(flags >> (flagCount - 1));
  rate += models[2].countRun(before > 1 ? 2 + (flags >> after & (before == 2)) : 1);
  rate += countBins(models[3], flags >> after, std::max(before - 2, 0));
  rate += countBins(models[0], flags, after);
  sawGreater1 = flags != 0;
  const bool isGreater2 = offsetsOfBytes(pairs > 2) >> floorLog2(greater1 | 1) & 1;
  return rate + contexts.greater2[set].countRun(sawGreater1 ? 2 + isGreater2 : 1);
}

#endif

}  // namespace

int countResidualRate(ResidualSyntax syntax, const TCoeff* levels, ChannelContexts& contexts) {
#if defined(__AVX2__)
  GroupSet coded(syntax.log2Size);
  const auto countGroup = [&](int number, int neighbours, bool isLast,
                              bool& sawGreater1) SPEED_LAMBDA {
    const UInt* scan = syntax.scan() + number * kGroupSize;
    const WideWords sizes = magnitude(loadGroup(levels + scan[0], syntax));
    const uint32_t significant = offsetsWhere(sizes > 0);
    const int end = isLast ? floorLog2(significant) : kGroupSize;
    int rate = isLast ? countLastPosition(syntax, scan[end], contexts) : 0;
    rate += infersFirstFlag(number, isLast, significant)
                ? countSignificance(significant, {syntax, number, neighbours}, 1, end, contexts)
                : countSignificanceInRuns(syntax, number, neighbours, sizes, end, contexts);
    if (!significant) return rate;
    rate += countLevelsInLanes(sizes, significant, syntax.contextSet(number, sawGreater1),
                               sawGreater1, contexts);
    return rate - syntax.hidesSignOf(significant) * kOneBit;
  };
  if (findGroups(levels, 1 << syntax.log2Size, 1, coded) <= kLargestLaneLevel)
    return countGroups(syntax, coded, contexts, countGroup);
#endif
  return countBinByBin(syntax, levels, contexts);
}

}  // namespace speed
