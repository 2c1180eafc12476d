#include "speed/rdoq.h"

namespace speed {
namespace {

constexpr int kMaxCount = MAX_TU_SIZE * MAX_TU_SIZE;
constexpr int kMaxLevel = INT16_MAX;

// The rate of a level, given those that came before it in its group.
class LevelRates {
 public:
  SPEED_INLINE LevelRates(const ResidualSyntax& syntax, const ResidualContexts& contexts, int set, int rice)
      : syntax_(syntax), greater1_(contexts.greater1 + NUM_ONE_FLAG_CTX_PER_SET * set), greater2_(contexts.greater2[set]), rice_(rice) {}

  SPEED_INLINE int of(int level) const {
    if (level == 0) return 0;
    int rate = kOneBit;
    if (baseLevel_ > 1) rate += ofGreater1Flag(level > 1);
    if (baseLevel_ > 2 && level > 1) rate += greater2_.getEntropyBits(level > 2);
    if (level >= baseLevel_) rate += syntax_.escapeBits(level - baseLevel_, rice_) * kOneBit;
    return rate;
  }

  SPEED_INLINE int ofGreater1Flag(bool flag) const { return greater1_[context_].getEntropyBits(flag); }
  bool sawGreater1() const { return context_ == 0; }

  // For a level that is not zero.
  SPEED_INLINE void advance(int level) {
    rice_ = syntax_.nextRiceParameter(rice_, level);
    context_ = level > 1 ? 0 : context_ + (context_ == 1 || context_ == 2);
    baseLevel_ = ++count_ >= C1FLAG_NUMBER ? 1 : 3 - sawGreater1();
  }

 private:
  const ResidualSyntax& syntax_;
  ContextModel* greater1_;
  ContextModel& greater2_;
  int rice_, context_ = 1, count_ = 0, baseLevel_ = 3;
};

// The rate of naming a coefficient as the last.
class LastPositionRates {
 public:
  SPEED_INLINE LastPositionRates(const ResidualSyntax& syntax, const ResidualContexts& contexts) : last_(syntax) {
    int onesX = 0, onesY = 0, prefix = 0;
    for (; prefix < last_.longestPrefix; prefix++) {
      ContextModel &x = contexts.lastX[last_.context(prefix)], &y = contexts.lastY[last_.context(prefix)];
      ratesX_[prefix] = onesX + x.getEntropyBits(0) + last_.suffixRate(prefix);
      ratesY_[prefix] = onesY + y.getEntropyBits(0) + last_.suffixRate(prefix);
      onesX += x.getEntropyBits(1);
      onesY += y.getEntropyBits(1);
    }
    ratesX_[prefix] = onesX + last_.suffixRate(prefix);
    ratesY_[prefix] = onesY + last_.suffixRate(prefix);
  }

  int of(int index) const { return ratesX_[last_.prefixX(index)] + ratesY_[last_.prefixY(index)]; }

 private:
  const LastPositionSyntax last_;
  int ratesX_[LAST_SIGNIFICANT_GROUPS], ratesY_[LAST_SIGNIFICANT_GROUPS];
};

SPEED_INLINE int scaleMagnitude(TCoeff coefficient, int scale, int shift) {
  return int(std::min<int64_t>(int64_t(std::abs(coefficient)) * scale, INT32_MAX - (1 << (shift - 1))));
}

// `index` counts in raster order, `position` in scan order.
class LevelOptimiser {
 public:
  SPEED_INLINE LevelOptimiser(const Quantiser& quantiser, const ResidualSyntax& syntax, const ResidualContexts& contexts,
                              int firstRice, const TCoeff* coefficients)
      : quantiser_(quantiser), syntax_(syntax), contexts_(contexts), scan_(syntax.order.scan), coefficients_(coefficients),
        firstRice_(firstRice), count_(1 << 2 * syntax.log2Size), half_(1 << (quantiser.shift - 1)), coded_(syntax.log2Size) {}

  SPEED_INLINE TCoeff run(ContextModel& codedFlag, TCoeff* levels) {
    scaleCoefficients();
    skipZeroTail();
    bool sawGreater1 = false;
    for (int group = last_ / kGroupSize; group >= 0; group--) sawGreater1 = chooseGroup(group, sawGreater1);
    const int end = chooseEnd(codedFlag);

    std::memset(levels, 0, count_ * sizeof *levels);
    TCoeff sum = 0;
    for (int group = (end + kGroupSize - 1) / kGroupSize - 1; group >= 0; group--) sum += writeGroup(group, end, levels);
    return sum;
  }

