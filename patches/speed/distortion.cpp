#include "speed/distortion.h"

namespace speed {
namespace {

template <int N>
SPEED_INLINE Words<N> absoluteDifference(ConstBlock a, ConstBlock b, int x, int y) {
  return magnitude(load<N>(a.at(x, y)) - load<N>(b.at(x, y)));
}

// A lane takes at most 16 differences of 11 bits (against a bi-prediction target) before it is
// widened.
template <int Width>
SPEED_INLINE Ints<Width> sadOfTwoRows(ConstBlock a, ConstBlock b) {
  constexpr int kWhole = Width / kLanes * kLanes;
  Words<Width> sums{};
  for (int x = 0; x < kWhole; x += kLanes) {
    constexpr int N = Width < kLanes ? Width : kLanes;
    sums += absoluteDifference<N>(a, b, x, 0) + absoluteDifference<N>(a, b, x, 1);
  }
  Words8 rest{};
  if (Width % kLanes & 8)
    rest += absoluteDifference<8>(a, b, kWhole, 0) + absoluteDifference<8>(a, b, kWhole, 1);
  if (Width & 4)
    rest += absoluteDifference<4>(a, b, Width - 4, 0) + absoluteDifference<4>(a, b, Width - 4, 1);
  return addPairs(sums + padTo(sums, rest));
}

template <int Width>
uint32_t sad(ConstBlock a, ConstBlock b, int rows, uint32_t enough) {
  Ints<Width> sums{};
  for (int y = 0; y < rows; y += 2) {
    sums += sadOfTwoRows<Width>(a.from(0, y), b.from(0, y));
    if (Width >= 16 && (y & 2) && uint32_t(sumLanes(sums)) >= enough) break;
  }
  return sumLanes(sums);
}

SPEED_INLINE uint64_t sumUnsigned(Ints4 sums) {
  return uint64_t(sums[0]) + sums[1] + sums[2] + sums[3];
}

// The energy of difference(first, run), over the runs of a square. 1024 squares of 10 bits fit 31.
template <class Difference>
SPEED_INLINE uint64_t sumSquares(ConstBlock square, int size, Difference difference) {
  return withSquareSize<32>(size, [&](auto n) SPEED_LAMBDA {
    constexpr int N = decltype(n)::value;
    WideInts sums{};
    for (unsigned first = 0; first < N * N; first += kLanes) {
      const WideWords values = difference(first, loadRows<N>(square.from(first % N, first / N)));
      sums += dotPairs(values, values);
    }
    return sumLanes(sums);
  });
}

}  // namespace

SadKernel sadKernel(int width) {
  switch (width) {
    case 4:
      return sad<4>;
    case 8:
      return sad<8>;
    case 12:
      return sad<12>;
    case 16:
      return sad<16>;
    case 24:
      return sad<24>;
    case 32:
      return sad<32>;
    case 48:
      return sad<48>;
    default:
      return sad<64>;
  }
}

uint64_t squaredError(ConstBlock a, ConstBlock b, int width, int height) {
  uint64_t total = 0;
  forEachStrip(width, [&](auto lanes, int x) SPEED_LAMBDA {
    constexpr int N = decltype(lanes)::value;
    Ints<N> sums{};
    for (int y = 0; y < height; y++) {
      const Words<N> difference = load<N>(a.at(x, y)) - load<N>(b.at(x, y));
      sums += dotPairs(difference, difference);
    }
    total += sumUnsigned(addHalves(sums));
  });
  return total;
}

uint64_t squaredErrorOfRun(const int16_t* a, const int16_t* b, int count) {
  WideInts sums{};
  for (int i = 0; i < count; i += kLanes) {
    const WideWords difference = load<kLanes>(a + i) - load<kLanes>(b + i);
    sums += dotPairs(difference, difference);
  }
  return sumUnsigned(addHalves(sums));
}

uint64_t energyOf(ConstBlock block, int size) {
  return sumSquares(block, size, [](int, WideWords run) { return run; });
}

uint64_t subtractSquares(ConstBlock original, const int16_t* predicted, int16_t* residual,
                         int size) {
  return sumSquares(original, size, [=](int first, WideWords run) {
    const WideWords difference = run - load<kLanes>(predicted + first);
    store<kLanes>(residual + first, difference);
    return difference;
  });
}

uint64_t reconstructSquare(ConstBlock original, const int16_t* predicted, int16_t* samples,
                           int size, int bitDepth) {
  return sumSquares(original, size, [=](int first, WideWords run) {
    const WideWords reconstructed =
        addAndClip(load<kLanes>(predicted + first), load<kLanes>(samples + first), bitDepth);
    store<kLanes>(samples + first, reconstructed);
    return run - reconstructed;
  });
}

}  // namespace speed
