#include "speed/sao_statistics.h"

namespace speed {
namespace {

// Compares each sample with the two that lie `step` before and after it.
void addEdges(ConstBlock decoded, ConstBlock original, Area area, std::ptrdiff_t step,
              SAOStatData& statistics) {
  constexpr int kClasses[4] = {SAO_CLASS_EO_FULL_VALLEY, SAO_CLASS_EO_HALF_VALLEY,
                               SAO_CLASS_EO_HALF_PEAK, SAO_CLASS_EO_FULL_PEAK};
  WideWords columns{}, counts[4] = {};
  WideInts sums[4] = {};
  for (int i = 0; i < kLanes; i++) columns[i] = i;
  for (int x = 0; x < area.width; x += kLanes) {
    const WideWords isInside = columns < splat<WideWords>(area.width - x);
    for (int y = area.y; y < area.y + area.height; y++) {
      const int16_t* at = decoded.at(area.x + x, y);
      const WideWords samples = load<kLanes>(at), a = load<kLanes>(at - step),
                      b = load<kLanes>(at + step);
      const WideWords edge =
          ((samples < a) - (samples > a) + (samples < b) - (samples > b)) & isInside;
      const WideWords excess = samples - load<kLanes>(original.at(area.x + x, y));
#pragma GCC unroll 4
      for (int i = 0; i < 4; i++) {
        const WideWords isMember = edge == splat<WideWords>(kClasses[i] - SAO_CLASS_EO_PLAIN);
        counts[i] -= isMember, sums[i] += dotPairs(isMember, excess);
      }
    }
  }
  for (int i = 0; i < 4; i++) {
    statistics.count[kClasses[i]] += sumLanes(addPairs(counts[i]));
    statistics.diff[kClasses[i]] += sumLanes(sums[i]);
  }
}

void addBands(ConstBlock decoded, ConstBlock original, int width, int height, int bitDepth,
              SAOStatData& statistics) {
  // A count in the low bits, and the sum above it. Neighbours, which tend to share a band, take
  // turns among four tallies.
  constexpr int kCountBits = 16, kTallies = 4;
  int64_t tallies[kTallies][NUM_SAO_BO_CLASSES] = {};
  for (int y = 0; y < height; y++) {
    const int16_t *samples = decoded.at(0, y), *wanted = original.at(0, y);
#pragma GCC unroll 4
    for (int x = 0; x < width; x++) {
      tallies[x & (kTallies - 1)][samples[x] >> (bitDepth - NUM_SAO_BO_CLASSES_LOG2)] +=
          (wanted[x] - samples[x]) * (1 << kCountBits) + 1;
    }
  }
  for (int band = 0; band < NUM_SAO_BO_CLASSES; band++) {
    int64_t total = 0;
    for (const auto& tally : tallies) total += tally[band];
    statistics.count[band] = total & ((1 << kCountBits) - 1);
    statistics.diff[band] = total >> kCountBits;
  }
}

}  // namespace

void gatherSaoStatistics(ConstBlock decoded, ConstBlock original, int width, int height,
                         int bitDepth, const SaoBorders& borders, SAOStatData* byType) {
  for (int type = 0; type < NUM_SAO_NEW_TYPES; type++) {
    SAOStatData& statistics = byType[type];
    statistics.reset();
    const bool looksAcross = type != SAO_TYPE_EO_90 && type != SAO_TYPE_BO,
               looksDown = type != SAO_TYPE_EO_0 && type != SAO_TYPE_BO;
    const int left = looksAcross && !borders.left, top = looksDown && !borders.above;
    const int right = width - (borders.right ? borders.skippedColumns[type] : looksAcross);
    const int bottom = height - (borders.below ? borders.skippedRows[type] : looksDown);
    const auto add = [&](int x, int y, int endX, int endY, std::ptrdiff_t step) {
      addEdges(decoded, original, {x, y, endX - x, endY - y}, step, statistics);
    };
    if (type == SAO_TYPE_EO_0) add(left, top, right, bottom, 1);
    if (type == SAO_TYPE_EO_90) add(left, top, right, bottom, decoded.stride);
    if (type == SAO_TYPE_EO_45) add(left, top, right, bottom, decoded.stride - 1);
    if (type == SAO_TYPE_EO_135) {
      add(!borders.aboveLeft, 0, borders.above ? right : 1, 1, decoded.stride + 1);
      add(left, 1, right, bottom, decoded.stride + 1);
    }
    if (type == SAO_TYPE_BO) addBands(decoded, original, right, bottom, bitDepth, statistics);
  }
}

}  // namespace speed
