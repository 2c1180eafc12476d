#include "speed/residual_rate.h"

namespace speed {
namespace {

SPEED_INLINE int countLastPosition(ResidualSyntax syntax, int index, ChannelContexts& contexts) {
  const LastPositionSyntax last(syntax);
  const auto countCoordinate = [&](Context* models, int prefix) SPEED_LAMBDA {
    int rate = last.suffixRate(prefix);
    const int bins = std::min(prefix + 1, last.longestPrefix);
    for (int bin = 0; bin < bins; bin++) rate += models[last.context(bin)].count(bin < prefix);
    return rate;
  };
  return countCoordinate(contexts.lastX, last.prefixX(index)) +
         countCoordinate(contexts.lastY, last.prefixY(index));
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

}  // namespace

int countResidualRate(ResidualSyntax syntax, const TCoeff* levels, ChannelContexts& contexts) {
  const UInt* groupScan = syntax.groupScan();
  const LargeValues nonZero(levels, syntax.log2Size, 1);
  const GroupSet& coded = nonZero.groups();
  const int lastNumber = coded.lastNumber(groupScan);
  int rate = 0;
  bool sawGreater1 = false;
  for (int number = lastNumber; number >= 0; number--) {
    const int neighbours = coded.neighbours(groupScan[number]);
    const bool hasFlag = number != lastNumber && number != 0;
    if (hasFlag) {
      rate += contexts.codedGroup[neighbours != 0].count(coded.has(groupScan[number]));
      if (!coded.has(groupScan[number])) continue;
    }
    const UInt* scan = syntax.scan() + number * kGroupSize;
    const uint32_t significant = nonZero.offsets(scan[0], syntax.scanType);
    // A group flagged as coded needs no flag at offset 0 when all the others are zero.
    const int begin = hasFlag && significant == 1,
              end = number == lastNumber ? floorLog2(significant) : kGroupSize;
    if (number == lastNumber) rate += countLastPosition(syntax, scan[end], contexts);
    rate += countSignificance(significant, SignificanceContexts(syntax, number, neighbours), begin,
                              end, contexts);
    if (!significant) continue;
    rate += countLevels(levels, scan, significant, syntax.contextSet(number, sawGreater1),
                        sawGreater1, contexts);
    rate -= syntax.hidesSignOf(significant) * kOneBit;
  }
  return rate;
}

}  // namespace speed
