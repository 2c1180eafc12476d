#include "speed/blocks.h"

namespace speed {
namespace {

SPEED_INLINE Words8 loadTall(Constant<8>, ConstBlock rows) { return load<8>(rows.origin); }
SPEED_INLINE WideWords loadTall(Constant<16>, ConstBlock rows) { return loadRows<8>(rows); }

// Interleaving row i with row i + N/2, log2(N) times over, transposes N rows.
// A block of 8 columns and `Rows` rows; in a wide vector, row y + 8 lies beside row y.
template <int Rows>
SPEED_INLINE void transposeEightColumns(ConstBlock source, Block target) {
  Words<Rows> rows[8], zipped[8];
  for (int y = 0; y < 8; y++)
    rows[y] = loadTall(Constant<Rows>{}, {source.at(0, y), 8 * source.stride});
  for (int round = 0; round < 3; round++) {
    for (int y = 0; y < 4; y++) {
      zipped[2 * y] = zipLow(rows[y], rows[y + 4]);
      zipped[2 * y + 1] = zipHigh(rows[y], rows[y + 4]);
    }
    for (int y = 0; y < 8; y++) rows[y] = zipped[y];
  }
  for (int y = 0; y < 8; y++) store<Rows>(target.at(0, y), rows[y]);
}

SPEED_INLINE void transpose4x4(ConstBlock source, Block target) {
  const Words8 even = zipLow(load<4>(source.at(0, 0)), load<4>(source.at(0, 2)));
  const Words8 odd = zipLow(load<4>(source.at(0, 1)), load<4>(source.at(0, 3)));
  int16_t rows[16];
  store<8>(rows, zipLow(even, odd));
  store<8>(rows + 8, zipHigh(even, odd));
  for (int y = 0; y < 4; y++) std::memcpy(target.at(0, y), rows + 4 * y, 4 * sizeof *rows);
}

}  // namespace

void copyBlock(ConstBlock source, Block target, int width, int height) {
  mapBlocks(
      target, width, height, [](auto samples) { return samples; }, source);
}

void clearBlock(Block target, int width, int height) {
  mapBlocks(
      target, width, height, [](auto samples) { return decltype(samples){}; }, target);
}

void subtractBlocks(ConstBlock minuend, ConstBlock subtrahend, Block target, int width,
                    int height) {
  mapBlocks(
      target, width, height, [](auto a, auto b) { return a - b; }, minuend, subtrahend);
}

void subtractRun(const int16_t* minuend, const int16_t* subtrahend, int16_t* target, int count) {
  for (int i = 0; i < count; i += kLanes)
    store<kLanes>(target + i, load<kLanes>(minuend + i) - load<kLanes>(subtrahend + i));
}

void reconstructBlock(ConstBlock prediction, ConstBlock residual, Block target, int width,
                      int height, int bitDepth) {
  mapBlocks(
      target, width, height, [=](auto a, auto b) { return addAndClip(a, b, bitDepth); }, prediction,
      residual);
}

void averagePredictions(ConstBlock first, ConstBlock second, Block target, int width, int height,
                        int bitDepth) {
  const int shift = 15 - bitDepth;
  const int offset = (1 << (shift - 1)) + (1 << 14);
  const auto average = [=](auto a, auto b) {
    const auto low = (addPairs(zipLow(a, b)) + offset) >> shift;
    const auto high = (addPairs(zipHigh(a, b)) + offset) >> shift;
    return clipToDepth(narrow(low, high), bitDepth);
  };
  mapBlocks(target, width, height, average, first, second);
}

void biPredictionTarget(ConstBlock original, ConstBlock other, Block target, int width,
                        int height) {
  mapBlocks(
      target, width, height, [](auto a, auto b) { return a + a - b; }, original, other);
}

bool fitsBitDepth(ConstBlock block, int width, int height, int bitDepth) {
  int excess = 0;
  forEachStrip(width, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value;
    Words<N> bits{};
    for (int y = 0; y < height; y++) bits |= load<N>(block.at(x, y));
    excess += sumLanes(addPairs(magnitude(bits >> bitDepth)));
  });
  return excess == 0;
}

void transposeBlock(ConstBlock source, Block target, int size) {
  if (size == 4) return transpose4x4(source, target);
  if (size == 8) return transposeEightColumns<8>(source, target);
  for (int y = 0; y < size; y += kLanes) {
    for (int x = 0; x < size; x += 8)
      transposeEightColumns<kLanes>(source.from(x, y), target.from(y, x));
  }
}

}  // namespace speed
