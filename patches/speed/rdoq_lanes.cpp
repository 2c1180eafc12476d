// RDOQ a group at a time, in AVX2. It follows rdoq.cpp, which says what the steps are.
//
// A level's rate depends on the levels before it. So all 16 are guessed, then chosen under the
// syntax that the guess implies, and chosen again until the syntax stays the same. Distortion is
// counted in units of rate and rounded to them; a comparison that rounding could turn is too close.
#include "speed/group_lanes.h"
#include "speed/level_rates.h"
#include "speed/rdoq.h"

#if defined(__AVX2__)

namespace speed {
namespace {

using Floats = float __attribute__((vector_size(32)));

constexpr int kLargestGain = 1024 * kLaneBit;  // more than any group's rate
constexpr int kNever = 1 << 29;

// A gain is off by at most a half, plus 2^-22 of itself. These bound the error of a comparison
// that is near a tie: of one level, and of one group.
constexpr int kLevelSlack = 4, kGroupSlack = 64;

// Most blocks are one group, and get code of their own.
template <bool IsOneGroup>
class LaneOptimiser {
 public:
  // `stepGain` is the distortion of an error of one step, and `sumSlack` bounds HM's own rounding.
  SPEED_INLINE LaneOptimiser(const Quantiser& quantiser, double stepGain, int sumSlack,
                             ResidualSyntax syntax, const ChannelContexts& contexts,
                             const TCoeff* coefficients)
      : quantiser_(quantiser),
        gainScale_(stepGain / (1 << quantiser.shift)),
        sumSlack_(sumSlack),
        syntax_(syntax),
        contexts_(contexts),
        scan_(syntax.scan()),
        coefficients_(coefficients),
        firstContext_(std::max(SignificanceContexts::firstContext(syntax), 1)) {
    Ints4 zeros[2], ones[2];
    const Context* first = contexts.significant + firstContext_;
    LaneRates::contextRates(first, zeros[0], ones[0]);
    const Context rest[4] = {first[4], first[5], first[6], first[syntax.log2Size == 2 ? 7 : 6]};
    LaneRates::contextRates(rest, zeros[1], ones[1]);
    for (const int bin : {0, 1})
      flagRates_[bin] = bin ? joinInts(ones[0], ones[1]) : joinInts(zeros[0], zeros[1]);
  }

  SPEED_INLINE Quantised run(const GroupSet& candidates, Context codedFlag, int errorWeight,
                             TCoeff* levels) {
    chooseLevels(candidates);
    const int end = chooseEnd(codedFlag);
    if (isTooClose_) return Quantised::kTooClose;
    if (end == 0) return Quantised::kZero;
    for (int i = 0; syntax().log2Size > 2 && i < 1 << 2 * syntax().log2Size; i += kGroupSize)
      std::memset(levels + i, 0, kGroupSize * sizeof *levels);
    for (int i = 0; i < (IsOneGroup ? 1 : groupCount_); i++) {
      if (end > groups_[i].first)
        writeGroup(groups_[i], end - groups_[i].first, errorWeight, levels);
    }
    return Quantised::kCoded;
  }

 private:
  struct Group {
    WideWords coefficients, levels;
    GroupInts costs, flagRates[2];  // the flags' are zero from the last position on
    int first, contextSet;
    uint32_t significant, greater1;
    int64_t costAbove;
  };

  ResidualSyntax syntax() const {
    return {IsOneGroup ? 2 : syntax_.log2Size, syntax_.scanType, syntax_.isLuma,
            syntax_.hidesSigns};
  }
  static int rateOf(Context context, bool bin) { return 2 * context.rate(bin); }

  bool isClearlyLess(int64_t a, int64_t b, int slack) {
    isTooClose_ |= std::abs(a - b) <= slack + sumSlack_;
    return a < b;
  }

  SPEED_INLINE GroupInts scaledOf(const Group& group) const {
    const __m256i sizes = __m256i(magnitude(group.coefficients)),
                  scale = _mm256_set1_epi16(quantiser_.scale);
    return widen(WideWords(_mm256_mullo_epi16(sizes, scale)),
                 WideWords(_mm256_mulhi_epu16(sizes, scale)));
  }

