// Where the draft search stops.
//
// A cost "in bits" is a rate-distortion cost over the unit's own λ, and all else is a ratio, so
// every threshold follows the λ that rate control gives a CTU or a block. The values come from
// encodes of the tuning clips at QP 22 to 37 (docs/speed.md). A shortcut was kept if it saved about
// 10 % of the time for each 1 % of BD-rate that it lost.
#pragma once

namespace draft {

// A value for each size of coding unit.
struct BySize {
  constexpr double operator[](int size) const {
    return size == 64 ? of64 : size == 32 ? of32 : size == 16 ? of16 : of8;
  }

  double of64, of32, of16, of8;
};
constexpr double kNone = 1e300;

// Inter units

// A skipped unit that costs fewer bits gets no motion search.
constexpr BySize kCheapSkipBits{90, 56, 28, 17};
// A unit that costs more will be split, and is searched only for the vectors that its parts start
// from. The first is without a residual, and the second with one.
constexpr BySize kHopelessUncodedBits{1800, kNone, kNone, kNone};
constexpr BySize kHopelessBits{600, 500, 300, kNone};
// A skipped unit is not split if the errors of its quarters differ by fewer bits; beside a smaller
// unit, by this share of them.
constexpr BySize kEvenErrorBits{100, 40, 18, 0};
constexpr double kShareBesideSmaller = 1.0 / 3;
// Any other inter unit is not split if it costs fewer bits.
constexpr BySize kCheapCodedBits{0, 70, 45, 0};
// A unit that costs fewer bits is not halved; nor is a skipped one that costs under twice as many.
constexpr BySize kCheapWholeBits{kNone, 70, 60, 36};
// A mode's residual is searched if its Hadamard cost is within this of the best so far.
constexpr double kMergeMargin = 1.25, kWholeMargin = 1.02, kHalvesMargin = 1.03;
constexpr double kIntraMargin = 1.25;
// A second half is searched if the first costs less than this share of what both must beat, and
// uneven halves if even ones cost less than this share of the whole unit.
constexpr double kFirstHalfShare = 0.75, kUnevenShare = 0.97;

// Motion

// The first search in a CTU tries diamonds up to this size. Later ones descend from its vector.
constexpr int kFirstRange = 8;
// How far a search may lead from its start: of one vector, and of the second of two.
constexpr int kWindow = 64, kBiWindow = 4;
// A match is poor if its SAD is over both: so many bits, and this share of a chance match's.
constexpr int kPoorBitsIn64Samples = 32;
constexpr double kPoorShareOfChance = 0.3;
// How far a unit with a poor match then looks, for each picture between it and its reference.
constexpr int kRasterReach = 15, kFarthestRaster = 120, kScanReach = 30, kFarthestScan = 79;
constexpr int kDistanceOfViews = 4;  // another view counts as so many pictures away
// Large units try a raster, and diamonds up to this size around its best. Small ones are scanned.
constexpr int kSmallestWithRaster = 16, kRangeAfterRaster = 8, kLargestScanned = 32;
// A unit is scanned only if its rows differ by this much, as a root mean square at 8 bits.
constexpr int kSharpStep = 10;
// A scan looks for a match that costs less than this share of the one at hand.
constexpr double kScanShare = 0.75;
// Each sharp unit earns a credit, and is scanned if there is one. A scan that brings the cost below
// this share earns more, and any other is charged.
constexpr double kPayingShare = 0.65;
constexpr int kScanReward = 200, kScanCharge = 8, kMostScanCredit = 1000;
// Against the best of its list: a reference is refined if its SAD is within the first margin, and
// is searched again by smaller units if its SAD is within the second or its SATD within the third.
constexpr double kRefineMargin = 1.05, kKeepSadMargin = 2, kKeepSatdMargin = 1.3;
// A second vector is searched only if the first costs more than its own bits and so many more.
constexpr int kSecondVectorBits = 30;
// Only a unit of this size tries the fractional vectors at the corners.
constexpr int kSizeWithCorners = 8;

// Intra units

// Transform skip is tried on a residual whose SAD is below this share of its SATD.
constexpr int kSkipSadPercent = 55;

// Of the modes whose cost is within `margin` times the least, so many go on to the next round.
struct Cut {
  double margin;
  int count;
};

struct IntraThresholds {
  BySize cheapBits;     // a unit that costs fewer is not split; at 8x8, into four predictions
  BySize hopelessBits;  // a unit whose Hadamard cost is more will be split, and is not coded whole
  int largestWithSmallerTransforms;
  // For blocks of 4x4, 8x8, 16x16 and more: after the Hadamard cost, and after roughBits.
  Cut hadamardCuts[4], roughCuts[3];
};
// Among inter pictures, an intra one takes little of the time and much of the bits. So its search
// is widest, and that of an all-intra stream narrowest.
constexpr IntraThresholds kInIntraPicture{{300, 110, 50, 30},
                                          {kNone, kNone, kNone, kNone},
                                          16,
                                          {{1.8, 10}, {1.3, 7}, {1.2, 5}, {1.12, 3}},
                                          {{1.1, 3}, {1.1, 3}, {1.08, 2}}};
constexpr IntraThresholds kInInterPicture{{500, 180, 80, 50},
                                          {kNone, 1400, kNone, kNone},
                                          8,
                                          {{1.8, 8}, {1.2, 5}, {1.1, 4}, {1.08, 2}},
                                          {{1.05, 2}, {1.05, 2}, {1.05, 1}}};
constexpr IntraThresholds kInAllIntra{{500, 180, 100, 70},
                                      {kNone, 1400, 600, kNone},
                                      0,
                                      {{1.8, 8}, {1.2, 5}, {1.1, 4}, {1.08, 2}},
                                      {{1.05, 2}, {1.05, 2}, {1.05, 1}}};

constexpr double kRoughSlackBits = 1.5, kProbableBonusBits = 2, kTransformSkipBits = 2;
// Chroma takes luma's mode, unless that has a Hadamard cost of this many times the least.
constexpr double kChromaMargin = 1.1;

}  // namespace draft
