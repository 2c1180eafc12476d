// What RDOQ and the bit counter both need to know of residual_coding() (H.265 7.3.8.11, 9.3.4.2),
// without the range extensions.
//
// A group is 4x4 coefficients. An index counts in raster order, a position in scan order,
// and an offset is a position within its group.
#pragma once

#include <algorithm>

#include "TLibCommon/TComRom.h"
#include "speed/contexts.h"

namespace speed {

constexpr int kGroupSize = 16;

// The diagonal, horizontal and vertical scans of a group (H.265 6.5.3 to 6.5.5).
constexpr uint8_t kGroupScans[SCAN_NUMBER_OF_TYPES][kGroupSize] = {
    {0, 4, 1, 8, 5, 2, 12, 9, 6, 3, 13, 10, 7, 14, 11, 15},
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
    {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15},
};

struct ResidualSyntax {
  int log2Size;
  COEFF_SCAN_TYPE scanType;
  bool isLuma;
  bool hidesSigns;

  const UInt* scan() const { return g_scanOrder[SCAN_GROUPED_4x4][scanType][log2Size][log2Size]; }
  const UInt* groupScan() const {
    return g_scanOrder[SCAN_UNGROUPED][scanType][log2Size - 2][log2Size - 2];
  }

  // Picks the contexts of the greater-than-1 and greater-than-2 flags.
  int contextSet(int groupNumber, bool sawGreater1) const {
    return 2 * (isLuma && groupNumber > 0) + sawGreater1;
  }

  // `significant` has a bit for each offset whose level is not zero.
  bool hidesSignOf(uint32_t significant) const {
    return hidesSigns & (floorLog2(significant) - __builtin_ctz(significant) >= SBH_THRESHOLD);
  }
};

// A set of a block's groups, by index.
class GroupSet {
 public:
  explicit GroupSet(int log2Size) : columns_(1 << (log2Size - 2)) {}

  void add(int group, bool isMember) { bits_ |= uint64_t(isMember) << group; }
  bool has(int group) const { return bits_ >> group & 1; }
  bool isEmpty() const { return bits_ == 0; }

  // The number, in scan order, of the last member.
  int lastNumber(const UInt* groupScan) const {
    int number = columns_ * columns_ - 1;
    while (!has(groupScan[number])) number--;
    return number;
  }

  // Bit 0: the group to the right is a member. Bit 1: the one below is.
  int neighbours(int group) const {
    const uint64_t onwards = bits_ >> group;
    const bool hasRight = (group + 1) & (columns_ - 1);
    return (onwards >> 1 & hasRight) | (onwards >> columns_ & 1) << 1;
  }

 private:
  int columns_;
  uint64_t bits_ = 0;
};

// The length of coeff_abs_level_remaining: a Rice code that turns into Exp-Golomb.
inline int escapeBits(int value, int rice) {
  const int quotient = value >> rice;
  return rice + (quotient < 3 ? quotient + 1 : 4 + 2 * floorLog2(quotient - 2));
}

// sigCtx of H.265 9.3.4.2.5. The pattern is prevCsbf, or SyntaxTables::kOnlyGroup for a 4x4 block.
int significanceContextAt(int index, int pattern);

struct SyntaxTables {
  SyntaxTables();

  static constexpr int kOnlyGroup = 4, kTabledLevels = 64;
  uint8_t significanceContexts[SCAN_NUMBER_OF_TYPES][kOnlyGroup + 1]
                              [kGroupSize];              // by neighbours, then offset
  int16_t offsetBits[SCAN_NUMBER_OF_TYPES][kGroupSize];  // 1 << offset, by index
  uint8_t plainBits[5][4][kTabledLevels];                // by Rice parameter, base level and level
};
extern const SyntaxTables kSyntaxTables;

// How a group's next level is coded, given those before it. Levels are hard to predict, so nothing
// here branches on them.
class LevelSyntax {
 public:
  bool hasGreater1Flag() const { return baseLevel_ > 1; }
  bool hasGreater2Flag(int level) const { return (baseLevel_ > 2) & (level > 1); }
  int greater1Context() const { return context_; }
  bool sawGreater1() const { return context_ == 0; }

  // The sign and the escape code.
  int plainBits(int level) const {
    if (__builtin_expect(level >= SyntaxTables::kTabledLevels, false))
      return 1 + escapeBits(level - baseLevel_, rice_);
    return kSyntaxTables.plainBits[rice_][baseLevel_][level];
  }

