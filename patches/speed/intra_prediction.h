// Intra prediction (H.265 8.4.4.2) of squares of 4 to 64, for samples of up to kMaxBitDepth bits.
#pragma once

#include "speed/blocks.h"

namespace speed {

constexpr int kIntraModes = 35;

using ModeSet = uint64_t;  // a bit for each
constexpr ModeSet kEveryMode = (ModeSet(1) << kIntraModes) - 1;

// Which samples around a block may be read. The two counts start next to the block.
struct Neighbours {
  bool left, corner, above;
  int belowLeftSamples, aboveRightSamples;
};

struct IntraTools {
  int bitDepth;
  bool filtersEdges;
  bool smooths;
  bool smoothsStrongly;
};

// Gathers a block's border once, and predicts from it in any mode.
class IntraPredictor {
 public:
  void load(ConstBlock picture, int size, Neighbours neighbours, IntraTools tools);

  void predict(int mode, Block target);

  // The Hadamard costs of some modes.
  void costModes(ConstBlock original, ModeSet modes, uint32_t (&costs)[kIntraModes]);

 private:
  static constexpr int kMaxSize = 64;

  // Index 0 is the corner. The room before it takes the samples projected from the other side.
  struct Side {
    int16_t* samples() { return storage + kMaxSize; }
    int16_t storage[kMaxSize + 1 + 2 * kMaxSize + kLanes] = {};
  };
  struct Border {
    Side left, above;
  };

  template <int N>
  Border& borderFor(int mode);
  template <int N>
  void smooth();
  template <int N>
  void predictByRows(int mode, Block target);

  Border plain_, smoothed_;
  int size_ = 0;
  IntraTools tools_{};
  bool isSmoothed_ = false;
};

}  // namespace speed
