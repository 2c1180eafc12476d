#include "speed/subpel_planes.h"

#include "speed/interpolation.h"

namespace speed {
namespace {

constexpr int kTaps = 8, kTapsBefore = 3, kTapsAfter = 4;

// fL of H.265 table 8-8, at a quarter, a half and three quarters.
constexpr int16_t kLumaTaps[3][kTaps] = {{-1, 4, -10, 58, 17, -5, 1, 0},
                                         {-1, 4, -11, 40, 40, -11, 4, -1},
                                         {0, 1, -5, 17, 58, -10, 4, -1}};

}  // namespace

SubpelPlanes::SubpelPlanes() : samples_(new int16_t[15 * kPlaneSamples]) {}

void SubpelPlanes::reset(ConstBlock ctu, Area readable, int bitDepth) {
  ctu_ = ctu, readable_ = readable, bitDepth_ = bitDepth;
  std::memset(readyTiles_, 0, sizeof readyTiles_);
}

bool SubpelPlanes::prepare(Area area) {
  const int left = area.x + kReach, right = left + area.width - 1;
  const int top = area.y + kReach, bottom = top + area.height - 1;
  if (left < 0 || top < 0 || right >= kTiles * kTile || bottom >= kTiles * kTile) return false;
  const uint32_t columns = (2u << unsigned(right) / kTile) - (1u << unsigned(left) / kTile);
  for (unsigned row = unsigned(top) / kTile; row <= unsigned(bottom) / kTile; row++) {
    while (const uint32_t missing = columns & ~readyTiles_[row]) {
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
