// The constants and expressions are those of TEncTemporalFilter::bilateralFilter, in its order.
#include "speed/temporal_blend.h"

#include <algorithm>
#include <cmath>

#include "speed/distortion.h"

namespace speed {
namespace {

constexpr int kBlock = 8;

// Calls visit(number, area) for the part of each 8x8 luma block that lies in a component.
template <class Visit>
void forEachBlock(const TComPicYuv& picture, ComponentID component, Visit visit) {
  const int width = kBlock >> picture.getComponentScaleX(component),
            height = kBlock >> picture.getComponentScaleY(component);
  for (int y = 0, number = 0; y < picture.getHeight(component); y += height) {
    for (int x = 0; x < picture.getWidth(component); x += width)
      visit(number++, Area{x, y, width, height});
  }
}

// Whether a block's error is large against the steps between its neighbouring samples.
bool isNoisyBlock(ConstBlock original, ConstBlock aligned, int width, int height) {
  // The last column and row come twice, so that no step leads out of the block.
  int16_t samples[kBlock + 1][2 * kBlock];
  const Block error(samples[0], 2 * kBlock);
  subtractBlocks(original, aligned, error, width, height);
  for (int y = 0; y < height; y++) samples[y][width] = samples[y][width - 1];
  const double energy = squaredError(original, aligned, width, height);
  const double steps = squaredError(error, error.from(1, 0), width, height) +
                       squaredError(error, error.from(0, 1), width, height - 1);
  const int count = width * height, stepCount = 2 * count - width - height;
  return std::round((15.0 * stepCount / count * energy + 5.0) / (steps + 5.0)) >= 25;
}

// exp(-difference² / 2σ²) for each size of difference, and for each of the four kinds of block.
class Closeness {
 public:
  Closeness(double sigmaSquared, int bitDepth) : count_(1 << bitDepth) {
    for (const double ofNoise : {1.3, 0.8}) {
      for (const double ofError : {1.0, 1.3}) {
        for (int size = 0; size < count_; size++) {
          const double difference = size * (1024.0 / count_);
          values_.push_back(
              std::exp(-(difference * difference) / (2 * (ofNoise * ofError) * sigmaSquared)));
        }
      }
    }
  }

  const double* of(bool isNoisy, bool fitsWell) const {
    return &values_[(2 * isNoisy + fitsWell) * count_];
  }

 private:
  const int count_;
  std::vector<double> values_;
};

}  // namespace

AlignedPicture::AlignedPicture(const TComPicYuv& original, const TComPicYuv& other,
                               const MotionField& field,
                               const Int (&bitDepths)[MAX_NUM_CHANNEL_TYPE], double trust)
    : trust(trust) {
  forEachBlock(original, COMPONENT_Y, [&](int, Area block) {
    errors.push_back(field.get(block.x / kBlock, block.y / kBlock).error);
  });
  for (UInt i = 0; i < original.getNumberValidComponents(); i++) {
    const auto component = ComponentID(i);
    samples[i].resize(original.getWidth(component) * original.getHeight(component));
    const Block aligned(samples[i].data(), original.getWidth(component));
    const ConstBlock wanted(original.getAddr(component), original.getStride(component));
    compensateMotion(other, component, bitDepths[toChannelType(component)], field, aligned);
    forEachBlock(original, component, [&](int, Area block) {
      isNoisy[i].push_back(isNoisyBlock(wanted.from(block.x, block.y),
                                        aligned.from(block.x, block.y), block.width, block.height));
    });
  }
}

void blendPictures(const TComPicYuv& original, const std::vector<AlignedPicture>& neighbours,
                   const Int (&bitDepths)[MAX_NUM_CHANNEL_TYPE], double strength, int qp,
                   TComPicYuv& filtered) {
  for (UInt i = 0; i < original.getNumberValidComponents(); i++) {
    const auto component = ComponentID(i);
    const int bitDepth = bitDepths[toChannelType(component)];
    const Closeness closeness(isLuma(component) ? (qp - 10.0) * (qp - 10.0) * 9.0 : 30 * 30,
                              bitDepth);
    const double scale = strength * (isLuma(component) ? 0.4 : 0.55);
    const ConstBlock source(original.getAddr(component), original.getStride(component));
    const Block target(filtered.getAddr(component), filtered.getStride(component));
    forEachBlock(original, component, [&](int number, Area block) {
      const auto forEachSample = [&](auto visit) SPEED_LAMBDA {
        for (int y = 0; y < block.height; y++) {
          for (int x = 0; x < block.width; x++) visit(y * kBlock + x, block.x + x, block.y + y);
        }
      };
      double sums[kBlock * kBlock], weights[kBlock * kBlock], leastError = 9999999;
      forEachSample([&](int at, int x, int y) { sums[at] = *source.at(x, y), weights[at] = 1; });
      for (const AlignedPicture& neighbour : neighbours)
        leastError = std::min<double>(leastError, neighbour.errors[number]);
      for (const AlignedPicture& neighbour : neighbours) {
        const int error = neighbour.errors[number];
        const bool isNoisy = neighbour.isNoisy[i][number];
        const double fit = (isNoisy ? 1.2 : 1) *
                           (error < 50    ? 1.2
                            : error > 100 ? 0.8
                                          : 1) *
                           ((leastError + 1) / (error + 1));
        const double blockWeight = scale * neighbour.trust * fit;
        const double* byDifference = closeness.of(isNoisy, error < 50);
        const ConstBlock aligned(neighbour.samples[i].data(), original.getWidth(component));
        forEachSample([&](int at, int x, int y) {
          const int sample = *aligned.at(x, y);
          const double weight = blockWeight * byDifference[std::abs(sample - *source.at(x, y))];
          sums[at] += weight * sample, weights[at] += weight;
        });
      }
      forEachSample([&](int at, int x, int y) {
        *target.at(x, y) = ClipBD<Pel>(Pel(std::round(sums[at] / weights[at])), bitDepth);
      });
    });
  }
}

}  // namespace speed

Bool TEncTemporalFilter::xFitsKernels() const {
  return std::max(m_internalBitDepth[CHANNEL_TYPE_LUMA], m_internalBitDepth[CHANNEL_TYPE_CHROMA]) <=
         speed::kMaxBitDepth;
}

Void TEncTemporalFilter::xAlignAndBlend(const TComPicYuv& original,
                                        const std::deque<TemporalFilterSourcePicInfo>& others,
                                        Double strength, TComPicYuv& filtered) const {
  std::vector<speed::AlignedPicture> neighbours;
  for (const TemporalFilterSourcePicInfo& other : others) {
    neighbours.emplace_back(
        original, other.picBuffer, other.mvs, m_internalBitDepth,
        s_refStrengths[m_futureRefs <= 0][std::min(3, std::abs(other.origOffset) - 1)]);
  }
  speed::blendPictures(original, neighbours, m_internalBitDepth, strength, m_QP, filtered);
}