  // For a level that is not zero.
  void advance(int level) {
    constexpr int kAfterAOne = 0x3320;  // a digit for each context, from the right
    rice_ += (level > 3 << rice_) & (rice_ < 4);
    context_ = kAfterAOne >> 4 * context_ & 3 & -(level == 1);
    baseLevel_ = 1 + ((2 - sawGreater1()) & -(++count_ < C1FLAG_NUMBER));
  }

 private:
  int rice_ = 0, context_ = 1, count_ = 0, baseLevel_ = 3;
};

// Finds the values of a block whose magnitude reaches a threshold.
class LargeValues {
 public:
  LargeValues(const TCoeff* values, int log2Size, int threshold)
      : values_(values),
        size_(1 << log2Size),
        limit_(splat<Words8>(threshold - 1)),
        groups_(log2Size) {
    for (int y = 0, group = 0; y < size_; y += 4) {
      for (int x = 0; x < size_; x += 4, group++) {
        const TCoeff* corner = values + y * size_ + x;
        groups_.add(group, anyLane(inTwoRows(corner) | inTwoRows(corner + 2 * size_)));
      }
    }
  }

  const GroupSet& groups() const { return groups_; }

  // A bit for each such offset of the group that starts at this index.
  uint32_t offsets(int firstIndex, COEFF_SCAN_TYPE scanType) const {
    const TCoeff* corner = values_ + firstIndex;
    const int16_t* bits = kSyntaxTables.offsetBits[scanType];
    const Words8 found =
        (inTwoRows(corner) & load<8>(bits)) | (inTwoRows(corner + 2 * size_) & load<8>(bits + 8));
    return sumLanes(addPairs(found)) & 0xffff;
  }

 private:
  Words8 inTwoRows(const TCoeff* first) const {
    const Words8 values = narrow(loadVector<Ints4>(first), loadVector<Ints4>(first + size_));
    return (values > limit_) | (values < -limit_);
  }

  const TCoeff* values_;
  int size_;
  Words8 limit_;
  GroupSet groups_;
};

// The context of sig_coeff_flag at each offset of one group.
class SignificanceContexts {
 public:
  SignificanceContexts() = default;
  SignificanceContexts(const ResidualSyntax& syntax, int groupNumber, int neighbours) {
    using Bytes = uint8_t __attribute__((vector_size(kGroupSize)));
    const int pattern = syntax.log2Size == 2 ? SyntaxTables::kOnlyGroup : neighbours;
    Bytes contexts =
        loadVector<Bytes>(kSyntaxTables.significanceContexts[syntax.scanType][pattern]);
    contexts += uint8_t(firstContext(syntax) + (syntax.isLuma && groupNumber ? 3 : 0));
    if (groupNumber == 0) contexts &= ~Bytes{0xff};  // DC has context 0
    std::memcpy(contexts_, &contexts, sizeof contexts);
  }

  int operator[](int offset) const { return contexts_[offset]; }

  static int firstContext(const ResidualSyntax& syntax) {
    if (syntax.log2Size == 2) return 0;
    if (syntax.log2Size == 3) return syntax.isLuma && syntax.scanType != SCAN_DIAG ? 15 : 9;
    return syntax.isLuma ? 21 : 12;
  }

 private:
  uint8_t contexts_[kGroupSize];
};

// Where the last coefficient is: each coordinate has a unary prefix and a suffix of plain bits.
struct LastPositionSyntax {
  explicit LastPositionSyntax(const ResidualSyntax& syntax)
      : log2Size(syntax.log2Size),
        isSwapped(syntax.scanType == SCAN_VER),
        longestPrefix(2 * log2Size - 1),
        firstContext(syntax.isLuma ? 3 * (log2Size - 2) + ((log2Size - 1) >> 2) : 0),
        contextShift(syntax.isLuma ? (log2Size + 1) >> 2 : log2Size - 2) {}

  int prefixX(int index) const { return g_uiGroupIdx[isSwapped ? row(index) : column(index)]; }
  int prefixY(int index) const { return g_uiGroupIdx[isSwapped ? column(index) : row(index)]; }
  int context(int bin) const { return firstContext + (bin >> contextShift); }
  static int suffixRate(int prefix) { return std::max((prefix - 2) >> 1, 0) * kOneBit; }

  int row(int index) const { return index >> log2Size; }
  int column(int index) const { return index & ((1 << log2Size) - 1); }

  int log2Size;
  bool isSwapped;
  int longestPrefix, firstContext, contextShift;
};

}  // namespace speed
