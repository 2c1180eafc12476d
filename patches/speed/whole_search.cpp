#include "speed/whole_search.h"

#include <utility>

namespace speed {
namespace {

constexpr SearchWindow kEverywhere{INT16_MIN, INT16_MIN, INT16_MAX, INT16_MAX};
constexpr Vector kHere{0, 0};

// Calls visit(i, samples) for the wide vectors that make up a band of rows.
template <int Width, int Rows, class Visit>
SPEED_INLINE void forEachVector(ConstBlock band, Visit visit) {
  int i = 0;
  forEachStrip(Width, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value < 4 ? 4 : decltype(lanes)::value;
#pragma GCC unroll 8
    for (int y = 0; y < Rows; y += kLanes / N) visit(i++, loadRows<N>(band.from(x, y)));
  });
}

// HM's diamonds, from a distance of 1 up in powers of two, each in HM's order.
struct Diamonds {
  Diamonds() {
    for (int size = 1; size <= 1 << 14; size *= 2) {
      starts.push_back(offsets.size());
      const auto add = [&](int distance, std::initializer_list<Vector> points) {
        offsets.insert(offsets.end(), points);
        distances.resize(offsets.size(), distance);
      };
      const int half = size / 2, quarter = size / 4;
      const bool hasMiddles = size > 1 && size <= 8;
      add(size, {{0, -size}});
      if (hasMiddles) add(half, {{-half, -half}, {half, -half}});
      add(size, {{-size, 0}, {size, 0}});
      if (hasMiddles) add(half, {{-half, half}, {half, half}});
      add(size, {{0, size}});
      for (int x = quarter; size > 8 && x < size; x += quarter)
        add(size, {{-x, x - size}, {x, x - size}, {-x, size - x}, {x, size - x}});
    }
    starts.push_back(offsets.size());
  }

  std::vector<Vector> offsets;
  std::vector<int> distances, starts;
};
const Diamonds kDiamonds;

// For each neighbour of the start, in raster order: its two neighbours that no diamond has tried.
constexpr Vector kUntried[9][2] = {
    {{-1, 0}, {0, -1}}, {{-1, -1}, {1, -1}}, {{0, -1}, {1, 0}}, {{-1, 1}, {-1, -1}}, {},
    {{1, -1}, {1, 1}},  {{-1, 0}, {0, 1}},   {{-1, 1}, {1, 1}}, {{1, 0}, {0, 1}}};

}  // namespace

void WholeSearch::setTarget(ConstBlock target, int width, int height) {
  original_ = target, width_ = width, height_ = height, rowShift_ = height > 8;
  target.stride <<= rowShift_;
  const int rows = height >> rowShift_;
  switch (width) {
    case 4:
      return setTargetIn<4, 8>(target, rows);
    case 8:
      return rows == 4 ? setTargetIn<8, 4>(target, rows) : setTargetIn<8, 8>(target, rows);
    case 12:
      return setTargetIn<12, 8>(target, rows);
    case 16:
      return rows % 8 ? setTargetIn<16, 2>(target, rows) : setTargetIn<16, 8>(target, rows);
    case 24:
      return setTargetIn<24, 4>(target, rows);
    case 32:
      return setTargetIn<32, 4>(target, rows);
    case 48:
      return setTargetIn<48, 4>(target, rows);
    default:
      return setTargetIn<64, 4>(target, rows);
  }
}

template <int Width, int Rows>
void WholeSearch::setTargetIn(ConstBlock target, int rows) {
  kernels_ = {&WholeSearch::tryAroundIn<Width, Rows>, &WholeSearch::tryGridIn<Width, Rows>};
  bands_ = rows / Rows;
  for (int band = 0; band < bands_; band++) {
    forEachVector<Width, Rows>(target.from(0, band * Rows), [&](int i, WideWords samples) {
      store<kLanes>(target_ + band * Width * Rows + i * kLanes, samples);
    });
  }
}

