#include "control/statistics.h"

#include <cmath>

#include "TLibCommon/TComPic.h"
#include "TLibCommon/TComYuv.h"

namespace hmrc {
namespace {

constexpr int kSide = 8;  // of a Hadamard block, and of the smallest CU

struct Samples {
  template <class Yuv>
  Samples(Yuv* yuv, int x, int y, ComponentID plane = COMPONENT_Y)
      : stride(yuv->getStride(plane)), first(yuv->getAddr(plane) + y * stride + x) {}
  const Pel* operator[](int row) const { return first + row * stride; }

  const int stride;
  const Pel* const first;
};

int extraBits(TComPic& picture, ComponentID plane = COMPONENT_Y) {
  return picture.getPicSym()->getSPS().getBitDepth(toChannelType(plane)) - 8;
}

double meanOnEightBitScale(double squares, const Area& area, int extraBits) {
  return std::ldexp(squares / std::max(area.pixels(), 1), -2 * extraBits);
}

Area within(const Area& area, const Area& limit) {
  return {area.x, area.y, Clip3(0, area.width, limit.x + limit.width - area.x),
          Clip3(0, area.height, limit.y + limit.height - area.y)};
}

template <class Yuv>
double squaredError(Yuv* one, Yuv* other, const Area& area, ComponentID plane = COMPONENT_Y) {
  const Samples a(one, area.x, area.y, plane), b(other, area.x, area.y, plane);
  std::int64_t sum = 0;
  for (int y = 0; y < area.height; y++) {
    for (int x = 0; x < area.width; x++) sum += (a[y][x] - b[y][x]) * (a[y][x] - b[y][x]);
  }
  return double(sum);
}

double squaredDeviation(TComPicYuv* yuv, const Area& area) {
  const Samples samples(yuv, area.x, area.y);
  std::int64_t sum = 0, squares = 0;
  for (int y = 0; y < area.height; y++) {
    for (int x = 0; x < area.width; x++) {
      sum += samples[y][x];
      squares += samples[y][x] * samples[y][x];
    }
  }
  return double(squares) - double(sum * sum) / std::max(area.pixels(), 1);
}

void transformColumns(int (&block)[kSide][kSide]) {
  for (int span = 1; span < kSide; span *= 2) {
    for (int row = 0; row < kSide; row++) {
      if (row & span) continue;
      for (int x = 0; x < kSide; x++) {
        const int upper = block[row][x], lower = block[row + span][x];
        block[row][x] = upper + lower;
        block[row + span][x] = upper - lower;
      }
    }
  }
}

// HM's intra cost (JCTVC-M0257): a quarter of the absolute sum of the AC coefficients.
int hadamardCost(const Samples& samples) {
  int block[kSide][kSide], transposed[kSide][kSide];
  for (int y = 0; y < kSide; y++) std::copy_n(samples[y], kSide, block[y]);
  transformColumns(block);
  for (int y = 0; y < kSide; y++) {
    for (int x = 0; x < kSide; x++) transposed[x][y] = block[y][x];
  }
  transformColumns(transposed);
  int sum = -std::abs(transposed[0][0]);
  for (const auto& row : transposed) {
    for (int coefficient : row) sum += std::abs(coefficient);
  }
  return (sum + 2) >> 2;
}

}  // namespace

Area visibleArea(TComPic& picture) {
  const TComSPS& sps = picture.getPicSym()->getSPS();
  const Window& window = sps.getConformanceWindow();
  return {0, 0, int(sps.getPicWidthInLumaSamples()) - window.getWindowRightOffset(),
          int(sps.getPicHeightInLumaSamples()) - window.getWindowBottomOffset()};
}

Area visibleArea(TComDataCU& ctu) {
  const int size = ctu.getSlice()->getSPS()->getMaxCUWidth();
  return within({int(ctu.getCUPelX()), int(ctu.getCUPelY()), size, size},
                visibleArea(*ctu.getPic()));
}

std::vector<double> ctuHadamardCosts(TComPic& picture) {
  TComPicYuv* source = picture.getPicYuvOrg();
  const int ctuSize = picture.getPicSym()->getSPS().getMaxCUWidth();
  std::vector<double> costs(picture.getNumberOfCtusInFrame());
  for (int y = 0; y < source->getHeight(COMPONENT_Y); y += kSide) {
    for (int x = 0; x < source->getWidth(COMPONENT_Y); x += kSide) {
      costs[y / ctuSize * picture.getFrameWidthInCtus() + x / ctuSize] +=
          hadamardCost(Samples(source, x, y));
    }
  }
  for (double& cost : costs) cost = std::round(std::ldexp(cost, -extraBits(picture)));
  return costs;
}

double squaredError(const TComYuv& one, const TComYuv& other, const Area& area) {
  return squaredError(&one, &other, area);
}

double mse(TComPic& picture, TComPicYuv& one, TComPicYuv& other, const Area& luma,
           ComponentID plane) {
  const int x = picture.getComponentScaleX(plane), y = picture.getComponentScaleY(plane);
  const Area area = {luma.x >> x, luma.y >> y, luma.width >> x, luma.height >> y};
  const double squares = squaredError(&one, &other, area, plane);
  return meanOnEightBitScale(squares, area, extraBits(picture, plane));
}

double reconstructionMse(TComPic& picture, const Area& area, ComponentID plane) {
  return mse(picture, *picture.getPicYuvTrueOrg(), *picture.getPicYuvRec(), area, plane);
}

int partAt(TComDataCU& ctu, int x, int y) {
  const int side = ctu.getPic()->getMinCUWidth();
  return g_auiRasterToZscan[y / side * ctu.getPic()->getNumPartInCtuWidth() + x / side];
}

double predictionMse(TComDataCU& ctu) {
  TComPic& picture = *ctu.getPic();
  const Area area = visibleArea(ctu);
  double squares = 0;
  for (int y = 0; y < area.height; y += kSide) {
    for (int x = 0; x < area.width; x += kSide) {
      const Area block = within({area.x + x, area.y + y, kSide, kSide}, area);
      // HM writes an intra unit's reconstruction over its prediction.
      squares += ctu.isIntra(partAt(ctu, x, y))
                     ? squaredDeviation(picture.getPicYuvOrg(), block)
                     : squaredError(picture.getPicYuvOrg(), picture.getPicYuvPred(), block);
    }
  }
  return meanOnEightBitScale(squares, area, extraBits(picture));
}

double firstCodedQp(TComDataCU& ctu) {
  for (UInt part = 0; part < ctu.getTotalNumPart(); part++) {
    const bool inPicture = ctu.getPredictionMode(part) != NUMBER_OF_PREDICTION_MODES;
    if (inPicture && ctu.getQtRootCbf(part)) return ctu.getQP(part);
  }
  return NAN;
}

std::vector<std::uint16_t> reconstructedSamples(TComPic& picture) {
  const Area area = visibleArea(picture);
  std::vector<std::uint16_t> result;
  for (UInt index = 0; index < picture.getNumberValidComponents(); index++) {
    const ComponentID plane = ComponentID(index);
    const Samples samples(picture.getPicYuvRec(), 0, 0, plane);
    const int width = area.width >> picture.getComponentScaleX(plane);
    for (int y = 0; y < area.height >> picture.getComponentScaleY(plane); y++) {
      result.insert(result.end(), samples[y], samples[y] + width);
    }
  }
  return result;
}

}  // namespace hmrc
