// Motion search in 8×8 blocks: whole samples down a pyramid, then eighths along the gradient.
#include <memory>

#include "plane.h"

namespace {

constexpr int kSmallestSide = 24;  // of the pyramid's top
constexpr int kTopRadius = 6;
constexpr int kGlobalRadius = 64;  // HM's usual search range
constexpr float kDamping =
    2 * kBlock * kBlock;  // as if each sample had a gradient, and no residual

struct Field {
  Field(const Plane& plane)
      : rows((plane.height + kBlock - 1) / kBlock),
        columns((plane.width + kBlock - 1) / kBlock),
        vectors(rows * columns) {}

  Vector& at(int row, int column) {
    return vectors[std::clamp(row, 0, rows - 1) * columns + std::clamp(column, 0, columns - 1)];
  }

  int rows, columns;
  std::vector<Vector> vectors;
};

// About what HEVC takes: nothing for a neighbour's vector, else an Exp-Golomb code.
inline int bitsOf(Vector vector, Vector left, Vector above) {
  const auto from = [&](Vector other) {
    return vector == other ? 0 : 2 + differenceBits(vector, other);
  };
  return std::min(from(left), from(above));
}

class BlockSearch {
 public:
  // The two neighbours that came before it, going by `direction`, predict its vector.
  BlockSearch(const Plane& current, const Plane& reference, Field& field, int row, int column,
              int direction, float bitCost)
      : own_(current, row * kBlock - 1, column * kBlock - 1),
        reference_(reference),
        y_(row * kBlock),
        x_(column * kBlock),
        left_(field.at(row, column - direction)),
        above_(field.at(row - direction, column)),
        bitCost_(bitCost) {
    for (Vector start : {field.at(row, column), left_, above_}) consider(start);
  }

  Vector best() const { return best_; }

  void consider(Vector vector) {
    if (cost_ < INFINITY && (vector == best_ || vector == latest_)) return;
    latest_ = vector;
    float cost = bitCost_ * bitsOf(vector, left_, above_);
    if (cost >= cost_) return;
    Row errors = {};
    if (vector == vector.whole()) {
      const Patch<kBlock> block(reference_, y_ + (vector.y >> 3), x_ + (vector.x >> 3));
      for (int row = 0; row < kBlock; row++) errors += magnitudes(own(row) - rowAt(block.at(row)));
    } else {
      float block[kBlock * kBlock];
      predict(vector, block);
      for (int row = 0; row < kBlock; row++)
        errors += magnitudes(own(row) - rowAt(block + row * kBlock));
    }
    if ((cost += sumOf(errors)) < cost_) cost_ = cost, best_ = vector;
  }

  void considerAround(Vector centre, int radius) {
    for (int y = -radius; y <= radius; y++) {
      for (int x = -radius; x <= radius; x++) consider(centre + Vector{kPhases * y, kPhases * x});
    }
  }

  void descend() {
    for (Vector before = best_ + Vector{1, 0}; !(before == best_);)
      considerAround(before = best_, 1);
  }

  // A step of Lucas and Kanade's. False if it gains nothing.
  bool followGradient() {
    float prediction[kBlock * kBlock];
    const Vector before = best_;
    predict(before, prediction);
    Row yy = {}, xy = {}, xx = {}, yr = {}, xr = {};
    for (int row = 0; row < kBlock; row++) {
      const Row down = (own(row + 1) - own(row - 1)) / 2, across = (own(row, 1) - own(row, -1)) / 2;
      const Row residual = own(row) - rowAt(prediction + row * kBlock);
      yy += down * down, xy += down * across, xx += across * across;
      yr += down * residual, xr += across * residual;
    }
    const float a = sumOf(yy) + kDamping, b = sumOf(xy), c = sumOf(xx) + kDamping;
    const auto step = [&](float part) {
      return int(std::lround(kPhases * std::clamp(part / (a * c - b * b), -1.f, 1.f)));
    };
    consider(before +
             Vector{step(c * sumOf(yr) - b * sumOf(xr)), step(a * sumOf(xr) - b * sumOf(yr))});
    return !(best_ == before);
  }

 private:
  Row own(int row, int column = 0) const { return rowAt(own_.at(1 + row, 1 + column)); }

  void predict(Vector vector, float* block) const {
    interpolate(reference_, kPhases * y_ + vector.y, kPhases * x_ + vector.x, block);
  }

  const Patch<kBlock + 2> own_;  // with a sample on each side, for the gradient
  const Plane& reference_;
  const int y_, x_;
  const Vector left_, above_;
  const float bitCost_;
  Vector best_, latest_;
  float cost_ = INFINITY;
};

// A plane, and ever smaller copies of it.
struct Pyramid {
  explicit Pyramid(Plane plane) : levels{plane} {
    while (std::min(levels.back().height, levels.back().width) >= 2 * kSmallestSide)
      levels.push_back(halved(levels.back()));
  }