 private:
  struct Group {
    SignificanceContexts significance;
    int contextSet;
    uint32_t significant;  // a bit for each level that is not zero
    double flagCost;
  };

  // What the levels of one group add to the cost.
  struct GroupCosts {
    double flags = 0, keptLevels = 0, droppedLevels = 0;
  };

  double costOf(int rate) const { return quantiser_.lambda * rate; }
  double flagCost(const Group& group, int offset, bool flag) const {
    return costOf(contexts_.significant[group.significance[offset]].getEntropyBits(flag));
  }

  SPEED_INLINE void scaleCoefficients() {
    if (quantiser_.scales) {
      for (int i = 0; i < count_; i++) {
        scaled_[i] = scaleMagnitude(coefficients_[i], quantiser_.scales[i], quantiser_.shift);
        zeroCost_[i] = double(scaled_[i]) * scaled_[i] * quantiser_.errorScales[i];
      }
      return;
    }
    // A coefficient has at most 17 bits with its sign, and a flat scale 15: the product fits 32.
    const uint32_t scale = quantiser_.scale, limit = INT32_MAX - half_;
    const double errorScale = quantiser_.errorScale;
    for (int first = 0; first < count_; first += kGroupSize) {
#pragma GCC unroll 1
      for (int i = first; i < first + kGroupSize; i++) {
        scaled_[i] = std::min(uint32_t(std::abs(coefficients_[i])) * scale, limit);
        zeroCost_[i] = double(scaled_[i]) * scaled_[i] * errorScale;
      }
    }
  }

  SPEED_INLINE void skipZeroTail() {
    double cost = 0;
    int position = count_ - 1;
    for (; scaled_[scan_[position]] < half_; position--) cost += zeroCost_[scan_[position]];
    last_ = position;
    uncodedCost_ = cost_ = cost;
  }

  // Picks among the rounded level, the one below and (for small ones) zero. Fills in the position's costs.
  SPEED_INLINE int chooseLevel(int position, const Group& group, const LevelRates& rates) {
    const int index = scan_[position], offset = position % kGroupSize;
    const int rounded = std::min((scaled_[index] + half_) >> quantiser_.shift, kMaxLevel);
    const double errorScale = quantiser_.scales ? quantiser_.errorScales[index] : quantiser_.errorScale;
    const double oneFlagCost = position == last_ ? 0 : flagCost(group, offset, true);
    const auto costOfLevel = [&](int level) SPEED_LAMBDA {
      const double error = scaled_[index] - (level << quantiser_.shift);
      return error * error * errorScale + costOf(rates.of(level)) + oneFlagCost;
    };
    int best = rounded;
    double bestCost = costOfLevel(rounded);
    if (rounded > 1) {
      const double lowerCost = costOfLevel(rounded - 1);
      best -= lowerCost < bestCost;
      bestCost = std::min(bestCost, lowerCost);
    }
    flagCost_[position] = oneFlagCost;
    if (rounded < 3 && position != last_) {
      const double zeroFlagCost = flagCost(group, offset, false);
      if (zeroCost_[index] + zeroFlagCost <= bestCost) {
        best = 0;
        bestCost = zeroCost_[index] + zeroFlagCost;
        flagCost_[position] = zeroFlagCost;
      }
    }
    levelCost_[position] = bestCost;
    return best;
  }

