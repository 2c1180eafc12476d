#include "speed/temporal_motion.h"

#include <algorithm>

namespace speed {
namespace {

constexpr int kWhole = 16, kCoarse = 16, kFine = 8, kTaps = 6, kTapsBefore = 2;

// The six taps that HM uses of its eight, up to half a sample. The rest are their mirror images.
constexpr int16_t kHalfOfTaps[kWhole / 2 + 1][kTaps] = {
    {0, 0, 64, 0, 0, 0},     {1, -3, 64, 4, -2, 0},    {1, -6, 62, 9, -3, 1},
    {2, -8, 60, 14, -5, 1},  {2, -9, 57, 19, -7, 2},   {3, -10, 53, 24, -8, 2},
    {3, -11, 50, 29, -9, 2}, {3, -11, 44, 35, -10, 3}, {1, -7, 38, 38, -7, 1}};

struct Taps {
  Taps() {
    for (int phase = 0; phase < kWhole; phase++) {
      int16_t taps[kTaps];
      for (int i = 0; i < kTaps; i++) {
        taps[i] = phase <= kWhole / 2 ? kHalfOfTaps[phase][i]
                                      : kHalfOfTaps[kWhole - phase][kTaps - 1 - i];
        split[phase][i] = pairUp<int32_t>(4 * taps[i], taps[i]);
      }
      std::memcpy(pairs[phase], taps, sizeof taps);
    }
  }

  int32_t pairs[kWhole][kTaps / 2];
  int32_t split[kWhole][kTaps];  // for a value that is held as its quarter and its remainder
};
const Taps kFilter;

SPEED_INLINE WideInts times(WideInts pairs, int32_t factors) {
  return dotPairs(WideWords(pairs), WideWords(splat<WideInts>(factors)));
}

// A strip, 8 wide, after the horizontal pass. HM does not round between the passes, so above 8 bits
// a value needs more than 16.
template <bool IsDeep>
class FilteredStrip {
 public:
  // For vertical passes from up to `rows` rows.
  SPEED_INLINE FilteredStrip(ConstBlock picture, int vectorX, int rows) {
    const int32_t* taps = kFilter.pairs[vectorX & (kWhole - 1)];
    const ConstBlock source = picture.from((vectorX >> 4) - kTapsBefore, -kTapsBefore);
    for (int y = 0; y < rows + kTaps - 1; y += kRowsAtOnce) {
      WideInts even{}, odd{};
      for (int i = 0; i < kTaps / 2; i++) {
        even += times(WideInts(loadRows<8>(source.from(2 * i, y))), taps[i]);
        odd += times(WideInts(loadRows<8>(source.from(2 * i + 1, y))), taps[i]);
      }
      store<kLanes>(values_[y], WideWords(pairUp(even >> 2 * IsDeep, odd >> 2 * IsDeep)));
      if (IsDeep) store<kLanes>(remainders_[y], WideWords(pairUp(even & 3, odd & 3)));
    }
    for (int y = 0; y < rows + kTaps - 2 + IsDeep; y += kRowsAtOnce) {
      const WideWords a = load<kLanes>(values_[y]),
                      b = load<kLanes>(IsDeep ? remainders_[y] : values_[y + 1]);
      store<kLanes>(low_[y], zipLow(a, b)), store<kLanes>(high_[y], zipHigh(a, b));
    }
  }

  // As many rows from y on as fill a wide vector.
  SPEED_INLINE WideWords rowsAt(int y, int phase, int bitDepth) const {
    WideInts low = splat<WideInts>(1 << 11), high = low;
#pragma GCC unroll 6
    for (int i = 0; i < kTaps; i += 2 - IsDeep) {
      const int32_t taps = IsDeep ? kFilter.split[phase][i] : kFilter.pairs[phase][i / 2];
      low += times(loadVector<WideInts>(low_[y + i]), taps);
      high += times(loadVector<WideInts>(high_[y + i]), taps);
    }
    return clipToDepth(narrow(low >> 12, high >> 12), bitDepth);
  }

  static constexpr int kRowsAtOnce = kLanes / 8;

