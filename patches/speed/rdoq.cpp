#include "speed/rdoq.h"

#include <cmath>

#include "speed/level_rates.h"

namespace speed {
namespace {

constexpr int kMaxCount = MAX_TU_SIZE * MAX_TU_SIZE;
constexpr int kMaxLevel = INT16_MAX;

// Costs here are counted from that of a block of zeros, and summed from the last position down.
class LevelOptimiser {
 public:
  SPEED_INLINE LevelOptimiser(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                              const ChannelContexts& contexts, const TCoeff* coefficients)
      : quantiser_(quantiser),
        lambda_(lambda),
        syntax_(syntax),
        contexts_(contexts),
        scan_(syntax.scan()),
        coefficients_(coefficients) {
    largestSum_ =
        (distortionOf(1 << (quantiser.shift - 1)) + costOf(kMostBitsPerCoefficient * kOneBit)) *
        (1 << 2 * syntax.log2Size);
  }

  SPEED_INLINE Quantised run(const LargeValues& candidates, Context codedFlag, TCoeff* levels,
                             bool mustBeSure) {
    chooseLevels(candidates);
    const int end = chooseEnd(codedFlag);
    if (mustBeSure && closestCall_ <= largestSum_ * kRoundingReach) return Quantised::kTooClose;
    if (end == 0) return Quantised::kZero;
    for (int i = 0; i < 1 << 2 * syntax_.log2Size; i += kGroupSize)
      std::memset(levels + i, 0, kGroupSize * sizeof *levels);
    for (int i = 0; i < groupCount_; i++) writeGroup(groups_[i], end, levels);
    return Quantised::kCoded;
  }

 private:
  // A group that keeps some levels.
  struct Group {
    SignificanceContexts significance;
    int first, contextSet;
    uint32_t significant;  // a bit for each offset whose level is not zero
    double costAbove;      // of the groups after it, and of its own flag
  };

  struct Choice {
    int level;
    double flagCost, cost;
  };

  double costOf(int rate) const { return lambda_ * rate; }
  double distortionOf(double remainder) const {
    return remainder * remainder * quantiser_.errorScale;
  }
  int scaledAt(int position) const {
    return std::abs(coefficients_[scan_[position]]) * quantiser_.scale;
  }
  bool isNegative(int position) const { return coefficients_[scan_[position]] < 0; }

  bool isClearlyLess(double a, double b) {
    closestCall_ = std::min(closestCall_, std::abs(a - b));
    return a < b;
  }

  SPEED_INLINE void chooseLevels(const LargeValues& candidates) {
    const UInt* groupScan = syntax_.groupScan();
    const int lastNumber = candidates.groups().lastNumber(groupScan);
    GroupSet coded(syntax_.log2Size);
    bool sawGreater1 = false;
    for (int number = lastNumber; number >= 0; number--) {
      const int neighbours = coded.neighbours(groupScan[number]);
      const Context groupFlag = contexts_.codedGroup[neighbours != 0];
      if (number != 0 && !candidates.groups().has(groupScan[number])) {
        cost_ += costOf(groupFlag.rate(0));
        sawGreater1 = false;
        continue;
      }
      Group& group = groups_[groupCount_];
      group = {{syntax_, number, neighbours},
               number * kGroupSize,
               syntax_.contextSet(number, sawGreater1),
               0,
               cost_};
      const uint32_t offsets = candidates.offsets(scan_[group.first], syntax_.scanType);
      if (number == lastNumber) last_ = group.first + floorLog2(offsets);
      const double groupCost = chooseGroup(group, offsets, sawGreater1);
      cost_ += number != 0 && number != lastNumber ? chooseGroupFlag(group, groupCost, groupFlag)
                                                   : groupCost;
      coded.add(groupScan[number], group.significant != 0);
      groupCount_ += group.significant != 0;
    }
  }

  // Returns the cost of the group's levels and significance flags.
  SPEED_INLINE double chooseGroup(Group& group, uint32_t offsets, bool& sawGreater1) {
    const ZeroFlagRates zeroFlags(group.significance, contexts_);
    const LevelRates rates(contexts_, group.contextSet);
    LevelSyntax next;
    double cost = 0;
    int zerosEnd = std::min(last_ - group.first + 1, kGroupSize);
    while (offsets) {
      const int offset = floorLog2(offsets), position = group.first + offset;
      offsets ^= 1u << offset;
      const Choice choice =
          chooseLevel(position, contexts_.significant[group.significance[offset]], rates, next);
      if (choice.level == 0) continue;
      next.advance(choice.level);
      group.significant |= 1u << offset;
      cost += costOf(zeroFlags.of(offset + 1, zerosEnd));
      level_[position] = choice.level;
      savedIfLast_[position] = cost + choice.flagCost;
      cost += choice.cost;
      zerosEnd = offset;
    }
    sawGreater1 = next.sawGreater1();
    return cost + costOf(zeroFlags.of(0, zerosEnd));
  }

