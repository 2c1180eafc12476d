// Chooses each block's prediction roughly as HM will: down a quadtree, by distortion and bits,
// from a neighbour's motion, from one vector, from two, or from the picture itself.
#include <algorithm>

#include "plane.h"

namespace {

constexpr int kCtuBlocks = 8;
constexpr int kQuarter = kPhases / 4;
constexpr int kLongestDescent = 3;
constexpr int kKeptPerBlock = 16;

// A block's squared error costs itself up to about this many λ. From there on its residual is
// coded, and the cost grows as the bits do, with the logarithm.
constexpr float kKnee = 45;
constexpr float kMergeBits = 2, kVectorBits = 4, kSplitBits = 2;
constexpr float kIntraBits = 4, kIntraBitsPerBlock = 2;
// A unit that costs fewer bits gets no search, or is not split. The second is per block of its
// side.
constexpr float kCheapBits = 14, kCheapWholeBits = 20;

struct Hypothesis {
  int reference = -1;  // none
  Vector vector;

  bool operator==(const Hypothesis& other) const {
    return reference == other.reference && vector == other.vector;
  }
};

using Motion = std::array<Hypothesis, 2>;  // with no reference, intra

struct Choice {
  Motion motion;
  float bits = 0, cost = INFINITY;
};

struct Unit {
  int row, column, side;  // in blocks
  int step = 1;           // only every so many blocks of a row count, each for as many
};

class Chooser {
 public:
  Chooser(const Plane& current, const std::vector<Plane>& references, const Vector* hints,
          const float* penalties, const float* intraErrors, bool mayAverage, float lambda)
      : rows_(current.height / kBlock),
        columns_(current.width / kBlock),
        current_(current),
        references_(references),
        hints_(hints),
        penalties_(penalties),
        intraErrors_(intraErrors),
        mayAverage_(mayAverage),
        lambda_(lambda),
        choices_(rows_ * columns_) {}

  const std::vector<Choice>& run() {
    for (int row = 0; row < rows_; row += kCtuBlocks) {
      for (int column = 0; column < columns_; column += kCtuBlocks)
        choose({row, column, kCtuBlocks});
    }
    return choices_;
  }

 private:
  // Returns the cost of what it chose.
  float choose(Unit unit) {
    if (unit.row >= rows_ || unit.column >= columns_) return 0;
    const bool fits = unit.row + unit.side <= rows_ && unit.column + unit.side <= columns_;
    Choice whole;
    if (fits) {
      // A sample of a large unit's blocks is enough to choose its motion.
      const Choice best = bestFor({unit.row, unit.column, unit.side, std::max(unit.side / 2, 1)});
      consider(unit, best.motion, best.bits, whole);
    }
    if (unit.side > 1 && whole.cost > lambda_ * kCheapWholeBits * unit.side) {
      const int half = unit.side / 2;
      float cost = lambda_ * kSplitBits;
      for (int i = 0; i < 4 && cost < whole.cost; i++)
        cost += choose({unit.row + i / 2 * half, unit.column + i % 2 * half, half});
      if (cost < whole.cost) return cost;
    }
    whole.bits /= unit.side * unit.side;
    for (int row = unit.row; row < unit.row + unit.side; row++)
      std::fill_n(&choices_[row * columns_ + unit.column], unit.side, whole);
    return whole.cost;
  }

  Choice bestFor(Unit unit) {
    findNeighbours(unit);
    Choice best;
    float bits = kMergeBits;
    for (const Motion& motion : neighbours_) consider(unit, motion, bits++, best);
    if (best.cost < lambda_ * kCheapBits) return best;

    singles_.clear();
    for (int index = 0; index < int(references_.size()); index++)
      singles_.push_back(bestStart(unit, index));
    const auto isCheaper = [](const Choice& a, const Choice& b) { return a.cost < b.cost; };
    Choice single = *std::min_element(singles_.begin(), singles_.end(), isCheaper), pair;
    descend(unit, 0, single);
    if (mayAverage_) {
      for (const Choice& other : singles_)
        consider(unit, {single.motion[0], other.motion[0]}, pair);
      descend(unit, 1, pair);
      if (pair.cost < single.cost) descend(unit, 0, pair);
    }
    best = std::min({best, single, pair}, isCheaper);
    consider(unit, Motion(), kIntraBits + kIntraBitsPerBlock * unit.side * unit.side, best);
    return best;
  }

  // The candidates for merging, as in HEVC but for the temporal one.
  void findNeighbours(Unit unit) {
    neighbours_.clear();
    const auto add = [&](const Motion& motion) {
      if (motion[0].reference >= 0 && !std::count(neighbours_.begin(), neighbours_.end(), motion))
        neighbours_.push_back(motion);
    };
    const int last = unit.side - 1;
    for (const auto [down, across] : {Vector{last, -1}, {-1, last}, {-1, last + 1}, {-1, -1}}) {
      const int row = unit.row + down, column = unit.column + across;
      if (row >= 0 && column >= 0 && column < columns_)
        add(choices_[row * columns_ + column].motion);
    }
    Motion still{Hypothesis{0}};
    if (mayAverage_ && references_.size() > 1) still[1].reference = 1;
    add(still);
  }

  Choice bestStart(Unit unit, int reference) {
    Choice best;
    starts_.clear();
    const auto add = [&](Vector vector) {
      if (std::count(starts_.begin(), starts_.end(), vector)) return;
      starts_.push_back(vector);
      consider(unit, {Hypothesis{reference, vector}}, best);
    };
    for (int down : {unit.side / 4, 3 * unit.side / 4}) {
      for (int across : {unit.side / 4, 3 * unit.side / 4}) {
        const Vector hint =
            hints_[(reference * rows_ + unit.row + down) * columns_ + unit.column + across];
        add({hint.y / kQuarter * kQuarter, hint.x / kQuarter * kQuarter});
      }
    }
    for (const Motion& motion : neighbours_) {
      for (const Hypothesis& each : motion) {
        if (each.reference == reference) add(each.vector);
      }
    }
    return best;
  }

