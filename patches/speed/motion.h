// The motion of an inter coding unit, as small values.
#pragma once

#include "TLibCommon/CommonDef.h"
#include "speed/blocks.h"

namespace speed {

// In quarter samples, unless a name says "whole".
struct Vector {
  Vector() = default;
  constexpr Vector(int x, int y) : x(int16_t(x)), y(int16_t(y)) {}

  uint32_t packed() const { return loadVector<uint32_t>(this); }
  bool operator==(Vector other) const { return packed() == other.packed(); }
  bool operator!=(Vector other) const { return packed() != other.packed(); }
  Vector operator+(Vector other) const { return {x + other.x, y + other.y}; }
  Vector operator-(Vector other) const { return {x - other.x, y - other.y}; }
  Vector operator*(int factor) const { return {x * factor, y * factor}; }
  Vector nearestWhole() const { return {(x + 2) >> 2, (y + 2) >> 2}; }

  int16_t x, y;
};

// A list that is not used has the reference index -1 and the zero vector.
struct Motion {
  void set(int list, int reference, Vector vector) {
    references[list] = int16_t(reference), vectors[list] = vector;
  }
  void drop(int list) { set(list, -1, {0, 0}); }
  bool uses(int list) const { return references[list] >= 0; }
  bool isBi() const { return uses(0) && uses(1); }
  bool exists() const { return uses(0) || uses(1); }
  bool operator==(const Motion& other) const {
    return std::memcmp(this, &other, sizeof other) == 0;
  }
  bool operator!=(const Motion& other) const { return !(*this == other); }

  Vector vectors[2] = {{0, 0}, {0, 0}};
  int16_t references[2] = {-1, -1};
};

struct PredictionUnit {
  bool isMerged() const { return mergeIndex >= 0; }

  Motion motion;
  int mergeIndex = -1;
  Vector differences[2] = {{0, 0}, {0, 0}};
  int predictorIndices[2] = {0, 0};
};

// Any shape but NxN.
struct InterMode {
  int unitCount() const { return shape == SIZE_2Nx2N ? 1 : 2; }
  bool maySkip() const { return shape == SIZE_2Nx2N && units[0].isMerged(); }

  PartSize shape;
  PredictionUnit units[2];
};

inline bool isStacked(PartSize shape) {
  return shape == SIZE_2NxN || shape == SIZE_2NxnU || shape == SIZE_2NxnD;
}

// Where a prediction unit lies in a coding unit of this size.
inline Area areaOf(PartSize shape, int index, int size) {
  if (shape == SIZE_2Nx2N) return {0, 0, size, size};
  const int cut = shape == SIZE_2NxnU || shape == SIZE_nLx2N   ? size / 4
                  : shape == SIZE_2NxnD || shape == SIZE_nRx2N ? size - size / 4
                                                               : size / 2;
  const int start = index ? cut : 0, length = index ? size - cut : cut;
  return isStacked(shape) ? Area{0, start, size, length} : Area{start, 0, length, size};
}

// 8x4 and 4x8 units may not.
inline bool mayUseBothLists(Area unit) { return unit.width + unit.height > 12; }

}  // namespace speed