  // Picks among the rounded level, the one below and (for small ones) zero, by HM's very
  // expressions.
  SPEED_INLINE Choice chooseLevel(int position, Context flag, const LevelRates& rates,
                                  const LevelSyntax& next) {
    const int scaled = scaledAt(position), shift = quantiser_.shift;
    const int rounded = std::min((scaled + (1 << (shift - 1))) >> shift, kMaxLevel);
    const double flagCost = position == last_ ? 0 : costOf(flag.rate(1)),
                 zeroDistortion = distortionOf(scaled);
    const auto costOfLevel = [&](int level) SPEED_LAMBDA {
      return distortionOf(scaled - (level << shift)) + costOf(rates.of(level, next)) + flagCost;
    };
    int level = rounded;
    double cost = 0;
    if (rounded == 1) {
      cost = costOfLevel(1);
    } else {
      const double roundedCost = costOfLevel(rounded), lowerCost = costOfLevel(rounded - 1);
      level -= lowerCost < roundedCost;
      cost = std::min(roundedCost, lowerCost);
    }
    largestSum_ += zeroDistortion;
    const bool isZero =
        (rounded < 3) & (position != last_) & (zeroDistortion + costOf(flag.rate(0)) <= cost);
    return {isZero ? 0 : level, flagCost, cost - zeroDistortion};
  }

  // Drops the group's levels if that is cheaper. Returns the group's cost with its flag.
  SPEED_INLINE double chooseGroupFlag(Group& group, double groupCost, Context flag) {
    const double droppedCost = costOf(flag.rate(0)), keptFlagCost = costOf(flag.rate(1));
    if (group.significant == 0) return droppedCost;
    // A lone level at offset 0 needs no significance flag. HM keeps that saving even if the block
    // ends before it.
    const double saving =
        group.significant == 1 ? costOf(contexts_.significant[group.significance[0]].rate(1)) : 0;
    if (isClearlyLess(droppedCost, groupCost + keptFlagCost - saving)) {
      group.significant = 0;
      return droppedCost;
    }
    savings_ += saving;
    group.costAbove += keptFlagCost;
    return groupCost + keptFlagCost;
  }

  // Drops trailing ones while that is cheaper. Returns the position after the last level kept.
  SPEED_INLINE int chooseEnd(Context codedFlag) {
    const LastPositionRates lastRates(syntax_, contexts_);
    const double fullCost = cost_ - savings_ + costOf(codedFlag.rate(1));
    double bestCost = costOf(codedFlag.rate(0));
    int end = 0;
    for (int i = 0; i < groupCount_; i++) {
      for (uint32_t offsets = groups_[i].significant; offsets;) {
        const int offset = floorLog2(offsets), position = groups_[i].first + offset;
        offsets ^= 1u << offset;
        const double cost = fullCost - groups_[i].costAbove - savedIfLast_[position] +
                            costOf(lastRates.of(scan_[position]));
        end = isClearlyLess(cost, bestCost) ? position + 1 : end;
        bestCost = std::min(bestCost, cost);
        if (level_[position] > 1) return end;
      }
    }
    return end;
  }

  SPEED_INLINE void writeGroup(const Group& group, int end, TCoeff* levels) const {
    if (end <= group.first) return;
    const uint32_t kept = group.significant & offsetsBefore(end, group);
    int sum = 0;
    for (uint32_t offsets = kept; offsets; offsets &= offsets - 1) {
      const int position = group.first + __builtin_ctz(offsets);
      sum += level_[position];
      levels[scan_[position]] = isNegative(position) ? -level_[position] : level_[position];
    }
    if (syntax_.hidesSignOf(kept) & (isNegative(group.first + __builtin_ctz(kept)) != (sum & 1)))
      fixParity(group, kept, end, levels);
  }

