#include "speed/subpel_planes.h"

#include "speed/interpolation.h"

namespace speed {
namespace {

constexpr int kTaps = 8, kTapsBefore = 3, kTapsAfter = 4;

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
  constexpr int kRows = kTapsBefore + kTile + kTapsAfter;
  const FilterPass only{bitDepth_, true, true}, first{bitDepth_, true, false},
      second{bitDepth_, false, true};
  alignas(32) int16_t rows[kRows * kTile];
  const ConstBlock halfway(rows + kTapsBefore * kTile, kTile);
  for (int phaseX = 0; phaseX < 4; phaseX++) {
    if (phaseX) {
      interpolate<kTaps, false>(first, kLumaTaps[phaseX - 1], ctu_.from(x, y - kTapsBefore),
                                {rows, kTile}, kTile, kRows);
      changePrecision(second, halfway, plane(phaseX).from(x, y), kTile, kTile);
    }
    for (int phaseY = 1; phaseY < 4; phaseY++) {
      interpolate<kTaps, true>(phaseX ? second : only, kLumaTaps[phaseY - 1],
                               phaseX ? halfway : ctu_.from(x, y),
                               plane(4 * phaseY + phaseX).from(x, y), kTile, kTile);
    }
  }
  return true;
}

}  // namespace speed
