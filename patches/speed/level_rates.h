// The rates that RDOQ expects, from contexts that it does not adapt.
#pragma once

#include "speed/residual_syntax.h"

namespace speed {

// The rate of a level with its sign, in one context set.
class LevelRates {
 public:
  LevelRates(const ChannelContexts& contexts, int set)
      : greater1_(contexts.greater1 + 4 * set), greater2_(contexts.greater2[set]) {}

  // For a level that is not zero.
  SPEED_INLINE int of(int level, const LevelSyntax& syntax) const {
    return syntax.plainBits(level) * kOneBit +
           (ofGreater1Flag(level > 1, syntax) & -syntax.hasGreater1Flag()) +
           (greater2_.rate(level > 2) & -syntax.hasGreater2Flag(level));
  }

  int ofGreater1Flag(bool flag, const LevelSyntax& syntax) const {
    return greater1_[syntax.greater1Context()].rate(flag);
  }

 private:
  const Context* greater1_;
  Context greater2_;
};

// The rate of naming a coefficient as the last.
class LastPositionRates {
 public:
  SPEED_INLINE LastPositionRates(ResidualSyntax syntax, const ChannelContexts& contexts)
      : last_(syntax) {
    int onesX = 0, onesY = 0, prefix = 0;
    for (; prefix < last_.longestPrefix; prefix++) {
      const Context x = contexts.lastX[last_.context(prefix)],
                    y = contexts.lastY[last_.context(prefix)];
      prefixX_[prefix] = onesX + x.rate(0), prefixY_[prefix] = onesY + y.rate(0);
      onesX += x.rate(1), onesY += y.rate(1);
    }
    prefixX_[prefix] = onesX, prefixY_[prefix] = onesY;
  }

  int of(int index) const {
    const int x = last_.prefixX(index), y = last_.prefixY(index);
    return prefixX_[x] + prefixY_[y] + last_.suffixRate(x) + last_.suffixRate(y);
  }

 private:
  const LastPositionSyntax last_;
  int prefixX_[LAST_SIGNIFICANT_GROUPS], prefixY_[LAST_SIGNIFICANT_GROUPS];
};

// The rate of significance flags that are all zero, over any run of a group's offsets.
class ZeroFlagRates {
 public:
  SPEED_INLINE ZeroFlagRates(const SignificanceContexts& choice, const ChannelContexts& contexts) {
    int sum = below_[0] = 0;
    for (int offset = 0; offset < kGroupSize; offset++)
      below_[offset + 1] = sum += contexts.significant[choice[offset]].rate(0);
  }

  int of(int begin, int end) const { return below_[end] - below_[begin]; }

 private:
  int below_[kGroupSize + 1];
};

}  // namespace speed
