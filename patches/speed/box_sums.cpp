#include "speed/box_sums.h"

namespace speed {

void BoxSums::reset(ConstBlock picture, int height) {
  picture_ = picture, run_ = picture.stride / kRasterStep + 1;
  isReady_.assign(height, false);
}

void BoxSums::prepare(const int16_t* sample, int rows) {
  sums_.resize(isReady_.size() * stride() + kLanes), row_.resize(stride());
  for (int y = rowOf(sample), end = y + rows; y < end; y++) {
    if (isReady_[y]) continue;
    isReady_[y] = true;
    for (int x = 0; x + 4 <= picture_.stride; x++) row_[x] = sumOfBox(picture_.from(x, y));
    int16_t* const sums = &sums_[y * stride()];
    for (int i = 0; i < run_; i++) {
      for (int phase = 0; phase < kRasterStep; phase++)
        sums[phase * run_ + i] = row_[kRasterStep * i + phase];
    }
  }
}

}  // namespace speed