  // An odd row or column at the end is left out.
  Plane halved(const Plane& plane) {
    const int height = plane.height / 2, width = plane.width / 2;
    float* const samples = copies.emplace_back(new float[size_t(height) * width]).get();
    for (int y = 0; y < height; y++) {
      const float *upper = plane.at(2 * y, 0), *lower = plane.at(2 * y + 1, 0);
      float* row = samples + size_t(y) * width;
      for (int x = 0; x < width; x++)
        row[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / 4;
    }
    return {samples, height, width};
  }

  std::vector<Plane> levels;
  std::vector<std::unique_ptr<float[]>> copies;
};

// The sum of each row, and of each column.
struct Profiles {
  explicit Profiles(const Plane& plane) : rows(plane.height), columns(plane.width) {
    for (int y = 0; y < plane.height; y++) {
      Row sum = {};
      for (int x = 0; x + kBlock <= plane.width; x += kBlock) {
        sum += rowAt(plane.at(y, x));
        Lanes<kBlock>::add(&columns[x], rowAt(plane.at(y, x)));
      }
      rows[y] = sumOf(sum);
    }
  }

  std::vector<float> rows, columns;
};

// The shift of the whole picture along one axis. The pyramid blurs text and other fine patterns
// away, and so cannot follow a fast scroll; the profiles keep their full resolution.
int globalShift(const std::vector<float>& own, const std::vector<float>& other) {
  const int length = own.size(), radius = std::min(kGlobalRadius, 2 * length / 3);
  int best = 0;
  float least = INFINITY;
  for (int shift = -radius; shift <= radius; shift++) {
    float error = 1;
    for (int i = std::max(-shift, 0); i < std::min(length - shift, length); i++)
      error += std::abs(own[i] - other[i + shift]);
    error /= length - std::abs(shift);
    if (error < least) least = error, best = shift;
  }
  return kPhases * best;
}

// In raster order, or against it, so that a good vector spreads both ways.
template <class Search>
void scan(const Plane& current, const Plane& reference, Field& field, int direction, float bitCost,
          Search search) {
  const int count = field.rows * field.columns;
  for (int i = direction > 0 ? 0 : count - 1; 0 <= i && i < count; i += direction) {
    const int row = i / field.columns, column = i % field.columns;
    BlockSearch block(current, reference, field, row, column, direction, bitCost);
    search(block, row, column);
    field.at(row, column) = block.best();
  }
}

Field searchWhole(const Pyramid& currents, const Pyramid& references, size_t level, float bitCost,
                  int direction, bool isFinest) {
  const Plane &current = currents.levels[level], &reference = references.levels[level];
  Field field(current);
  if (level + 1 == currents.levels.size()) {
    scan(current, reference, field, direction, bitCost,
         [](BlockSearch& block, int, int) { block.considerAround({}, kTopRadius); });
    return field;
  }
  Field coarse = searchWhole(currents, references, level + 1, bitCost / 2, -direction, false);
  Vector global;
  if (isFinest) {
    const Profiles own(current), other(reference);
    global = {globalShift(own.rows, other.rows), globalShift(own.columns, other.columns)};
  }
  scan(current, reference, field, direction, bitCost, [&](BlockSearch& block, int row, int column) {
    if (isFinest) block.consider({global.y, 0}), block.consider({0, global.x});
    for (int y : {(row - 1) / 2, (row + 1) / 2}) {
      for (int x : {(column - 1) / 2, (column + 1) / 2})
        block.consider(coarse.at(y, x) + coarse.at(y, x));
    }
    block.descend();
  });
  return field;
}

}  // namespace

// `vectors` is [reference, row, column]. A bit costs `bitCost` in SAD. The search ends at the
// level of the pyramid that is `halvings` above the full size.
extern "C" void search_motion(const float* luma, const float** referenceLumas, int count,
                              int height, int width, float bitCost, int halvings, Vector* vectors) {
  const Pyramid current({luma, height, width});
  const int level = std::min<int>(halvings, current.levels.size() - 1), scale = 1 << level;
  for (int i = 0; i < count; i++) {
    const Pyramid reference({referenceLumas[i], height, width});
    Field field = searchWhole(current, reference, level, bitCost / scale, 1, true);
    scan(current.levels[level], reference.levels[level], field, -1, bitCost / scale,
         [](BlockSearch& block, int, int) {
           if (block.followGradient()) block.followGradient();
         });
    for (int row = 0; row < height / kBlock; row++) {
      for (int column = 0; column < width / kBlock; column++) {
        const Vector vector = field.at(row >> level, column >> level);
        *vectors++ = {scale * vector.y, scale * vector.x};
      }
    }
  }
}
