// Motion search in 8×8 blocks: whole samples down a pyramid, then eighths along the gradient.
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
      : current_(current),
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
    float cost = bitCost_ * bitsOf(vector, left_, above_), interpolated[kBlock * kBlock];
    if (cost >= cost_) return;
    const float* block =
        reference_.at(reference_.top(y_ + (vector.y >> 3)), reference_.left(x_ + (vector.x >> 3)));
    int stride = reference_.stride;
    if (!(vector == vector.whole())) {
      predict(vector, interpolated);
      block = interpolated, stride = kBlock;
    }
    Row errors = {};
    for (int row = 0; row < kBlock; row++)
      errors += magnitudes(own(row) - rowAt(block + row * stride));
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
  Row own(int row, int column = 0) const { return rowAt(current_.at(y_ + row, x_ + column)); }

  void predict(Vector vector, float* block) const {
    interpolate<kBlock>(reference_, kPhases * y_ + vector.y, kPhases * x_ + vector.x, kBlock, block,
                        kBlock);
  }

  const Plane &current_, &reference_;
  const int y_, x_;
  const Vector left_, above_;
  const float bitCost_;
  Vector best_, latest_;
  float cost_ = INFINITY;
};

Plane halved(const Plane& plane) {
  Plane half((plane.height + 1) / 2, (plane.width + 1) / 2);
  for (int y = 0; y < half.height; y++) {
    const float *upper = plane.at(2 * y, 0), *lower = plane.at(2 * y + 1, 0);
    float* row = half.at(y, 0);
    for (int x = 0; x < half.width; x++) {
      row[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / 4;
    }
  }
  half.repeatEdges();
  return half;
}

using Pyramid = std::vector<Plane>;  // from the full size down

Pyramid pyramidOf(int height, int width, const float* luma) {
  Pyramid pyramid;
  pyramid.emplace_back(height, width, luma);
  while (std::min(pyramid.back().height, pyramid.back().width) >= 2 * kSmallestSide)
    pyramid.push_back(halved(pyramid.back()));
  return pyramid;
}

// The sum of each row, or of each column.
std::vector<float> profileOf(const Plane& plane, bool ofRows) {
  std::vector<float> sums(ofRows ? plane.height : plane.width);
  for (int y = 0; y < plane.height; y++) {
    const float* row = plane.at(y, 0);
    for (int x = 0; x < plane.width; x += kBlock) {
      if (ofRows) {
        sums[y] += sumOf(rowAt(row + x));
      } else {
        Lanes<kBlock>::add(&sums[x], rowAt(row + x));
      }
    }
  }
  return sums;
}

// The shift of the whole picture along one axis. The pyramid blurs text and other fine patterns
// away, and so cannot follow a fast scroll; the profiles keep their full resolution.
int globalShift(const Plane& current, const Plane& reference, bool isVertical) {
  const std::vector<float> own = profileOf(current, isVertical);
  const std::vector<float> other = profileOf(reference, isVertical);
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
                  int direction) {
  const Plane &current = currents[level], &reference = references[level];
  Field field(current);
  if (level + 1 == currents.size()) {
    scan(current, reference, field, direction, bitCost,
         [](BlockSearch& block, int, int) { block.considerAround({}, kTopRadius); });
    return field;
  }
  Field coarse = searchWhole(currents, references, level + 1, bitCost / 2, -direction);
  Vector global;
  if (level == 0)
    global = {globalShift(current, reference, true), globalShift(current, reference, false)};
  scan(current, reference, field, direction, bitCost, [&](BlockSearch& block, int row, int column) {
    if (level == 0) block.consider({global.y, 0}), block.consider({0, global.x});
    for (int y : {(row - 1) / 2, (row + 1) / 2}) {
      for (int x : {(column - 1) / 2, (column + 1) / 2})
        block.consider(coarse.at(y, x) + coarse.at(y, x));
    }
    block.descend();
  });
  return field;
}

}  // namespace

// `vectors` is [reference, row, column]. A bit costs `bitCost` in SAD.
extern "C" void search_motion(const float* luma, const float* referenceLumas, int count, int height,
                              int width, float bitCost, Vector* vectors) {
  const Pyramid current = pyramidOf(height, width, luma);
  for (int i = 0; i < count; i++) {
    const Pyramid reference = pyramidOf(height, width, referenceLumas + size_t(i) * height * width);
    Field field = searchWhole(current, reference, 0, bitCost, 1);
    scan(current[0], reference[0], field, -1, bitCost, [](BlockSearch& block, int, int) {
      if (block.followGradient()) block.followGradient();
    });
    vectors = std::copy(field.vectors.begin(), field.vectors.end(), vectors);
  }
}