  // The parity of a group's sum stands for its first sign: moves by one the level where that costs
  // least.
  SPEED_INLINE void fixParity(const Group& group, uint32_t kept, int end, TCoeff* levels) const {
    const int shift = quantiser_.shift, lowest = __builtin_ctz(kept);
    const int64_t errorWeight = quantiser_.errorWeight(lambda_);
    const auto errorCost = [&](int offset, int level) {
      return errorWeight * ((scaledAt(group.first + offset) - (level << shift)) >> (shift - 8));
    };
    const auto flagRate = [&](int offset) {
      const Context flag = contexts_.significant[group.significance[offset]];
      return flag.rate(1) - flag.rate(0);
    };
    // Moves compare as numbers: by cost, then the higher offset, then down before up.
    const auto move = [](int64_t cost, int offset, bool isUp, bool isAllowed) {
      return isAllowed ? cost * 32 + 2 * (kGroupSize - 1 - offset) + isUp : INT64_MAX;
    };
    int64_t best = INT64_MAX;

    const LevelRates rates(contexts_, group.contextSet);
    LevelSyntax next;
    int rateOfAOne[kGroupSize + 1] = {kOneBit +
                                      rates.ofGreater1Flag(false, next)};  // after so many levels
    int count = 0;
    for (uint32_t offsets = group.significant; offsets;) {
      const int offset = floorLog2(offsets), position = group.first + offset,
                level = level_[position];
      offsets ^= 1u << offset;
      const int64_t error = errorCost(offset, level);
      const int rate = rates.of(level, next);
      const int rateAsZero =
          -(position == last_ ? 0 : flagRate(offset)) - (position == end - 1 ? 4 * kOneBit : 0);
      const int rateBelow = rates.of(level - 1, next);
      const int64_t up = rates.of(level + 1, next) - rate - error,
                    down = (level == 1 ? rateAsZero : rateBelow) - rate + error;
      const bool isAllowed = (position < end) & ((up < down) | (level > 1) | (offset != lowest));
      best = std::min(best, move(std::min(up, down), offset, up < down, isAllowed));
      next.advance(level);
      rateOfAOne[++count] = kOneBit + rates.ofGreater1Flag(false, next);
    }
    const bool hiddenSign = isNegative(group.first + lowest);
    for (uint32_t offsets = ~kept & offsetsBefore(end, group); offsets; offsets &= offsets - 1) {
      const int offset = __builtin_ctz(offsets);
      const int64_t up = rateOfAOne[__builtin_popcount(group.significant >> offset)] +
                         flagRate(offset) - errorCost(offset, 0);
      best = std::min(best,
                      move(up, offset, true,
                           (offset > lowest) | (isNegative(group.first + offset) == hiddenSign)));
    }

    const int position = group.first + kGroupSize - 1 - (best >> 1 & 15);
    TCoeff& level = levels[scan_[position]];
    const int change = (best & 1) && level != kMaxLevel ? 1 : -1;
    level += isNegative(position) ? -change : change;
  }

  static uint32_t offsetsBefore(int end, const Group& group) {
    return (1u << std::min(end - group.first, kGroupSize)) - 1;
  }

  const Quantiser quantiser_;
  const double lambda_;
  const ResidualSyntax syntax_;
  const ChannelContexts& contexts_;
  const UInt* const scan_;
  const TCoeff* const coefficients_;

  int last_ = 0;  // the last position that does not round to zero
  double cost_ = 0, savings_ = 0;
  double largestSum_;  // no sum of HM's is larger
  double closestCall_ = HUGE_VAL;
  int groupCount_ = 0;
  Group groups_[kMaxCount / kGroupSize];
  int level_[kMaxCount];           // by position, where significant
  double savedIfLast_[kMaxCount];  // the cost of all after it in its group, and of its own flag
};

__attribute__((noinline)) Quantised optimiseCandidates(
    const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
    const ChannelContexts& contexts, Context codedFlag, const TCoeff* coefficients,
    const LargeValues& candidates, TCoeff* levels, bool mustBeSure) {
  LevelOptimiser optimiser(quantiser, lambda, syntax, contexts, coefficients);
  return optimiser.run(candidates, codedFlag, levels, mustBeSure);
}

}  // namespace

Quantiser::Quantiser(int qp, int log2Size, int bitDepth)
    : transformShift(15 - bitDepth - log2Size),
      shift(QUANT_SHIFT + qp / 6 + transformShift),
      scale(g_quantScales[qp % 6]),
      smallestCoded(((1 << (shift - 1)) + scale - 1) / scale),
      errorScale(std::ldexp(double(kOneBit), -2 * transformShift) / scale / scale),
      step(g_invQuantScales[qp % 6] << qp / 6) {}

Quantised optimiseLevels(const Quantiser& quantiser, double lambda, ResidualSyntax syntax,
                         const ChannelContexts& contexts, Context codedFlag,
                         const TCoeff* coefficients, TCoeff* levels, bool mustBeSure) {
  const LargeValues candidates(coefficients, syntax.log2Size, quantiser.smallestCoded);
  if (candidates.groups().isEmpty()) return Quantised::kZero;
  return optimiseCandidates(quantiser, lambda, syntax, contexts, codedFlag, coefficients,
                            candidates, levels, mustBeSure);
}

}  // namespace speed