  SPEED_INLINE void chooseLevels(const GroupSet& candidates) {
    const UInt* groupScan = syntax().groupScan();
    const int lastNumber = IsOneGroup ? 0 : candidates.lastNumber(groupScan);
    GroupSet coded(syntax().log2Size);
    bool sawGreater1 = false;
    for (int number = lastNumber; number >= 0; number--) {
      const int neighbours = IsOneGroup ? 0 : coded.neighbours(groupScan[number]);
      const Context flag = contexts_.codedGroup[neighbours != 0];
      if (number != 0 && !candidates.has(groupScan[number])) {
        cost_ += rateOf(flag, 0), sawGreater1 = false;
        continue;
      }
      Group& group = groups_[IsOneGroup ? 0 : groupCount_];
      group.first = number * kGroupSize, group.costAbove = cost_;
      group.contextSet = syntax().contextSet(number, sawGreater1);
      load(group, {syntax(), number, neighbours});
      const int groupCost = chooseGroup(group, number == lastNumber);
      sawGreater1 = group.greater1 != 0;
      cost_ +=
          number != 0 && number != lastNumber ? chooseGroupFlag(group, groupCost, flag) : groupCost;
      coded.add(groupScan[number], group.significant != 0);
      groupCount_ += group.significant != 0;
    }
  }

  SPEED_INLINE void load(Group& group, const SignificanceContexts& significance) const {
    group.coefficients = loadGroup(coefficients_ + scan_[group.first], syntax());
    const GroupInts entries =
        widen(WideWords(_mm256_cvtepu8_epi16(loadVector<__m128i>(&significance))) -
              int16_t(firstContext_));
    for (const int bin : {0, 1}) {
      WideInts* rates = group.flagRates[bin].half;
      for (const int i : {0, 1}) {
        rates[i] = WideInts(
            _mm256_permutevar8x32_epi32(__m256i(flagRates_[bin]), __m256i(entries.half[i])));
      }
      // DC has a context of its own.
      rates[0] =
          entries.half[0] > 7 ? splat<WideInts>(rateOf(contexts_.significant[0], bin)) : rates[0];
    }
  }

  // Returns the cost of the group's levels and significance flags.
  SPEED_INLINE int chooseGroup(Group& group, bool isLast) {
    const int shift = quantiser_.shift;
    const GroupInts scaled = scaledOf(group);
    GroupInts rounded, gain, gainOverLower;
    for (const int i : {0, 1}) {
      const auto gainOf = [&](WideInts error, Floats factor) SPEED_LAMBDA {
        const Floats product = Floats(_mm256_cvtepi32_ps(__m256i(error))) * factor;
        return WideInts(_mm256_cvtps_epi32(_mm256_min_ps(product, _mm256_set1_ps(kLargestGain))));
      };
      rounded.half[i] = (scaled.half[i] + (1 << (shift - 1))) >> shift;
      const WideInts remainder = scaled.half[i] - (rounded.half[i] << shift);
      gain.half[i] = gainOf(scaled.half[i] + remainder,
                            Floats(_mm256_cvtepi32_ps(__m256i(rounded.half[i]))) * gainScale_);
      gainOverLower.half[i] = gainOf(2 * remainder + (1 << shift), Floats{} + gainScale_);
    }
    const WideWords highest = narrow(rounded.half[0], rounded.half[1]);
    const uint32_t candidates = offsetsWhere(highest > 0);
    const WideWords last = splat<WideWords>(isLast ? floorLog2(candidates) : kGroupSize);
    const WideWords hasFlagWords = kOffsets < last,
                    isKeptWords = (kOffsets == last) | (highest > 2);
    const GroupInts hasFlag = widen(hasFlagWords, hasFlagWords),
                    isKept = widen(isKeptWords, isKeptWords);
    GroupInts costOfZero, costBeforeRate, guess;
    for (const int i : {0, 1}) {
      // About what a level of 1 costs beyond its significance flag.
      constexpr int kUsualRate = 3 * kLaneBit / 2;
      group.flagRates[0].half[i] &= hasFlag.half[i], group.flagRates[1].half[i] &= hasFlag.half[i];
      costOfZero.half[i] = group.flagRates[0].half[i] + (isKept.half[i] & kNever);
      costBeforeRate.half[i] =
          group.flagRates[1].half[i] - gain.half[i] + ((rounded.half[i] == 0) & kNever);
      gainOverLower.half[i] += (rounded.half[i] < 2) & kNever;
      guess.half[i] = costBeforeRate.half[i] + kUsualRate < costOfZero.half[i];
    }

    const LaneRates levelRates(contexts_, group.contextSet);
    const LevelPairs choices = pairLevels(highest, highest - 1);
    LaneSyntax state(highest & narrow(guess.half[0], guess.half[1]));
    for (;;) {
      const LaneRates::Pair rates = levelRates.of(choices, state);
      GroupInts levels;
      WideInts closest = splat<WideInts>(kNever);
      for (const int i : {0, 1}) {
        const WideInts saved = rates.first.half[i] - rates.second.half[i];
        const WideInts lowerExcess = gainOverLower.half[i] - saved;
        const WideInts cost =
            costBeforeRate.half[i] + rates.first.half[i] + least(lowerExcess, WideInts{});
        levels.half[i] = (rounded.half[i] + (lowerExcess >> 31)) & (cost < costOfZero.half[i]);
        group.costs.half[i] = least(cost, costOfZero.half[i]);
        // The lower level cannot win, even by rounding, unless it saves rate.
        closest = least(closest, least(sizeOf(lowerExcess) | ((saved < 1) & kNever),
                                       sizeOf(cost - costOfZero.half[i])));
      }
      group.levels = narrow(levels.half[0], levels.half[1]);
      const LaneSyntax implied(group.levels);
      if (!implied.differsFrom(state, candidates)) {
        isTooClose_ |= _mm256_movemask_ps(__m256(closest <= kLevelSlack)) != 0;
        break;
      }
      state = implied;
    }
    group.significant = offsetsWhere(group.levels > 0),
    group.greater1 = offsetsWhere(group.levels > 1);
    return sumLanes(group.costs.half[0] + group.costs.half[1]);
  }

