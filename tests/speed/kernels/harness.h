// Seeded blocks, and a piece of HM to run its own code in. Compiled without access control.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

#include "TLibCommon/TComPic.h"
#include "TLibCommon/TComTU.h"
#include "speed/blocks.h"

#define CHECK(condition)                                                           \
  if (checks++, !(condition)) {                                                    \
    std::printf("%s:%d: check %ld: %s\n", __FILE__, __LINE__, checks, #condition); \
    std::exit(1);                                                                  \
  }

extern long checks;

int between(int lowest, int highest);

// Samples with a margin all round: random, at the two extremes, a ramp, or flat at an extreme.
struct Samples {
  static constexpr int kMargin = 24, kStride = 64 + 2 * kMargin + 3;

  Samples(int lowest, int highest);
  Pel* origin() { return &values[kMargin * kStride + kMargin]; }
  speed::Block block() { return {origin(), kStride}; }

  std::vector<Pel> values;
};

void fillRandomly(Pel* samples, int stride, int width, int height, int lowest, int highest);

struct Size {
  int width, height;
};
// Of every prediction unit.
std::vector<Size> unitSizes();

// A 4:2:0 picture of 3x2 CTUs, the last ones cut short, in one slice.
struct Scene {
  Scene(int bitDepth, bool hidesSigns);

  // A CTU that holds one intra or inter coding unit of this size at its corner.
  TComDataCU& unit(int ctu, int log2Size, PredMode mode);

  TComPic picture;
};

void checkBlocks();
void checkDistortion();
void checkRaster();
void checkInterpolation();
void checkSubpelPlanes();
void checkIntraPrediction();
void checkTransforms();
void checkResidualCoding();
void checkCloseCalls();