  // Returns whether the group had a level above 1, which picks the next group's context set.
  SPEED_INLINE bool chooseGroup(int number, bool sawGreater1) {
    const int first = number * kGroupSize, rasterGroup = syntax_.order.scanCG[number];
    const int neighbours = coded_.neighbours(rasterGroup);
    Group& group = groups_[number];
    group = {SignificanceContexts(syntax_, number, neighbours), int(getContextSetIndex(syntax_.component, number, sawGreater1)), 0, 0};
    LevelRates rates(syntax_, contexts_, group.contextSet, firstRice_);
    GroupCosts costs;
    double cost = cost_, uncodedCost = uncodedCost_;
    for (int offset = std::min(last_ - first, kGroupSize - 1); offset >= 0; offset--) {
      const int position = first + offset, index = scan_[position];
      uncodedCost += zeroCost_[index];
      if (scaled_[index] < half_) {
        flagCost_[position] = flagCost(group, offset, false);
        cost += zeroCost_[index] + flagCost_[position];
      } else {
        const int level = level_[position] = chooseLevel(position, group, rates);
        cost += levelCost_[position];
        if (level) {
          rates.advance(level);
          group.significant |= 1u << offset;
          costs.keptLevels += levelCost_[position] - flagCost_[position];
          costs.droppedLevels += zeroCost_[index];
        }
      }
      costs.flags += flagCost_[position];
    }
    cost_ = cost, uncodedCost_ = uncodedCost;
    if (number != 0 && number != last_ / kGroupSize) chooseGroupFlag(group, costs, flagCost_[first], neighbours);
    coded_.add(rasterGroup, group.significant != 0);
    return rates.sawGreater1();
  }

  // Drops all the group's levels if that is cheaper.
  SPEED_INLINE void chooseGroupFlag(Group& group, GroupCosts costs, double firstFlagCost, int neighbours) {
    ContextModel& context = contexts_.codedGroup[neighbours != 0];
    group.flagCost = costOf(context.getEntropyBits(0));
    if (!group.significant) {
      cost_ += group.flagCost - costs.flags;
      return;
    }
    if (group.significant == 1) cost_ -= firstFlagCost, costs.flags -= firstFlagCost;
    const double droppedCost = cost_ + group.flagCost + costs.droppedLevels - costs.keptLevels - costs.flags;
    const double keptFlagCost = costOf(context.getEntropyBits(1));
    cost_ += keptFlagCost;
    if (droppedCost < cost_) cost_ = droppedCost, group.significant = 0;
    else group.flagCost = keptFlagCost;
  }

  // Drops trailing ones while that is cheaper. Returns the position after the last level kept.
  SPEED_INLINE int chooseEnd(ContextModel& codedFlag) const {
    const LastPositionRates lastRates(syntax_, contexts_);
    double bestCost = uncodedCost_ + costOf(codedFlag.getEntropyBits(0));
    double cost = cost_ + costOf(codedFlag.getEntropyBits(1));
    int end = 0;
    for (int number = last_ / kGroupSize; number >= 0; number--) {
      const Group& group = groups_[number];
      cost -= group.flagCost;
      if (!group.significant) continue;
      const int first = number * kGroupSize;
      for (int position = std::min(last_, first + kGroupSize - 1); position >= first; position--) {
        if (!(group.significant >> (position - first) & 1)) {
          cost -= flagCost_[position];
          continue;
        }
        const double costAsLast = cost + costOf(lastRates.of(scan_[position])) - flagCost_[position];
        end = costAsLast < bestCost ? position + 1 : end;
        bestCost = std::min(bestCost, costAsLast);
        if (level_[position] > 1) return end;
        cost = cost - levelCost_[position] + zeroCost_[scan_[position]];
      }
    }
    return end;
  }

  SPEED_INLINE TCoeff writeGroup(int number, int end, TCoeff* levels) const {
    const int first = number * kGroupSize;
    const uint32_t kept = groups_[number].significant & ((1u << std::min(end - first, kGroupSize)) - 1);
    if (!kept) return 0;
    TCoeff sum = 0;
    for (uint32_t rest = kept; rest; rest &= rest - 1) {
      const int position = first + __builtin_ctz(rest), index = scan_[position];
      sum += level_[position];
      levels[index] = coefficients_[index] < 0 ? -level_[position] : level_[position];
    }
    const int lowest = __builtin_ctz(kept);
    const bool hidesSign = syntax_.hidesSigns && floorLog2(kept) - lowest >= SBH_THRESHOLD;
    if (hidesSign && isNegative(first + lowest) != (sum & 1)) fixParity(number, end, lowest, levels);
    return sum;
  }

  bool isNegative(int position) const { return coefficients_[scan_[position]] < 0; }

