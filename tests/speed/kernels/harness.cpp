#include "harness.h"

#include <map>
#include <string>

long checks = 0;

int between(int lowest, int highest) {
  static std::mt19937 generator(1);
  return lowest + generator() % (highest - lowest + 1);
}

void fillRandomly(Pel* samples, int stride, int width, int height, int lowest, int highest) {
  const int kind = between(0, 4), extreme = between(0, 1) ? lowest : highest,
            pattern = between(1, 63);
  for (int y = 0; y < height; y++) {
    for (int x = 0; x < width; x++) {
      Pel& sample = samples[y * stride + x];
      if (kind == 0) sample = between(lowest, highest);
      if (kind == 1) sample = between(0, 1) ? lowest : highest;
      if (kind == 2) sample = std::min(lowest + (x + y) / 2, highest);
      if (kind == 3) sample = extreme;
      // One Walsh function puts all the energy in one coefficient.
      if (kind == 4)
        sample =
            __builtin_parity((x % 8 + y % 8 * 8) & pattern) ? extreme : lowest + highest - extreme;
    }
  }
}

Samples::Samples(int lowest, int highest) : values(kStride * kStride) {
  fillRandomly(values.data(), kStride, kStride, kStride, lowest, highest);
}

std::vector<Size> unitSizes() {
  std::vector<Size> sizes;
  for (int side = 8; side <= 64; side *= 2) {
    sizes.push_back({side, side});
    for (int quarters = 1; quarters < 4; quarters++) {
      const int part = side * quarters / 4;
      if (part % 4 == 0) sizes.insert(sizes.end(), {{side, part}, {part, side}});
    }
  }
  return sizes;
}

Scene::Scene(int bitDepth, bool hidesSigns) {
  TComSPS sps;
  sps.setPicWidthInLumaSamples(168);
  sps.setPicHeightInLumaSamples(104);
  sps.setMaxCUWidth(64);
  sps.setMaxCUHeight(64);
  sps.setMaxTotalCUDepth(4);
  sps.setLog2DiffMaxMinCodingBlockSize(3);
  sps.setUseStrongIntraSmoothing(true);
  for (const ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA})
    sps.setBitDepth(channel, bitDepth);
  TComPPS pps;
  pps.setSignDataHidingEnabledFlag(hidesSigns);
  pps.setUseTransformSkip(true);
  picture.create(sps, pps, false, true, false, false);
  picture.getSlice(0)->setSPS(&picture.getPicSym()->getSPS());
  picture.getSlice(0)->setPPS(&picture.getPicSym()->getPPS());
  for (int ctu = 0; ctu < 6; ctu++) picture.getCtu(ctu)->initCtu(&picture, ctu);
}

TComDataCU& Scene::unit(int ctu, int log2Size, PredMode mode) {
  TComDataCU& cu = *picture.getCtu(ctu);
  cu.initEstData(6 - log2Size, 0, false);
  cu.setPredModeSubParts(mode, 0, 0);
  return cu;
}

int main(int, char** arguments) {
  initROM();
  ContextModel::buildNextStateTable();
  UInt* order = g_auiZscanToRaster;
  initZscanToRaster(5, 1, 0, order);
  initRasterToZscan(64, 64, 5);
  initRasterToPelXY(64, 64, 5);
  const std::map<std::string, void (*)()> groups{{"blocks", checkBlocks},
                                                 {"distortion", checkDistortion},
                                                 {"raster", checkRaster},
                                                 {"interpolation", checkInterpolation},
                                                 {"planes", checkSubpelPlanes},
                                                 {"intra", checkIntraPrediction},
                                                 {"transforms", checkTransforms},
                                                 {"residual", checkResidualCoding},
                                                 {"close-calls", checkCloseCalls}};
  groups.at(arguments[1])();
  std::printf("%ld\n", checks);
}