// Once the SAD reaches `enough`, any value from there up may come back. A lane takes at most 16
// differences of 11 bits (against a bi-prediction target) before it is widened.
template <int Width, int Rows>
SPEED_INLINE uint32_t WholeSearch::sadAt(const int16_t* candidate, uint32_t enough) const {
  ConstBlock band(candidate, reference_.stride << rowShift_);
  const int16_t* target = target_;
  uint32_t sad = 0;
  for (int left = bands_;; band = band.from(0, Rows), target += Width * Rows) {
    WideWords sums[2] = {};
    forEachVector<Width, Rows>(band, [&](int i, WideWords samples) SPEED_LAMBDA {
      sums[i & 1] += magnitude(samples - load<kLanes>(target + i * kLanes));
    });
    sad += sumLanes(Width * Rows <= 16 * kLanes ? addPairs(sums[0] + sums[1])
                                                : addPairs(sums[0]) + addPairs(sums[1]))
           << rowShift_;
    if (--left == 0 || sad >= enough) return sad;
  }
}

template <int Width, int Rows>
int WholeSearch::tryAroundIn(Vector centre, const Vector* offsets, int count,
                             const SearchWindow& window) {
  // HM looks only at the edge that an offset leads to, even if the centre lies outside.
  const int left = std::min(window.left - centre.x, 0), top = std::min(window.top - centre.y, 0);
  const unsigned width = std::max(window.right - centre.x, 0) - left,
                 height = std::max(window.bottom - centre.y, 0) - top;
  uint32_t best = cost_;
  int winner = -1;
  for (int i = 0; i < count; i++) {
    if (unsigned(offsets[i].x - left) > width || unsigned(offsets[i].y - top) > height) continue;
    const int x = centre.x + offsets[i].x, y = centre.y + offsets[i].y;
    uint32_t cost = costs_.of(4 * x, 4 * y);
    if (cost >= best) continue;
    cost += sadAt<Width, Rows>(reference_.at(x, y), best - cost);
    winner = cost < best ? i : winner;
    best = std::min(best, cost);
  }
  if (winner >= 0) best_ = centre + offsets[winner], cost_ = best;
  return winner;
}

template <int Width, int Rows>
void WholeSearch::tryGridIn(const SearchWindow& window) {
  uint32_t best = cost_;
  for (int y = window.top; y <= window.bottom; y++) {
    const int bitsY = costs_.bitsOfY(4 * y);
    if (costs_.ofBits(bitsY + 1) >= best) continue;
    for (int x = window.left; x <= window.right; x++) {
      uint32_t cost = costs_.ofBits(costs_.bitsOfX(4 * x) + bitsY);
      if (cost >= best) continue;
      cost += sadAt<Width, Rows>(reference_.at(x, y), best - cost);
      if (__builtin_expect(cost < best, false)) best = cost, best_ = {x, y};
    }
  }
  cost_ = best;
}

void WholeSearch::tryVector(Vector vector) {
  if (cost_ == UINT32_MAX || vector != best_) tryAround(vector, &kHere, 1, kEverywhere);
}

void WholeSearch::searchAll(const SearchWindow& window) {
  // The middle is likely to win, so its cost cuts the others short. One more lets the first of
  // equals win.
  tryVector({(window.left + window.right) / 2, (window.top + window.bottom) / 2});
  cost_++;
  (this->*kernels_.tryGrid)(window);
}