  SPEED_INLINE int chooseGroupFlag(Group& group, int groupCost, Context flag) {
    const int saving = group.significant == 1 ? group.flagRates[1][0] : 0;
    const bool isDropped =
        group.significant == 0 ||
        isClearlyLess(rateOf(flag, 0), groupCost + rateOf(flag, 1) - saving, kGroupSlack);
    if (isDropped) return group.significant = 0, rateOf(flag, 0);
    savings_ += saving;
    group.costAbove += rateOf(flag, 1);
    return groupCost + rateOf(flag, 1);
  }

  // At each offset, the sum of the costs above it, and of its own flag.
  static SPEED_INLINE GroupInts savedIfLast(const Group& group) {
    GroupInts sums = group.costs;
    for (WideInts& half : sums.half) {
      half += WideInts(_mm256_srli_si256(__m256i(half), 4));
      half += WideInts(_mm256_srli_si256(__m256i(half), 8));
    }
    const auto totalOf = [](WideInts half) { return _mm256_shuffle_epi32(__m256i(half), 0); };
    sums.half[0] += WideInts(totalOf(sums.half[1]));
    const __m256i totals = totalOf(sums.half[0]);
    for (const int i : {0, 1}) {
      sums.half[i] += WideInts(_mm256_permute2x128_si256(totals, totals, 0x81)) -
                      group.costs.half[i] + group.flagRates[1].half[i];
    }
    return sums;
  }

  SPEED_INLINE int chooseEnd(Context codedFlag) {
    if (groupCount_ == 0) return 0;
    const LastPositionRates lastRates(syntax(), contexts_);
    int64_t bestCost = int64_t(1) << 60;
    int end = 0, slack = kGroupSlack / 4;
    for (int i = 0; i < (IsOneGroup ? 1 : groupCount_); i++) {
      const Group& group = groups_[i];
      const GroupInts saved = savedIfLast(group);
      for (uint32_t offsets = group.significant & -(1u << floorLog2(group.greater1 | 1));
           offsets;) {
        const int offset = floorLog2(offsets), position = group.first + offset;
        offsets ^= 1u << offset;
        const int64_t cost = 2 * lastRates.of(scan_[position]) - group.costAbove - saved[offset];
        end = isClearlyLess(cost, bestCost, slack += kLevelSlack) ? position + 1 : end;
        bestCost = std::min(bestCost, cost);
      }
      if (group.greater1) break;
    }
    bestCost += cost_ - savings_ + rateOf(codedFlag, 1);
    return isClearlyLess(bestCost, rateOf(codedFlag, 0), slack + kGroupSlack * groupCount_) ? end
                                                                                            : 0;
  }

  // `end` counts from the group's first position.
  SPEED_INLINE void writeGroup(const Group& group, int end, int errorWeight, TCoeff* target) const {
    WideWords levels = group.levels & (kOffsets < int16_t(end));
    const uint32_t kept = group.significant & ((1u << std::min(end, kGroupSize)) - 1);
    const uint32_t negatives = offsetsWhere(group.coefficients < 0);
    const bool isOdd = __builtin_parity(offsetsWhere(levels << 15));
    if (syntax().hidesSignOf(kept) & (bool(negatives & kept & -kept) != isOdd))
      levels += fixParity(group, __builtin_ctz(kept), end, errorWeight);

    const WideWords negative = group.coefficients >> 15;
    levels = kGroupOrders.toRaster[syntax().scanType]((levels ^ negative) - negative);
    const GroupInts rows = widen(levels, levels >> 15);
    for (int y = 0; y < 4; y++) {
      const Ints4 row = y < 2 ? lowHalf(rows.half[y & 1]) : highHalf(rows.half[y & 1]);
      std::memcpy(target + scan_[group.first] + (y << syntax().log2Size), &row, sizeof row);
    }
  }

