// Motion search at whole samples, by SAD. Vectors here are in whole samples.
#pragma once

#include "speed/box_sums.h"
#include "speed/motion.h"
#include "speed/vector_costs.h"

namespace speed {

// Both edges count as inside.
struct SearchWindow {
  int left, top, right, bottom;
};
constexpr SearchWindow kNoRaster{0, 0, -1, -1};

// Keeps the cheapest of the vectors that it is given; among equals, the first.
class WholeSearch {
 public:
  explicit WholeSearch(const VectorCosts& costs) : costs_(costs) {}

  // In a block of more than 8 rows, every other row stands for two.
  void setTarget(ConstBlock target, int width, int height);

  // `reference` is the block at the zero vector.
  void start(ConstBlock reference, BoxSums& sums) {
    reference_ = reference, sums_ = &sums, best_ = {0, 0}, cost_ = UINT32_MAX;
  }
  Vector best() const { return best_; }
  uint32_t cost() const { return cost_; }

  void tryVector(Vector vector);

  // Tries centre + offsets[i], unless the offset leads over an edge of the window. Returns the last
  // i that was the best so far, or -1.
  int tryAround(Vector centre, const Vector* offsets, int count, const SearchWindow& window) {
    return (this->*kernels_.tryAround)(centre, offsets, count, window);
  }

  // Every vector of a window.
  void searchAll(const SearchWindow& window);

  // Every fifth vector of some rows. The target's samples must be within the bit depth.
  void tryRaster(const SearchWindow& window, int rowStep = kRasterStep);

  // Every vector of a wide window. One wins only if it costs less than `costToBeat`.
  void scan(const SearchWindow& window, uint32_t costToBeat);

  // HM's TZ search from the best vector: diamonds in one window, and perhaps a raster of another.
  void searchZones(const SearchWindow& window, const SearchWindow& rasterWindow, int range,
                   bool stopsEarly);

 private:
  struct Kernels {
    int (WholeSearch::*tryAround)(Vector, const Vector*, int, const SearchWindow&);
    void (WholeSearch::*tryGrid)(const SearchWindow&);
  };

  template <int Width, int Rows>
  void setTargetIn(ConstBlock target, int rows);
  template <int Width, int Rows>
  uint32_t sadAt(const int16_t* candidate, uint32_t enough) const;
  template <int Width, int Rows>
  int tryAroundIn(Vector centre, const Vector* offsets, int count, const SearchWindow& window);
  template <int Width, int Rows>
  void tryGridIn(const SearchWindow& window);

  const VectorCosts& costs_;
  Kernels kernels_;
  int width_, height_, rowShift_, bands_;
  ConstBlock original_, reference_;
  BoxSums* sums_;
  Vector best_;
  uint32_t cost_;
  int16_t target_[64 * 32];  // band by band, in the order of the kernel's loads
  std::vector<int16_t> columnCosts_;
};

}  // namespace speed