  // The parity of a group's sum stands for its first sign: moves the level that costs least by one.
  void fixParity(int number, int end, int lowest, TCoeff* levels) const {
    const Group& group = groups_[number];
    const int first = number * kGroupSize, shift = quantiser_.shift;
    const double step = g_invQuantScales[quantiser_.qpRem];
    const auto errorWeight = int64_t(step * step * (1 << 2 * quantiser_.qpPer) / quantiser_.lambda / 16 + 0.5);
    LevelRates rates(syntax_, contexts_, group.contextSet, firstRice_);
    int64_t bestCost = INT64_MAX;
    int bestIndex = 0, bestChange = 0;
    for (int offset = std::min(last_ - first, kGroupSize - 1); offset >= 0; offset--) {
      const int position = first + offset, index = scan_[position];
      const int level = group.significant >> offset & 1 ? level_[position] : 0;
      const int64_t errorCost = errorWeight * ((scaled_[index] - (level << shift)) >> (shift - 8));
      ContextModel& flag = contexts_.significant[group.significance[offset]];
      const int flagRate = position == last_ ? 0 : flag.getEntropyBits(1) - flag.getEntropyBits(0);
      int64_t cost = INT64_MAX;
      int change = 1;
      if (level) {
        const int rate = rates.of(level);
        const int64_t up = rates.of(level + 1) - rate - errorCost;
        int64_t down = rates.of(level - 1) - rate + errorCost;
        if (level == 1) down -= flagRate + (position == end - 1 ? 4 * kOneBit : 0);
        change = up < down ? 1 : -1;
        if (up < down || level > 1 || offset != lowest) cost = std::min(up, down);
        rates.advance(level);
      } else if (offset > lowest || isNegative(position) == isNegative(first + lowest)) {
        cost = kOneBit + rates.ofGreater1Flag(false) + flagRate - errorCost;
      }
      if (position < end && cost < bestCost) bestCost = cost, bestIndex = index, bestChange = change;
    }
    if (levels[bestIndex] == kMaxLevel) bestChange = -1;
    levels[bestIndex] += coefficients_[bestIndex] < 0 ? -bestChange : bestChange;
  }

  const Quantiser quantiser_;
  const ResidualSyntax& syntax_;
  const ResidualContexts& contexts_;
  const UInt* const scan_;
  const TCoeff* const coefficients_;
  const int firstRice_, count_, half_;

  int last_;            // the last position that does not round to zero
  double cost_;         // of the choices so far
  double uncodedCost_;  // of the same positions, all zero
  CodedGroups coded_;
  Group groups_[kMaxCount / kGroupSize];

  alignas(32) int scaled_[kMaxCount];  // by index
  alignas(32) double zeroCost_[kMaxCount];
  int level_[kMaxCount];  // by position
  double levelCost_[kMaxCount], flagCost_[kMaxCount];
};

}  // namespace

bool Quantiser::zeroes(const TCoeff* coefficients, int count) const {
  const int half = 1 << (shift - 1);
  if (scales) {
    for (int i = 0; i < count; i++) {
      if (scaleMagnitude(coefficients[i], scales[i], shift) >= half) return false;
    }
    return true;
  }
  constexpr int kStep = sizeof(WideInts) / sizeof(TCoeff);
  WideWords largest{};
  for (int i = 0; i < count; i += 2 * kStep) {
    const WideWords values = narrow(loadVector<WideInts>(coefficients + i), loadVector<WideInts>(coefficients + i + kStep));
    largest = maximum(largest, magnitude(maximum(values, splat<WideWords>(-INT16_MAX))));
  }
  // Saturation loses nothing: even at the coarsest step, a coefficient of 2^15 - 1 does not round to zero.
  const WideInts products = dotPairs(largest, WideWords(splat<WideInts>(scale)));
  const WideInts others = dotPairs(largest, WideWords(splat<WideInts>(scale << 16)));
  return sumLanes((products >= half) | (others >= half)) == 0;
}

TCoeff optimiseLevels(const Quantiser& quantiser, const ResidualSyntax& syntax, const ResidualContexts& contexts,
                      ContextModel& codedFlag, int firstRiceParameter, const TCoeff* coefficients, TCoeff* levels) {
  LevelOptimiser optimiser(quantiser, syntax, contexts, firstRiceParameter, coefficients);
  return optimiser.run(codedFlag, levels);
}

}  // namespace speed
