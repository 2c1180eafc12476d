#include "speed/subpel_planes.h"

#include "speed/interpolation.h"

namespace speed {
namespace {

constexpr int kTapsBefore = 3, kTapsAfter = 4;

}  // namespace

SubpelPlanes::SubpelPlanes() : samples_(new int16_t[15 * kPlaneSamples]) {}

void SubpelPlanes::reset(ConstBlock ctu, Area readable, int bitDepth) {
  ctu_ = ctu, readable_ = readable, bitDepth_ = bitDepth;
  std::memset(readyTiles_, 0, sizeof readyTiles_);
}

bool SubpelPlanes::prepare(Area area) {
  const Tiles tiles = tilesOf(area);
  if (tiles.columns == 0) return false;
  for (unsigned row = tiles.firstRow; row <= tiles.lastRow; row++) {
    while (const uint32_t missing = tiles.columns & ~readyTiles_[row]) {
      const int column = __builtin_ctz(missing);
      if (!fillTile(column * kTile - kReach, int(row) * kTile - kReach)) return false;
      readyTiles_[row] |= 1u << column;
    }
  }
  return true;
}

bool SubpelPlanes::fillTile(int x, int y) {
  if (x - kTapsBefore < readable_.x || x + kTile + kTapsAfter > readable_.x + readable_.width)
    return false;
  if (y - kTapsBefore < readable_.y || y + kTile + kTapsAfter > readable_.y + readable_.height)
    return false;
  for (int phaseX = 0; phaseX < 4; phaseX++) {
    int16_t* targets[4];
    for (int phaseY = 0; phaseY < 4; phaseY++)
      targets[phaseY] = phaseX || phaseY ? plane(4 * phaseY + phaseX).at(x, y) : nullptr;
    interpolateColumnPhases(ctu_.from(x, y), phaseX, bitDepth_, targets, kStride);
  }
  return true;
}

}  // namespace speed