  void descend(Unit unit, int which, Choice& best) {
    Vector back;
    for (int round = 0; round < kLongestDescent; round++) {
      const Motion centre = best.motion;
      Vector taken;
      for (Vector step : {Vector{-kQuarter, 0}, {kQuarter, 0}, {0, -kQuarter}, {0, kQuarter}}) {
        Motion motion = centre;
        motion[which].vector = motion[which].vector + step;
        if (!(step == back) && consider(unit, motion, best)) taken = step;
      }
      if (best.motion == centre) return;
      back = {-taken.y, -taken.x};
    }
  }

  // With vectors of its own, each coded against the nearest of its neighbours'.
  bool consider(Unit unit, const Motion& motion, Choice& best) {
    float bits = kVectorBits;
    for (const Hypothesis& own : motion) {
      if (own.reference < 0) continue;
      int least = differenceBits(own.vector, {});
      for (const Motion& neighbour : neighbours_) {
        for (const Hypothesis& each : neighbour) {
          if (each.reference == own.reference)
            least = std::min(least, differenceBits(own.vector, each.vector));
        }
      }
      bits += least + (mayAverage_ ? 1 + own.reference / 2 : 1 + own.reference);
    }
    return consider(unit, motion, bits, best);
  }

  bool consider(Unit unit, const Motion& motion, float bits, Choice& best) {
    const float knee = kKnee * lambda_;
    float cost = lambda_ * bits;
    for (int row = unit.row; row < unit.row + unit.side; row++) {
      if (cost >= best.cost) return false;
      double product = 1;
      for (int i = row % unit.step; i < unit.side; i += unit.step)
        product *= 1 + squaredError(row, unit.column + i, motion) / knee;
      cost += unit.step * knee * std::log(product);
    }
    if (cost >= best.cost) return false;
    best = {motion, bits, cost};
    return true;
  }

  float squaredError(int row, int column, const Motion& motion) {
    if (motion[0].reference < 0) return intraErrors_[row * columns_ + column];
    const float* first = predicted(row, column, motion[0], nullptr);
    const float* second =
        motion[1].reference < 0 ? first : predicted(row, column, motion[1], first);
    Row squares = {};
    for (int i = 0; i < kBlock; i++) {
      const Row sum = rowAt(first + i * kBlock) + rowAt(second + i * kBlock);
      const Row error = rowAt(current_.at(row * kBlock + i, column * kBlock)) - sum / 2;
      squares += error * error;
    }
    return sumOf(squares) + penalties_[motion[0].reference];
  }

  // Units of every size try the same vectors, so each block of the CTU keeps its latest.
  const float* predicted(int row, int column, Hypothesis from, const float* inUse) {
    const unsigned hash = (from.vector.x + 3 * from.vector.y) / kQuarter + 8 * from.reference;
    Kept* const own = &kept_[(row % kCtuBlocks * kCtuBlocks + column % kCtuBlocks) * kKeptPerBlock];
    Kept* kept = own + hash % kKeptPerBlock;
    const int block = row * columns_ + column;
    if (kept->block == block && kept->from == from) return kept->samples;
    if (kept->samples == inUse) kept = own + (hash + 1) % kKeptPerBlock;
    kept->block = block, kept->from = from;
    interpolate(references_[from.reference], kPhases * kBlock * row + from.vector.y,
                kPhases * kBlock * column + from.vector.x, kept->samples);
    return kept->samples;
  }

  struct Kept {
    int block = -1;
    Hypothesis from;
    float samples[kBlock * kBlock];
  };

  const int rows_, columns_;
  const Plane& current_;
  const std::vector<Plane>& references_;
  const Vector* const hints_;
  const float *const penalties_, *const intraErrors_;
  const bool mayAverage_;
  const float lambda_;
  std::vector<Choice> choices_;
  std::vector<Motion> neighbours_;  // of the unit in hand
  std::vector<Choice> singles_;     // its best start in each reference
  std::vector<Vector> starts_;
  std::vector<Kept> kept_{kCtuBlocks * kCtuBlocks * kKeptPerBlock};
};

}  // namespace

// For each reference, `hints` has a field of vectors, and `penalties` what it adds to a block's
// squared error. `shares` and `vectors` have two fields for each, all first ones and then all
// second ones, since a block may average two places of one reference.
extern "C" void choose_prediction(const float* luma, const float** referenceLumas, int count,
                                  int height, int width, const Vector* hints,
                                  const float* penalties, const float* intraErrors, int mayAverage,
                                  float lambda, float* shares, Vector* vectors, float* bits) {
  const Plane current{luma, height, width};
  std::vector<Plane> references;
  for (int i = 0; i < count; i++) references.push_back({referenceLumas[i], height, width});
  Chooser chooser(current, references, hints, penalties, intraErrors, mayAverage, lambda);
  const std::vector<Choice>& choices = chooser.run();
  for (size_t block = 0; block < choices.size(); block++) {
    const Motion& motion = choices[block].motion;
    bits[block] = choices[block].bits;
    for (int i = 0; i < 2 && motion[i].reference >= 0; i++) {
      const bool isSecond = i == 1 && motion[0].reference == motion[1].reference;
      const size_t place = (isSecond * count + motion[i].reference) * choices.size() + block;
      shares[place] = motion[1].reference < 0 ? 1 : 0.5f;
      vectors[place] = motion[i].vector;
    }
  }
}