 private:
  static constexpr int kRows = kFine + kTaps + 4;
  int16_t values_[kRows][8], remainders_[kRows][8], low_[kRows][8], high_[kRows][8];
};

ConstBlock planeOf(const TComPicYuv& picture, ComponentID component) {
  return {picture.getAddr(component), picture.getStride(component)};
}

// The cheapest vector of one block by squared error; among equals, the first.
template <int Size, bool IsDeep>
class BlockSearch {
 public:
  BlockSearch(ConstBlock original, ConstBlock other, int bitDepth)
      : other_(other), bitDepth_(bitDepth) {
    for (int i = 0; i < kVectors; i++) original_[i] = vectorOf(original, i);
  }

  const MotionVector& best() const { return best_; }

  SPEED_INLINE void tryWhole(int x, int y) {
    const ConstBlock candidate = other_.from(x / kWhole, y / kWhole);
    WideInts sums{};
    for (int i = 0; i < kVectors; i++) {
      const WideWords difference = original_[i] - vectorOf(candidate, i);
      sums += dotPairs(difference, difference);
      if (Size == kCoarse && i + 1 == kVectors / 2 && sumLanes(sums) >= best_.error) return;
    }
    const int error = sumLanes(sums);
    if (error < best_.error) best_.set(x, y, error);
  }

  void tryVector(int x, int y) {
    if (best_.error != INT32_MAX && x == best_.x && y == best_.y) return;
    ((x | y) & (kWhole - 1)) == 0 ? tryWhole(x, y) : tryGrid(x, y, 0, 1);
  }

  // The vectors within `reach` steps of one, as if in raster order.
  void tryGrid(int centreX, int centreY, int reach, int step) {
    const int firstY = centreY - reach * step, top = firstY >> 4;
    const int rows = Size + ((centreY + reach * step) >> 4) - top;
    int64_t least = int64_t(best_.error) << 8;
    for (int column = 0; column <= 2 * reach; column++) {
      const FilteredStrip<IsDeep> strip(other_.from(0, top), centreX + (column - reach) * step,
                                        rows);
      for (int row = 0, y = firstY; row <= 2 * reach; row++, y += step) {
        WideInts sums{};
#pragma GCC unroll 8
        for (int i = 0; i < Size / strip.kRowsAtOnce; i++) {
          const WideWords difference =
              original_[i] -
              strip.rowsAt((y >> 4) - top + i * strip.kRowsAtOnce, y & (kWhole - 1), bitDepth_);
          sums += dotPairs(difference, difference);
        }
        least = std::min(least, int64_t(sumLanes(sums)) << 8 | row << 4 | column);
      }
    }
    if (least >> 8 < best_.error) {
      best_.set(centreX + ((least & 15) - reach) * step, firstY + (least >> 4 & 15) * step,
                least >> 8);
    }
  }

  // Those of the 3x3 blocks around this one in a field of blocks twice its size, and zero.
  void tryCoarser(const MotionField& coarser, int factor, int x, int y, int columns, int rows) {
    for (int row = std::max(y / 2 - 1, 0); row < std::min(y / 2 + 2, rows / 2); row++) {
      for (int column = std::max(x / 2 - 1, 0); column < std::min(x / 2 + 2, columns / 2); column++)
        tryVector(coarser.get(column, row).x * factor, coarser.get(column, row).y * factor);
    }
    tryVector(0, 0);
  }

  void tryAboveAndLeft(const MotionField& field, int x, int y) {
    if (y > 0) tryVector(field.get(x, y - 1).x, field.get(x, y - 1).y);
    if (x > 0) tryVector(field.get(x - 1, y).x, field.get(x - 1, y).y);
  }

  // The sum of squared differences from the block's mean. Like HM's, it is exact.
  double variation() const {
    WideInts sums{}, squares{};
    for (const WideWords samples : original_)
      sums += addPairs(samples), squares += dotPairs(samples, samples);
    return sumLanes(squares) - double(sumLanes(sums)) * sumLanes(sums) / (Size * Size);
  }

 private:
  static constexpr int kVectors = Size * Size / kLanes;

  static SPEED_INLINE WideWords vectorOf(ConstBlock block, int i) {
    return loadRows<Size>(block.from(i * kLanes % Size, i * kLanes / Size));
  }

