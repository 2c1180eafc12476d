// Histograms of the octaves of coefficients' squares, one for each block.
#include <cstdint>
#include <cstring>

#include "plane.h"

constexpr int kLowestOctave = -2, kOctaves = 24;  // as in spectrum.py

extern "C" void count_octaves(const float* coefficients, int height, int width, int rows,
                              int columns, std::uint8_t* counts) {
  const int blockHeight = height / rows, columnShift = width / columns == kBlock ? 3 : 2;
  std::vector<int> bins(width);
  for (int y = 0; y < height; y++, coefficients += width) {
    for (int x = 0; x < width; x++) {
      const float square = coefficients[x] * coefficients[x];
      std::int32_t word;  // its exponent field is the octave
      std::memcpy(&word, &square, sizeof word);
      bins[x] = (x >> columnShift) * kOctaves +
                std::clamp((word >> 23) - 127 - kLowestOctave, 0, kOctaves - 1);
    }
    std::uint8_t* row = counts + size_t(y / blockHeight) * columns * kOctaves;
    for (int bin : bins) row[bin]++;
  }
}

// Each block's counts, weighted by the row of `table` that is nearest to its place.
extern "C" void weigh_octaves(const std::uint8_t* counts, const float* places, int blockCount,
                              const float* table, int tableRows, float* sums) {
  for (int block = 0; block < blockCount; block++, counts += kOctaves) {
    const float* weights =
        table + kOctaves * std::clamp(int(places[block] + 0.5f), 0, tableRows - 1);
    Row sum = {};
    for (int i = 0; i < kOctaves; i += kBlock) {
      const std::uint8_t* c = counts + i;
      const Words own = {c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]};
      sum += __builtin_convertvector(own, Row) * rowAt(weights + i);
    }
    sums[block] = sumOf(sum);
  }
}
