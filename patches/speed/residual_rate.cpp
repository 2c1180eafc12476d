#include "speed/residual_rate.h"

namespace speed {
namespace {

SPEED_INLINE int countBin(ContextModel& context, int bin) {
  const int rate = context.getEntropyBits(bin);
  context.update(bin);
  return rate;
}

CodedGroups findCodedGroups(const TCoeff* levels, int log2Size) {
  const int size = 1 << log2Size;
  CodedGroups coded(log2Size);
  for (int y = 0, group = 0; y < size; y += 4) {
    for (int x = 0; x < size; x += 4, group++) {
      Ints4 any{};
      for (int row = y; row < y + 4; row++) any |= loadVector<Ints4>(levels + row * size + x);
      const Words8 packed = narrow(any, any);
      coded.add(group, loadVector<uint64_t>(&packed) != 0);
    }
  }
  return coded;
}

// One group's magnitudes in scan order, and a bit for each that is not zero.
struct Group {
  SPEED_INLINE Group(const TCoeff* levels, const UInt* scan) {
    for (int position = kGroupSize - 1; position >= 0; position--) {
      magnitudes[position] = std::abs(levels[scan[position]]);
      significant = 2 * significant + (magnitudes[position] != 0);
    }
  }

  int magnitudes[kGroupSize];
  uint32_t significant = 0;
};

class ResidualCounter {
 public:
  ResidualCounter(const ResidualSyntax& syntax, const ResidualContexts& contexts, UInt& riceStatistic)
      : syntax_(syntax), contexts_(contexts), riceStatistic_(riceStatistic) {}

  SPEED_INLINE uint64_t count(const TCoeff* levels) {
    const UInt *scan = syntax_.order.scan, *groupScan = syntax_.order.scanCG;
    const CodedGroups coded = findCodedGroups(levels, syntax_.log2Size);
    int lastGroup = (1 << (2 * syntax_.log2Size - 4)) - 1;
    while (!coded.has(groupScan[lastGroup])) lastGroup--;

    uint64_t rate = 0;
    for (int index = lastGroup; index >= 0; index--) {
      const int neighbours = coded.neighbours(groupScan[index]);
      const bool hasFlag = index != lastGroup && index != 0;
      if (hasFlag) {
        rate += countBin(contexts_.codedGroup[neighbours != 0], coded.has(groupScan[index]));
        if (!coded.has(groupScan[index])) continue;
      }
      const Group group(levels, scan + index * kGroupSize);
      int flagsEnd = kGroupSize;
      if (index == lastGroup) {
        flagsEnd = floorLog2(group.significant);
        rate += countLastPosition(scan[index * kGroupSize + flagsEnd]);
      }
      // A group flagged as coded needs no flag for its first position when the others are all zero.
      const int flagsBegin = hasFlag && group.significant == 1;
      rate += countSignificance(group, SignificanceContexts(syntax_, index, neighbours), flagsBegin, flagsEnd);
      if (group.significant) rate += countLevels(group, index);
    }
    return rate;
  }

 private:
  SPEED_INLINE int countLastPosition(int index) const {
    const LastPositionSyntax last(syntax_);
    const auto countCoordinate = [&](ContextModel* contexts, int prefix) SPEED_LAMBDA {
      int rate = last.suffixRate(prefix);
      const int bins = std::min(prefix + 1, last.longestPrefix);
      for (int bin = 0; bin < bins; bin++) rate += countBin(contexts[last.context(bin)], bin < prefix);
      return rate;
    };
    return countCoordinate(contexts_.lastX, last.prefixX(index)) + countCoordinate(contexts_.lastY, last.prefixY(index));
  }

  SPEED_INLINE int countSignificance(const Group& group, const SignificanceContexts& choice, int begin, int end) const {
    int rate = 0;
    for (int position = end - 1; position >= begin; position--) {
      rate += countBin(contexts_.significant[choice[position]], group.significant >> position & 1);
    }
    return rate;
  }

  SPEED_INLINE int countLevels(const Group& group, int index) {
    const int set = getContextSetIndex(syntax_.component, index, greater1Context_ == 0);
    ContextModel* const greater1 = contexts_.greater1 + NUM_ONE_FLAG_CTX_PER_SET * set;
    const int span = floorLog2(group.significant) - __builtin_ctz(group.significant);
    int plainBits = -(syntax_.hidesSigns && span >= SBH_THRESHOLD);
    int rate = 0, rice = riceStatistic_ / RExt__GOLOMB_RICE_INCREMENT_DIVISOR;
    bool adaptsStatistic = syntax_.hasPersistentRice;
    greater1Context_ = 1;
    uint32_t remaining = group.significant;
    for (int count = 0; remaining; count++) {
      const int position = floorLog2(remaining), level = group.magnitudes[position];
      remaining ^= 1u << position;
      plainBits++;  // the sign
      int baseLevel = 1;
      if (count < C1FLAG_NUMBER) {
        rate += countBin(greater1[greater1Context_], level > 1);
        if (level == 1) {
          greater1Context_ += greater1Context_ == 1 || greater1Context_ == 2;
          continue;
        }
        baseLevel = greater1Context_ ? 3 : 2;
        if (greater1Context_) rate += countBin(contexts_.greater2[set], level > 2);
        greater1Context_ = 0;
        if (level < baseLevel) continue;
      }
      plainBits += syntax_.escapeBits(level - baseLevel, rice);
      if (adaptsStatistic) adaptRiceStatistic(level - baseLevel, rice);
      adaptsStatistic = false;
      rice = syntax_.nextRiceParameter(rice, level);
    }
    return rate + plainBits * kOneBit;
  }

  // StatCoeff of H.265 9.3.3.11, from a group's first escape value.
  void adaptRiceStatistic(int value, int rice) {
    if (value >= 3 << rice) riceStatistic_++;
    else if (2 * value < 1 << rice && riceStatistic_ > 0) riceStatistic_--;
  }

  const ResidualSyntax syntax_;
  const ResidualContexts contexts_;
  UInt& riceStatistic_;
  int greater1Context_ = 1;
};

}  // namespace

uint64_t countResidualRate(const ResidualSyntax& syntax, const ResidualContexts& contexts, UInt& riceStatistic,
                           const TCoeff* levels) {
  return ResidualCounter(syntax, contexts, riceStatistic).count(levels);
}

}  // namespace speed
