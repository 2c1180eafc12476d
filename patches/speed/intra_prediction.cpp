#include "speed/intra_prediction.h"

#include <algorithm>
#include <cstdlib>

#include "speed/hadamard.h"

namespace speed {
namespace {

constexpr int kPlanar = 0, kDc = 1, kHorizontal = 10, kDiagonal = 18, kVertical = 26;

// intraPredAngle and invAngle (H.265 tables 8-5 and 8-6), by distance from horizontal or vertical.
constexpr int kAngles[] = {0, 2, 5, 9, 13, 17, 21, 26, 32};
constexpr int kInverseAngles[] = {0, 4096, 1638, 910, 630, 482, 390, 315, 256};

// These modes are the others mirrored about the diagonal, and are predicted that way.
constexpr bool isMirrored(int mode) { return mode > kDc && mode < kDiagonal; }

template <int N>
constexpr int kStrip = N < kLanes ? N : kLanes;

template <int N>
SPEED_INLINE void predictPlanar(const int16_t* left, const int16_t* above, Block target) {
  constexpr int S = kStrip<N>;
  for (int x = 0; x < N; x += S) {
    Words<S> toRight{};
    for (int i = 0; i < S; i++) toRight[i] = x + i + 1;
    const Words<S> top = load<S>(above + 1 + x);
    for (int y = 0; y < N; y++) {
      // The weighted sum is N (left + top) plus these two products, which need 32 bits.
      const Words<S> across = splat<Words<S>>(above[N + 1] - left[y + 1]), down = left[N + 1] - top;
      const Words<S> toBottom = splat<Words<S>>(y + 1);
      const auto low = dotPairs(zipLow(across, down), zipLow(toRight, toBottom)) >> floorLog2(N);
      const auto high = dotPairs(zipHigh(across, down), zipHigh(toRight, toBottom)) >> floorLog2(N);
      store<S>(target.at(x, y), (narrow(low, high) + top + int16_t(left[y + 1] + 1)) >> 1);
    }
  }
}

template <int N>
SPEED_INLINE void predictDc(const int16_t* left, const int16_t* above, bool filtersEdges,
                            Block target) {
  constexpr int S = kStrip<N>;
  int sum = N;
  for (int i = 1; i <= N; i++) sum += left[i] + above[i];
  const int16_t mean = sum / (2 * N);
  for (int y = 0; y < N; y++) {
    for (int x = 0; x < N; x += S) store<S>(target.at(x, y), splat<Words<S>>(mean));
  }
  if (!filtersEdges) return;
  for (int x = 0; x < N; x += S)
    store<S>(target.at(x, 0), (load<S>(above + 1 + x) + int16_t(3 * mean + 2)) >> 2);
  for (int y = 1; y < N; y++) *target.at(0, y) = (left[y + 1] + 3 * mean + 2) >> 2;
  *target.origin = (left[1] + above[1] + 2 * mean + 2) >> 2;
}

// `tilt` is the mode's signed distance from straight down the `main` side.
template <int N>
SPEED_INLINE void predictAngular(int16_t* main, const int16_t* side, int tilt, Block target) {
  constexpr int S = kStrip<N>;
  const int angle = tilt < 0 ? -kAngles[-tilt] : kAngles[tilt];
  for (int i = 1; - i > N * angle >> 5; i++)
    main[-i] = side[(i * kInverseAngles[-tilt] + 128) >> 8];
  for (int y = 0, position = angle; y < N; y++, position += angle) {
    const int16_t* samples = main + 1 + (position >> 5);
    const Words<S> fraction = splat<Words<S>>(position & 31);
    for (int x = 0; x < N; x += S) {
      const Words<S> near = load<S>(samples + x), far = load<S>(samples + x + 1);
      store<S>(target.at(x, y), near + (((far - near) * fraction + 16) >> 5));
    }
  }
}

template <int N>
SPEED_INLINE void smoothSide(const int16_t* plain, int16_t* smoothed) {
  constexpr int S = kStrip<2 * N>;
  for (int i = 1; i <= 2 * N; i += S) {
    store<S>(smoothed + i,
             (load<S>(plain + i - 1) + 2 * load<S>(plain + i) + load<S>(plain + i + 1) + 2) >> 2);
  }
  smoothed[2 * N] = plain[2 * N];
}

template <int N>
void straightenSide(const int16_t* plain, int16_t* smoothed) {
  for (int i = 0; i <= 2 * N; i++)
    smoothed[i] = ((2 * N - i) * plain[0] + i * plain[2 * N] + N) / (2 * N);
}

// Fills side[1..2N] from the picture, `step` apart. What is missing repeats the sample before it.
template <int N>
SPEED_INLINE void gatherSide(const int16_t* picture, std::ptrdiff_t step, bool hasNear,
                             int farSamples, int16_t* side) {
  if (hasNear) {
    for (int i = 0; i < N; i++) side[1 + i] = picture[i * step];
  } else {
    std::fill_n(side + 1, N, side[0]);
  }
  if (farSamples == N) {
    for (int i = N; i < 2 * N; i++) side[1 + i] = picture[i * step];
    return;
  }
  std::fill_n(side + 1 + N, N, farSamples ? picture[(N + farSamples - 1) * step] : side[N]);
  for (int i = N; i < N + farSamples; i++) side[1 + i] = picture[i * step];
}

int16_t cornerSample(ConstBlock picture, int size, Neighbours neighbours, int bitDepth) {
  if (neighbours.corner) return *picture.at(-1, -1);
  if (neighbours.left) return *picture.at(-1, 0);
  if (neighbours.above) return *picture.at(0, -1);
  return neighbours.aboveRightSamples ? *picture.at(size, -1) : 1 << (bitDepth - 1);
}

}  // namespace

void IntraPredictor::load(ConstBlock picture, int size, Neighbours neighbours, IntraTools tools) {
  size_ = size, tools_ = tools, isSmoothed_ = false;
  int16_t *left = plain_.left.samples(), *above = plain_.above.samples();
  left[0] = above[0] = cornerSample(picture, size, neighbours, tools.bitDepth);
  withSquareSize<kMaxSize>(size, [&](auto n) {
    constexpr int N = decltype(n)::value;
    gatherSide<N>(picture.at(-1, 0), picture.stride, neighbours.left, neighbours.belowLeftSamples,
                  left);
    gatherSide<N>(picture.at(0, -1), 1, neighbours.above, neighbours.aboveRightSamples, above);
  });
}

template <int N>
void IntraPredictor::smooth() {
  const int16_t *left = plain_.left.samples(), *above = plain_.above.samples();
  const auto isStraight = [&](const int16_t* side) {
    return std::abs(side[0] + side[2 * N] - 2 * side[N]) < 1 << (tools_.bitDepth - 5);
  };
  if (N >= 32 && tools_.smoothsStrongly && isStraight(left) && isStraight(above)) {
    straightenSide<N>(left, smoothed_.left.samples());
    straightenSide<N>(above, smoothed_.above.samples());
  } else {
    smoothSide<N>(left, smoothed_.left.samples());
    smoothSide<N>(above, smoothed_.above.samples());
    smoothed_.left.samples()[0] = smoothed_.above.samples()[0] =
        (left[1] + 2 * left[0] + above[1] + 2) >> 2;
  }
  isSmoothed_ = true;
}

template <int N>
SPEED_INLINE IntraPredictor::Border& IntraPredictor::borderFor(int mode) {
  constexpr int kLargestPlainDistance = N == 8 ? 7 : N == 16 ? 1 : N == 32 ? 0 : 10;
  const int distance = std::min(std::abs(mode - kHorizontal), std::abs(mode - kVertical));
  if (!tools_.smooths || mode == kDc || distance <= kLargestPlainDistance) return plain_;
  if (!isSmoothed_) smooth<N>();
  return smoothed_;
}

// Leaves a mirrored mode's block transposed.
template <int N>
void IntraPredictor::predictByRows(int mode, Block target) {
  Border& border = borderFor<N>(mode);
  int16_t *main = border.above.samples(), *side = border.left.samples();
  const bool filtersEdges = N <= 16 && tools_.filtersEdges;
  if (mode == kPlanar) return predictPlanar<N>(side, main, target);
  if (mode == kDc) return predictDc<N>(side, main, filtersEdges, target);
  if (isMirrored(mode)) std::swap(main, side);
  const int tilt = isMirrored(mode) ? kHorizontal - mode : mode - kVertical;
  predictAngular<N>(main, side, tilt, target);
  if (tilt != 0 || !filtersEdges) return;
  for (int y = 0; y < N; y++) {
    *target.at(0, y) =
        std::min(std::max(main[1] + ((side[y + 1] - side[0]) >> 1), 0), (1 << tools_.bitDepth) - 1);
  }
}

void IntraPredictor::predict(int mode, Block target) {
  withSquareSize<kMaxSize>(size_, [&](auto n) {
    constexpr int N = decltype(n)::value;
    if (!isMirrored(mode)) return this->predictByRows<N>(mode, target);
    alignas(32) int16_t mirrored[N * N];
    this->predictByRows<N>(mode, {mirrored, N});
    transposeBlock({mirrored, N}, target, N);
  });
}

// The cost is the same for two blocks as for their transposes, so only the original is ever
// transposed.
void IntraPredictor::costModes(ConstBlock original, ModeSet modes, uint32_t (&costs)[kIntraModes]) {
  constexpr ModeSet kMirrored = (1 << kDiagonal) - (2 << kDc);
  withSquareSize<kMaxSize>(size_, [&](auto n) {
    constexpr int N = decltype(n)::value;
    alignas(32) int16_t transposed[N * N], samples[2][N * N];
    const auto costAgainst = [&](ConstBlock wanted, ModeSet left) {
      const auto predictNext = [&](int16_t* target) {
        const int mode = __builtin_ctzll(left);
        left &= left - 1;
        this->predictByRows<N>(mode, {target, N});
        return mode;
      };
      while (left & (left - 1)) {
        const int first = predictNext(samples[0]), second = predictNext(samples[1]);
        const CostPair pair = hadamardCosts(wanted, {samples[0], N}, {samples[1], N}, N, N);
        costs[first] = pair.first, costs[second] = pair.second;
      }
      if (!left) return;
      const int last = predictNext(samples[0]);
      costs[last] = hadamardCost(wanted, {samples[0], N}, N, N);
    };
    costAgainst(original, modes & ~kMirrored);
    if (!(modes & kMirrored)) return;
    transposeBlock(original, {transposed, N}, N);
    costAgainst({transposed, N}, modes & kMirrored);
  });
}

}  // namespace speed
