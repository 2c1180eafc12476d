// A rough intra prediction of 8×8 blocks, from the source's own samples: DC and ten directions.
#include "plane.h"

namespace {

constexpr float kDirectionPenalty = 1.1f;  // a real neighbour is coded, and so less sharp

// `above` and `beside` start at the block's corner, and run along its two edges.
void predictDownwards(const float* above, const float* beside, int halfSteps, float* block) {
  float edge[3 * kBlock + 2], *const first = edge + kBlock + 1;
  for (int i = 1; i <= kBlock; i++)
    first[-1 - i] = beside[std::min(halfSteps == -1 ? 2 * i : i, kBlock)];
  std::copy_n(above, 2 * kBlock + 1, first - 1);
  for (int row = 0; row < kBlock; row++) {
    const int shift = halfSteps * (row + 1);
    Lanes<kBlock>::store(block + row * kBlock,
                         (rowAt(first + (shift >> 1)) + rowAt(first + ((shift + 1) >> 1))) / 2);
  }
}

Row columnOf(const float* block, int x) {
  Row column;
  for (int y = 0; y < kBlock; y++) column[y] = block[y * kBlock + x];
  return column;
}

void transpose(float* block) {
  Row columns[kBlock];
  for (int x = 0; x < kBlock; x++) columns[x] = columnOf(block, x);
  std::memcpy(block, columns, sizeof columns);
}

void leaveResidual(const Plane& plane, int y, int x, float* residual) {
  float edges[2][2 * kBlock + 1], own[kBlock * kBlock], best[kBlock * kBlock], mean = 0;
  const Patch<kBlock + 1, 2 * kBlock + 1> around(plane, y - 1, x - 1);
  for (int i = 0; i <= 2 * kBlock; i++) {
    edges[0][i] = *around.at(0, i);
    edges[1][i] = *around.at(std::min(i, kBlock));  // below it, nothing is coded yet
  }
  for (int i = 0; i < kBlock; i++) {
    mean += (edges[0][1 + i] + edges[1][1 + i]) / (2 * kBlock);
    std::copy_n(plane.at(y + i, x), kBlock, own + i * kBlock);
  }
  const auto errorOf = [&](const float* prediction) {
    Row squares = {};
    for (int i = 0; i < kBlock * kBlock; i += kBlock) {
      const Row error = rowAt(own + i) - rowAt(prediction + i);
      squares += error * error;
    }
    return sumOf(squares);
  };

  std::fill_n(best, kBlock * kBlock, mean);
  float least = errorOf(best) / kDirectionPenalty;
  int bestEdge = 0;
  for (int edge : {0, 1}) {
    for (int halfSteps = -2; halfSteps <= 2; halfSteps++) {
      float prediction[kBlock * kBlock];
      predictDownwards(edges[edge], edges[1 - edge], halfSteps, prediction);
      if (const float error = errorOf(prediction); error < least) {
        least = error, bestEdge = edge;
        std::copy_n(prediction, kBlock * kBlock, best);
      }
    }
    transpose(own);
  }
  if (bestEdge) transpose(best);
  for (int i = 0; i < kBlock; i++) {
    Lanes<kBlock>::store(residual + i * plane.width,
                         rowAt(own + i * kBlock) - rowAt(best + i * kBlock));
  }
}

}  // namespace

extern "C" void intra_residual(const float* luma, int height, int width, float* residual) {
  const Plane plane{luma, height, width};
  for (int y = 0; y < height; y += kBlock) {
    for (int x = 0; x < width; x += kBlock)
      leaveResidual(plane, y, x, residual + size_t(y) * width + x);
  }
}