  // Returns the change to the levels. `lowest` is the offset whose sign is hidden.
  SPEED_INLINE WideWords fixParity(const Group& group, int lowest, int end, int errorWeight) const {
    const LaneSyntax state(group.levels);
    const LaneRates levelRates(contexts_, group.contextSet);
    const LaneRates::Pair moved =
        levelRates.of(pairLevels(group.levels + 1, group.levels - 1), state);
    const GroupInts own = levelRates.of(pairLevels(group.levels, group.levels), state).first;
    const GroupInts newOnes = levelRates.ofNewOnes(state), scaled = scaledOf(group);
    const GroupInts levels = widen(group.levels), offsets = widen(kOffsets);
    const WideWords signs = group.coefficients >> 15;
    const WideWords mayRiseWords = (kOffsets > int16_t(lowest)) | (signs == signs[lowest]);
    const GroupInts mayRise = widen(mayRiseWords, mayRiseWords);
    const int shift = quantiser_.shift;
    WideInts best = splat<WideInts>(INT32_MAX);
    for (const int i : {0, 1}) {
      // These costs are in HM's unit of rate.
      const WideInts level = levels.half[i], offset = offsets.half[i];
      const WideInts error = errorWeight * ((scaled.half[i] - (level << shift)) >> (shift - 8));
      const WideInts flagRate = group.flagRates[1].half[i] - group.flagRates[0].half[i];
      const WideInts asZero = -flagRate - ((offset == end - 1) & 4 * kLaneBit);
      const WideInts up =
          ((level == 0 ? newOnes.half[i] + flagRate : moved.first.half[i] - own.half[i]) >> 1) -
          error;
      const WideInts down =
          (((level == 1 ? asZero : moved.second.half[i]) - own.half[i]) >> 1) + error;
      const WideInts isUp = (up < down) | (level == 0);
      const WideInts isAllowed =
          (offset < end) & (level == 0 ? mayRise.half[i] : isUp | (level > 1) | (offset != lowest));
      // Moves compare as numbers: by cost, then the higher offset.
      const WideInts move = (isUp ? up : down) * 32 + 2 * (kGroupSize - 1 - offset) - isUp;
      best = isAllowed ? least(best, move) : best;
    }
    const int move = leastLane(best);
    return (kOffsets == int16_t(kGroupSize - 1 - (move >> 1 & 15))) &
           splat<WideWords>(move & 1 ? 1 : -1);
  }

  const Quantiser quantiser_;
  const float gainScale_;
  const int sumSlack_;
  const ResidualSyntax syntax_;
  const ChannelContexts& contexts_;
  const UInt* const scan_;
  const TCoeff* const coefficients_;
  const int firstContext_;
  WideInts flagRates_[2];  // by the bin, then by the context from the first on

  bool isTooClose_ = false;
  int64_t cost_ = 0, savings_ = 0;
  int groupCount_ = 0;
  Group groups_[IsOneGroup ? 1 : MAX_TU_SIZE * MAX_TU_SIZE / kGroupSize];
};

}  // namespace

Quantised optimiseLevelsInLanes(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                                const ChannelContexts& contexts, Context codedFlag,
                                const TCoeff* coefficients, TCoeff* levels) {
  GroupSet candidates(syntax.log2Size);
  const int largest =
      findGroups(coefficients, 1 << syntax.log2Size, quantiser.smallestCoded, candidates);
  if (candidates.isEmpty()) return Quantised::kZero;

  const double stepGain = 2 * quantiser.stepDistortion() / lambda;
  const double errorWeight = quantiser.errorWeight(lambda);
  const int levelBound = (largest * quantiser.scale >> quantiser.shift) + 1;
  // Within these, the lanes cannot overflow, and no level of 1 has a gain that is cut off.
  if (levelBound > kLargestLaneLevel || stepGain > kLargestGain / 4 || errorWeight >= 1 << 16)
    return Quantised::kTooClose;
  const double gainBound = levelBound * levelBound * stepGain;
  const double largestSum =
      (gainBound + kMostBitsPerCoefficient * kLaneBit) * (1 << 2 * syntax.log2Size);
  const auto run = [&](auto isOneGroup) SPEED_LAMBDA {
    return LaneOptimiser<decltype(isOneGroup)::value>(quantiser, stepGain,
                                                      int(largestSum * kRoundingReach) + 1, syntax,
                                                      contexts, coefficients)
        .run(candidates, codedFlag, int(errorWeight), levels);
  };
  const Quantised result = syntax.log2Size == 2 ? run(std::true_type{}) : run(std::false_type{});
  return result == Quantised::kZero && gainBound >= kLargestGain ? Quantised::kTooClose : result;
}

}  // namespace speed

#endif