// A vector's SAD is taken only if the sums of its boxes, and its bits, leave it a chance.
void WholeSearch::tryRaster(const SearchWindow& window, int rowStep) {
  if (window.left > window.right || window.top > window.bottom) return;
  const int16_t* corner = reference_.at(window.left, window.top);
  sums_->prepare(corner, window.bottom - window.top + height_ - 2);
  const int left = sums_->columnOf(corner), top = sums_->rowOf(corner);
  struct Box {
    const int16_t* candidates;
    int16_t wanted;
  } boxes[MAX_CU_SIZE * MAX_CU_SIZE / 16];
  int count = 0;
  for (int y = 0; y < height_; y += rowShift_ ? 4 : y % 2 ? 3 : 1) {
    for (int x = 0; x < width_; x += 4)
      boxes[count++] = {sums_->at(left + x, top + y), sumOfBox(original_.from(x, y))};
  }

  // Costs are scaled down to fit the lanes, and always rounded in the candidate's favour.
  const int shift = std::max(floorLog2(cost_ | 1) - 13, rowShift_);
  const int columns = (window.right - window.left) / kRasterStep + 1;
  columnCosts_.assign(columns + kLanes, INT16_MAX);
  for (int i = 0; i < columns; i++) {
    const uint64_t cost = costs_.ofBits(costs_.bitsOfX(4 * (window.left + kRasterStep * i)));
    columnCosts_[i] = std::min<uint64_t>(cost >> shift, INT16_MAX);
  }
  for (int y = window.top; y <= window.bottom; y += rowStep) {
    const uint64_t rowCost = costs_.ofBits(costs_.bitsOfY(4 * y));
    for (int first = 0; first < columns && rowCost < cost_; first += kLanes) {
      const std::ptrdiff_t place = std::ptrdiff_t(y - window.top) * sums_->stride() + first;
      WideWords slack =
          splat<WideWords>((cost_ - rowCost) >> shift) - load<kLanes>(&columnCosts_[first]);
      uint32_t alive = lanesFromZero(slack);
      for (const Box* box = boxes; alive && box < boxes + count; box += 4) {
        WideWords bound{};
        for (int i = 0; i < 4; i++)
          bound += magnitude(load<kLanes>(box[i].candidates + place) - box[i].wanted);
        slack = maximum(slack, splat<WideWords>(-1)) - (bound >> (shift - rowShift_));
        alive = lanesFromZero(slack);
      }
      Vector survivors[kLanes];
      int survivorCount = 0;
      for (alive &= 0x55555555; alive; alive &= alive - 1)
        survivors[survivorCount++] = {
            window.left + kRasterStep * (first + __builtin_ctz(alive) / 2), y};
      if (survivorCount) tryAround(kHere, survivors, survivorCount, kEverywhere);
    }
  }
}

void WholeSearch::scan(const SearchWindow& window, uint32_t costToBeat) {
  const uint32_t costBefore = std::exchange(cost_, costToBeat);
  for (int phase = 0; phase < kRasterStep; phase++)
    tryRaster({window.left + phase, window.top, window.right, window.bottom}, 1);
  if (cost_ == costToBeat) cost_ = costBefore;
}

void WholeSearch::searchZones(const SearchWindow& window, const SearchWindow& rasterWindow,
                              int range, bool stopsEarly) {
  constexpr int kIdleRounds = 3;
  const int rounds = range > 0 ? floorLog2(range) + 1 : 0;
  Vector start = best_;
  int distance = 0;  // at which the best vector was found
  const auto tryRounds = [&](int first, int end) {
    const int begin = kDiamonds.starts[first];
    const int winner =
        tryAround(start, &kDiamonds.offsets[begin], kDiamonds.starts[end] - begin, window);
    if (winner >= 0) distance = kDiamonds.distances[begin + winner];
    return winner >= 0;
  };
  const auto tryUntried = [&] {
    if (distance != 1) return;
    const Vector offset = best_ - start;
    distance = tryAround(best_, kUntried[3 * offset.y + offset.x + 4], 2, window) >= 0 ? 2 : 0;
  };

  for (int round = 0, end = stopsEarly ? kIdleRounds : rounds; round < std::min(end, rounds);) {
    const int first = round;
    round = std::min(end, rounds);
    if (tryRounds(first, round)) {
      const Vector offset = best_ - start;
      end = std::max(end, floorLog2(std::abs(offset.x) + std::abs(offset.y)) + 1 + kIdleRounds);
    }
  }
  tryUntried();
  if (distance > kRasterStep) tryRaster(rasterWindow);
  while (distance > 0) {
    start = best_, distance = 0;
    tryRounds(0, rounds);
    tryUntried();
  }
}

}  // namespace speed
