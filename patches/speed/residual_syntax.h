// What RDOQ and the bit counter both need to know of residual_coding() (H.265 7.3.8.11, 9.3.4.2).
//
// Rates are in HM's unit of 2^-15 bit. A group is 4x4 coefficients; positions count in scan order.
#pragma once

#include <algorithm>

#include "TLibCommon/ContextModel.h"
#include "TLibCommon/TComChromaFormat.h"
#include "speed/simd.h"

namespace speed {

constexpr int kOneBit = 1 << 15;
constexpr int kGroupSize = 16;

// An entropy coder's live context models, for luma or for chroma.
struct ResidualContexts {
  ContextModel* codedGroup;
  ContextModel* significant;
  ContextModel* lastX;
  ContextModel* lastY;
  ContextModel* greater1;  // of all context sets, as getContextSetIndex() counts them
  ContextModel* greater2;
};

// A square transform block, and the tools that bear on its syntax.
struct ResidualSyntax {
  TUEntropyCodingParameters order;
  ComponentID component;
  int log2Size;
  bool hidesSigns;
  bool hasPersistentRice;
  bool limitsEscapePrefix;

  int nextRiceParameter(int rice, int level) const {
    if (level <= 3 << rice) return rice;
    return hasPersistentRice ? rice + 1 : std::min(rice + 1, 4);
  }

  // The length of coeff_abs_level_remaining: a Rice code that turns into Exp-Golomb.
  int escapeBits(int value, int rice) const {
    constexpr int kRicePrefix = 3, kDynamicRange = 15, kLongestPrefix = 32 - kRicePrefix - kDynamicRange;
    const int quotient = value >> rice;
    if (quotient < kRicePrefix) return quotient + 1 + rice;
    const int prefix = floorLog2(quotient - kRicePrefix + 1);
    if (limitsEscapePrefix && prefix >= kLongestPrefix) return 32;
    return kRicePrefix + 2 * prefix + 1 + rice;
  }
};

// Which groups of a block hold coefficients, by their index in raster order.
class CodedGroups {
 public:
  explicit CodedGroups(int log2Size) : log2Columns_(log2Size - 2) {}

  void add(int group, bool isCoded = true) { bits_ |= uint64_t(isCoded) << group; }
  bool has(int group) const { return bits_ >> group & 1; }

  // Bit 0: the group to the right is coded. Bit 1: the one below is.
  int neighbours(int group) const {
    const int columns = 1 << log2Columns_;
    const uint64_t onwards = bits_ >> group;
    const bool hasRight = (group + 1) & (columns - 1);
    return (onwards >> 1 & hasRight) | (onwards >> columns & 1) << 1;
  }

 private:
  int log2Columns_;
  uint64_t bits_ = 0;
};

// The context of sig_coeff_flag at each position of one group.
class SignificanceContexts {
 public:
  SignificanceContexts() = default;
  SignificanceContexts(const ResidualSyntax& syntax, int scanGroup, int neighbours) {
    const ChannelType channel = toChannelType(syntax.component);
    const uint8_t first = syntax.order.firstSignificanceMapContext;
    if (first == significanceMapContextSetStart[channel][CONTEXT_TYPE_SINGLE]) {
      store(Bytes{} + first);
      return;
    }
    const uint8_t offset = first + (scanGroup ? notFirstGroupNeighbourhoodContextOffset[channel] : 0);
    const int pattern = syntax.log2Size == 2 ? kOnlyGroup : neighbours;
    const Bytes contexts = loadVector<Bytes>(kPatterns.contexts[syntax.order.scanType][pattern]) + offset;
    store(scanGroup ? contexts : contexts & ~Bytes{0xff});  // DC has context 0
  }

  int operator[](int position) const { return contexts_[position]; }

 private:
  using Bytes = uint8_t __attribute__((vector_size(kGroupSize)));
  static constexpr int kOnlyGroup = 4;

  struct Patterns {
    Patterns();
    uint8_t contexts[SCAN_NUMBER_OF_TYPES][kOnlyGroup + 1][kGroupSize];
  };
  static const Patterns kPatterns;

  void store(Bytes contexts) { std::memcpy(contexts_, &contexts, sizeof contexts); }

  uint8_t contexts_[kGroupSize];
};

// The position of the last coefficient: each coordinate is a unary prefix and a suffix of plain bits.
struct LastPositionSyntax {
  explicit LastPositionSyntax(const ResidualSyntax& syntax)
      : log2Size(syntax.log2Size), isSwapped(syntax.order.scanType == SCAN_VER), longestPrefix(2 * log2Size - 1) {
    const bool luma = isLuma(syntax.component);
    contextOffset = luma ? 3 * (log2Size - 2) + ((log2Size - 1) >> 2) : 0;
    contextShift = luma ? (log2Size + 1) >> 2 : log2Size - 2;
  }

  int prefixX(int index) const { return g_uiGroupIdx[isSwapped ? row(index) : column(index)]; }
  int prefixY(int index) const { return g_uiGroupIdx[isSwapped ? column(index) : row(index)]; }
  int context(int bin) const { return contextOffset + (bin >> contextShift); }
  static int suffixRate(int prefix) { return std::max((prefix - 2) >> 1, 0) * kOneBit; }

  int row(int index) const { return index >> log2Size; }
  int column(int index) const { return index & ((1 << log2Size) - 1); }

  int log2Size;
  bool isSwapped;
  int longestPrefix, contextOffset, contextShift;
};

}  // namespace speed
