// A reference picture's luma at all 15 fractional positions, in a window around one CTU.
//
// HM interpolates the same samples anew for every partition at every depth. Here each
// 16x16 tile is interpolated once per CTU, when it is first asked for.
#pragma once

#include <memory>

#include "speed/interpolation.h"

namespace speed {

// Areas and positions are from the CTU's top left corner.
class SubpelPlanes {
  static constexpr int kTile = kPhaseTile, kTiles = 20, kReach = 8 * kTile;

 public:
  // The odd sizes spread rows and planes over the cache's sets.
  static constexpr int kStride = (kTiles + 1) * kTile;

  SubpelPlanes();

  // `ctu` is the reference picture at the CTU's corner, and `readable` all of it, with its margins.
  void reset(ConstBlock ctu, Area readable, int bitDepth);

  // Makes the area ready at every fractional offset. False if it leaves the window or the picture.
  bool prepare(Area area);
  bool isReady(Area area) const {
    const Tiles tiles = tilesOf(area);
    uint32_t ready = tiles.columns;
    for (unsigned row = tiles.firstRow; row <= tiles.lastRow; row++) ready &= readyTiles_[row];
    return ready != 0 && ready == tiles.columns;
  }

  // The block at a position in quarter samples.
  ConstBlock at(int quarterX, int quarterY) const {
    const int phase = (quarterY & 3) * 4 + (quarterX & 3);
    return (phase ? ConstBlock(plane(phase)) : ctu_).from(quarterX >> 2, quarterY >> 2);
  }

  // The same for a position between samples, whose stride is kStride.
  const int16_t* between(int quarterX, int quarterY) const {
    return plane((quarterY & 3) * 4 + (quarterX & 3)).at(quarterX >> 2, quarterY >> 2);
  }

 private:
  static constexpr int kPlaneSamples = kStride * (kTiles * kTile + 1);

  // The tiles that an area touches. None, if it leaves the window.
  struct Tiles {
    unsigned firstRow, lastRow;
    uint32_t columns;
  };
  static Tiles tilesOf(Area area) {
    const int left = area.x + kReach, right = left + area.width - 1;
    const int top = area.y + kReach, bottom = top + area.height - 1;
    if (left < 0 || top < 0 || right >= kTiles * kTile || bottom >= kTiles * kTile) return {};
    return {unsigned(top) / kTile, unsigned(bottom) / kTile,
            (2u << unsigned(right) / kTile) - (1u << unsigned(left) / kTile)};
  }

  Block plane(int phase) const {
    return Block(samples_.get() + (phase - 1) * kPlaneSamples, kStride).from(kReach, kReach);
  }
  bool fillTile(int x, int y);

  std::unique_ptr<int16_t[]> samples_;
  uint32_t readyTiles_[kTiles];  // a bit for each column
  ConstBlock ctu_;
  Area readable_;
  int bitDepth_;
};

}  // namespace speed