  WideWords original_[kVectors];
  const ConstBlock other_;
  const int bitDepth_;
  MotionVector best_;
};

// Calls visit(search, x, y, columns, rows) for each whole block, and keeps what it returns.
template <int Size, bool IsDeep, class Visit>
void searchBlocks(const TComPicYuv& original, const TComPicYuv& other, int bitDepth,
                  MotionField& field, Visit visit) {
  const int columns = original.getWidth(COMPONENT_Y) / Size,
            rows = original.getHeight(COMPONENT_Y) / Size;
  for (int y = 0; y < rows; y++) {
    for (int x = 0; x < columns; x++) {
      BlockSearch<Size, IsDeep> search(planeOf(original, COMPONENT_Y).from(x * Size, y * Size),
                                       planeOf(other, COMPONENT_Y).from(x * Size, y * Size),
                                       bitDepth);
      field.get(x, y) = visit(search, x, y, columns, rows);
    }
  }
}

template <bool IsDeep>
void compensate(const TComPicYuv& other, ComponentID component, int bitDepth,
                const MotionField& field, Block target) {
  const int scaleX = other.getComponentScaleX(component),
            scaleY = other.getComponentScaleY(component);
  const int width = kFine >> scaleX, height = kFine >> scaleY;
  for (int top = 0; top < other.getHeight(component); top += height) {
    for (int left = 0; left < other.getWidth(component); left += width) {
      const MotionVector& vector = field.get(left / width, top / height);
      const int vectorY = vector.y >> scaleY;
      const FilteredStrip<IsDeep> strip(planeOf(other, component).from(left, top + (vectorY >> 4)),
                                        vector.x >> scaleX, height);
      int16_t samples[kFine * kFine];
      for (int y = 0; y < height; y += strip.kRowsAtOnce)
        store<kLanes>(samples + y * kFine, strip.rowsAt(y, vectorY & (kWhole - 1), bitDepth));
      copyBlock({samples, kFine}, target.from(left, top), width, height);
    }
  }
}

}  // namespace

bool narrowsTemporalSearch = false;

void searchCoarseMotion(const TComPicYuv& original, const TComPicYuv& other,
                        const MotionField* coarser, MotionField& field) {
  const int reach = (!coarser ? 8 : narrowsTemporalSearch ? 2 : 5) * kWhole;
  const auto visit = [&](auto& search, int x, int y, int columns, int rows) {
    if (coarser) search.tryCoarser(*coarser, 2, x, y, columns, rows);
    const MotionVector centre = search.best();
    for (int down = -reach; down <= reach; down += kWhole) {
      for (int across = -reach; across <= reach; across += kWhole)
        search.tryWhole(centre.x + across, centre.y + down);
    }
    search.tryAboveAndLeft(field, x, y);
    return search.best();
  };
  searchBlocks<kCoarse, false>(original, other, 0, field, visit);
}

void searchFineMotion(const TComPicYuv& original, const TComPicYuv& other, int bitDepth,
                      const MotionField& coarse, MotionField& field) {
  const auto visit = [&](auto& search, int x, int y, int columns, int rows) {
    search.tryCoarser(coarse, 1, x, y, columns, rows);
    const auto refine = [&](int reach, std::initializer_list<int> steps) {
      for (const int step : steps) {
        if (search.best().error > 0) search.tryGrid(search.best().x, search.best().y, reach, step);
      }
    };
    narrowsTemporalSearch ? refine(1, {6, 2}) : refine(3, {4, 1});
    search.tryAboveAndLeft(field, x, y);
    MotionVector best = search.best();
    best.error = int(20 * ((best.error + 5.0) / (search.variation() + 5.0)) +
                     best.error / (kFine * kFine) / 50);
    return best;
  };
  if (bitDepth > 8) return searchBlocks<kFine, true>(original, other, bitDepth, field, visit);
  searchBlocks<kFine, false>(original, other, bitDepth, field, visit);
}

void compensateMotion(const TComPicYuv& other, ComponentID component, int bitDepth,
                      const MotionField& field, Block target) {
  (bitDepth > 8 ? compensate<true> : compensate<false>)(other, component, bitDepth, field, target);
}

}  // namespace speed
