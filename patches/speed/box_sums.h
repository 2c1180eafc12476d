// Sums of small boxes of a reference picture, for successive elimination: two blocks differ by at
// least as much as the sums of their boxes do.
#pragma once

#include <vector>

#include "speed/blocks.h"

namespace speed {

constexpr int kRasterStep = 5;

// Four samples of a row and four of the next but one, as the SAD of a tall block skips odd rows.
inline int16_t sumOfBox(ConstBlock box) {
  const int16_t *upper = box.origin, *lower = box.at(0, 2);
  return upper[0] + upper[1] + upper[2] + upper[3] + lower[0] + lower[1] + lower[2] + lower[3];
}

class BoxSums {
 public:
  // The picture is given with its margins.
  void reset(ConstBlock picture, int height);

  // Sums the rows of boxes that start from this sample down, where that has not been done.
  void prepare(const int16_t* sample, int rows);

  // The column and the row of a sample of the picture.
  int columnOf(const int16_t* sample) const { return (sample - picture_.origin) % picture_.stride; }
  int rowOf(const int16_t* sample) const { return (sample - picture_.origin) / picture_.stride; }

  // The sum of the box at a place. Those of the boxes a raster step apart follow it.
  const int16_t* at(int x, int y) const { return sums_.data() + y * stride() + placeOf(x); }
  int stride() const { return kRasterStep * run_; }

 private:
  int placeOf(int x) const { return x % kRasterStep * run_ + x / kRasterStep; }

  ConstBlock picture_;
  int run_;
  std::vector<int16_t> sums_, row_;
  std::vector<char> isReady_;
};

}  // namespace speed
