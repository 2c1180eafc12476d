// The kernels that work on samples, against HM's.
#include "TLibCommon/TComPrediction.h"
#include "TLibCommon/TComRdCost.h"
#include "harness.h"
#include "speed/block_matcher.h"
#include "speed/hadamard.h"
#include "speed/interpolation.h"
#include "speed/intra_neighbours.h"
#include "speed/reference_cache.h"
#include "speed/whole_search.h"

namespace {

constexpr int kStride = Samples::kStride;

bool areEqual(speed::ConstBlock a, speed::ConstBlock b, Size size) {
  for (int y = 0; y < size.height; y++) {
    if (!std::equal(a.at(0, y), a.at(size.width, y), b.at(0, y))) return false;
  }
  return true;
}

struct Yuv : TComYuv {
  Yuv(int lowest, int highest) {
    create(64, 64, CHROMA_400);
    fillRandomly(getAddr(COMPONENT_Y), 64, 64, 64, lowest, highest);
  }
  speed::Block block() { return {getAddr(COMPONENT_Y), 64}; }
};

template <class Check>
void forEachDepthAndSize(int rounds, Check check) {
  for (int round = 0; round < rounds; round++) {
    for (const int bitDepth : {8, 10}) {
      for (const Size size : unitSizes()) check(bitDepth, (1 << bitDepth) - 1, size);
    }
  }
}

void checkSad(int bitDepth, int peak, Size size) {
  Samples target(-peak, 2 * peak), reference(0, peak);  // the range of a bi-prediction target
  TComPattern pattern;
  pattern.initPattern(target.origin(), size.width, size.height, kStride, bitDepth, 0, 0);
  DistParam hm;
  TComRdCost().setDistParam(&pattern, reference.origin() + 3 - 2 * kStride, kStride, hm);
  hm.bitDepth = bitDepth;
  hm.iSubShift = size.height > 8 && between(0, 1);
  const Distortion cost = 7 + hm.DistFunc(&hm);
  speed::BlockMatcher matcher;
  matcher.start(target.block(), reference.block(), size.width, size.height, hm.iSubShift);
  CHECK(matcher.cost(3, -2, 7, cost + 1) == cost);
  const Distortion lower = between(0, cost);
  CHECK(matcher.cost(3, -2, 7, lower) >= lower);
}

void checkSquares(int bitDepth, int size) {
  const int peak = (1 << bitDepth) - 1;
  Samples original(0, peak), zeros(0, 0);
  const auto hmError = [&](const Pel* samples, int stride) {
    return TComRdCost().getDistPart(bitDepth, samples, stride, original.origin(), kStride, size,
                                    size, COMPONENT_Y);
  };
  Pel predicted[32 * 32], samples[32 * 32], expected[32 * 32];
  fillRandomly(predicted, size, size, size, 0, peak);
  CHECK(speed::energyOf(original.block(), size) == hmError(zeros.origin(), kStride));
  CHECK(speed::subtractSquares(original.block(), predicted, samples, size) ==
        hmError(predicted, size));
  speed::reconstructSquare(original.block(), predicted, samples, size, bitDepth);
  CHECK(areEqual({samples, size}, original.block(), {size, size}));
  fillRandomly(samples, size, size, size, -2 * peak, 2 * peak);
  for (int i = 0; i < size * size; i++) expected[i] = ClipBD(predicted[i] + samples[i], bitDepth);
  CHECK(speed::reconstructSquare(original.block(), predicted, samples, size, bitDepth) ==
        hmError(expected, size));
}

template <int Taps, bool IsVertical>
void checkFilter(int bitDepth, Size size) {
  const speed::FilterPass pass{bitDepth, !IsVertical || between(0, 1), bool(between(0, 1))};
  // What a first pass can write: the taps' sums are -24 and 88.
  Samples source =
      pass.isFirst ? Samples(0, (1 << bitDepth) - 1) : Samples(-24 * 256 - 8192, 88 * 256 - 8192);
  Samples expected(0, 0), actual(0, 0);
  const ComponentID id = Taps == 8 ? COMPONENT_Y : COMPONENT_Cb;
  const int phase = between(0, Taps == 8 ? 3 : 7);
  TComInterpolationFilter hm;
  if (IsVertical) {
    hm.filterVer(id, source.origin(), kStride, expected.origin(), kStride, size.width, size.height,
                 phase, pass.isFirst, pass.isLast, CHROMA_420, bitDepth);
  } else {
    hm.filterHor(id, source.origin(), kStride, expected.origin(), kStride, size.width, size.height,
                 phase, pass.isLast, CHROMA_420, bitDepth);
  }
  const Pel* taps = Taps == 8 ? hm.m_lumaFilter[phase] : hm.m_chromaFilter[phase];
  phase ? speed::interpolate<Taps, IsVertical>(pass, taps, source.block(), actual.block(),
                                               size.width, size.height)
        : speed::changePrecision(pass, source.block(), actual.block(), size.width, size.height);
  CHECK(actual.values == expected.values);
}

// Every mode of one block, reached by a random walk down from the CTU.
void checkIntraBlock(Scene& scene, TComTU& tu, speed::Unit unit, int log2Size) {
  if (unit.log2Size > log2Size) {
    TComTURecurse child(tu, false);
    const int quadrant = between(0, 3);
    for (int i = 0; i < quadrant; i++) child.nextSection(tu);
    return checkIntraBlock(scene, child, unit.child(quadrant), log2Size);
  }
  TComDataCU& cu = *tu.getCU();
  const TComSPS& sps = *cu.getSlice()->getSPS();
  const ComponentID id = unit.has(COMPONENT_Cb) && between(0, 2) == 0 ? COMPONENT_Cb : COMPONENT_Y;
  const int extent = unit.sizeOf(id) << isChroma(id), size = unit.sizeOf(id),
            bitDepth = sps.getBitDepth(CHANNEL_TYPE_LUMA);
  if (cu.getCUPelX() + unit.x + extent > sps.getPicWidthInLumaSamples()) return;
  if (cu.getCUPelY() + unit.y + extent > sps.getPicHeightInLumaSamples()) return;
  TComPicYuv& picture = *scene.picture.getPicYuvRec();
  fillRandomly(picture.getAddr(id), picture.getStride(id), picture.getWidth(id),
               picture.getHeight(id), 0, (1 << bitDepth) - 1);

  static TComPrediction hm;
  hm.initTempBuff(CHROMA_420);
  hm.initIntraPatternChType(tu, id, true);
  speed::IntraNeighbours neighbours;
  neighbours.startUnit(cu);
  Samples original(0, (1 << bitDepth) - 1), expected(0, 0), actual(0, 0);
  uint32_t costs[speed::kIntraModes];
  neighbours.predictorFor(unit, id).costModes(original.block(), speed::kEveryMode, costs);
  for (int mode = 0; mode < speed::kIntraModes; mode++) {
    hm.predIntraAng(id, mode, nullptr, 0, expected.origin(), kStride, tu,
                    hm.filteringIntraReferenceSamples(id, mode, size, size, CHROMA_420, false));
    neighbours.predictorFor(unit, id).predict(mode, actual.block());
    CHECK(actual.values == expected.values);
    CHECK(costs[mode] == TComRdCost().calcHAD(bitDepth, original.origin(), kStride,
                                              expected.origin(), kStride, size, size));
  }
}

void checkRing(int bitDepth, Size size) {
  const int peak = (1 << bitDepth) - 1;
  Samples original(0, peak), picture(0, peak), remainder(-peak, 2 * peak);
  const auto satd = [&](Samples& wanted, const Pel* candidate) {
    // At a depth of 12, HM's code has room for any difference.
    return TComRdCost().calcHAD(12, wanted.origin(), kStride, candidate, kStride, size.width,
                                size.height);
  };
  const int16_t* candidates[speed::kRingSize];
  for (auto& candidate : candidates) candidate = picture.block().at(between(-9, 9), between(-9, 9));
  uint32_t costs[speed::kRingSize];
  speed::hadamardRing(original.block(), candidates, kStride, size.width, size.height, costs);
  for (int i = 0; i < speed::kRingSize; i++) CHECK(costs[i] == satd(original, candidates[i]));
  CHECK(speed::wideHadamardCost(remainder.block(), picture.block(), size.width, size.height) ==
        satd(remainder, picture.origin()));
}

}  // namespace

void checkBlocks() {
  forEachDepthAndSize(6, [](int bitDepth, int peak, Size size) {
    const BitDepths depths{{bitDepth, bitDepth}};
    Yuv a(0, peak), b(0, peak), residual(INT16_MIN, INT16_MAX), first(-25000, 25000),
        second(-25000, 25000), hm(0, 0), ours(0, 0);
    const Size chroma{size.width / 2, size.height / 2}, square{size.width, size.width};
    hm.addAvg(&first, &second, 0, chroma.width, chroma.height, depths);
    speed::averagePredictions(first.block(), second.block(), ours.block(), chroma.width,
                              chroma.height, bitDepth);
    CHECK(areEqual(hm.block(), ours.block(), {64, 64}));
    hm.addClip(&a, &residual, 0, size.width, depths);
    speed::reconstructBlock(a.block(), residual.block(), ours.block(), size.width, size.width,
                            bitDepth);
    CHECK(areEqual(hm.block(), ours.block(), square));
    hm.subtract(&a, &b, 0, size.width);
    speed::subtractBlocks(a.block(), b.block(), ours.block(), size.width, size.width);
    CHECK(areEqual(hm.block(), ours.block(), square));
    speed::biPredictionTarget(a.block(), b.block(), ours.block(), size.width, size.height);
    a.removeHighFreq(&b, 0, size.width, size.height, depths.recon, false);
    CHECK(areEqual(a.block(), ours.block(), size));

    speed::copyBlock(b.block(), ours.block(), size.width, size.height);
    CHECK(areEqual(b.block(), ours.block(), size) &&
          speed::fitsBitDepth(ours.block(), size.width, size.height, bitDepth));
    *ours.block().at(between(0, size.width - 1), between(0, size.height - 1)) =
        between(0, 1) ? -1 : peak + 1;
    CHECK(!speed::fitsBitDepth(ours.block(), size.width, size.height, bitDepth));
  });
}

void checkDistortion() {
  forEachDepthAndSize(12, [](int bitDepth, int peak, Size size) {
    Samples a(0, peak), b(0, peak), c(0, peak);
    TComRdCost hm;
    const auto satd = [&](Samples& other) {
      return hm.calcHAD(bitDepth, a.origin(), kStride, other.origin(), kStride, size.width,
                        size.height);
    };
    const speed::CostPair pair =
        speed::hadamardCosts(a.block(), b.block(), c.block(), size.width, size.height);
    CHECK(pair.first == satd(b) && pair.second == satd(c));
    CHECK(speed::hadamardCost(a.block(), b.block(), size.width, size.height) == satd(b));
    CHECK(speed::squaredError(a.block(), b.block(), size.width, size.height) ==
          hm.getDistPart(bitDepth, a.origin(), kStride, b.origin(), kStride, size.width,
                         size.height, COMPONENT_Y));
    checkRing(bitDepth, size);
    CHECK(speed::squaredErrorOfRun(a.origin(), b.origin(), 16 * size.height) ==
          hm.getDistPart(bitDepth, a.origin(), 16, b.origin(), 16, 16, size.height, COMPONENT_Y));
    checkSad(bitDepth, peak, size);
    checkSquares(bitDepth, 4 << between(0, 3));

    TComMv predictor(between(-2000, 2000), between(-9, 9));
    const int x = between(-9, 9), y = between(INT16_MIN, INT16_MAX);
    hm.m_motionLambda = between(1, 1 << 24) / 3.0;
    hm.setPredictor(predictor);
    speed::VectorCosts costs;
    costs.setLambda(hm.m_motionLambda);
    costs.setPredictor(predictor.getHor(), predictor.getVer());
    CHECK(costs.of(x, y) == hm.getCostOfVectorWithPredictor(x, y));
  });
}

// Successive elimination leaves the vector that trying every one leaves.
void checkRaster() {
  forEachDepthAndSize(12, [](int, int peak, Size size) {
    Samples reference(0, peak), target = reference;
    for (Pel& sample : target.values) sample = Clip3(0, peak, sample + between(-1, 1));
    if (between(0, 3) == 0) target = Samples(0, peak);
    const speed::SearchWindow window{between(-24, 0), between(-24, 0), between(0, 24),
                                     between(0, 24)};
    speed::VectorCosts costs;
    costs.setLambda(between(1, 1 << between(16, 28)));
    costs.setPredictor(between(-90, 90), between(-90, 90));
    speed::BoxSums sums;
    sums.reset({reference.values.data(), kStride}, kStride);
    speed::WholeSearch fast(costs), plain(costs);
    const speed::ConstBlock wanted =
        target.block().from(window.left + 5 * between(0, 4), between(-9, 9));
    for (speed::WholeSearch* search : {&fast, &plain}) {
      search->setTarget(wanted, size.width, size.height);
      search->start(reference.block(), sums);
      search->tryVector({0, 0});
    }
    const int rowStep = between(0, 1) ? 1 : speed::kRasterStep;
    fast.tryRaster(window, rowStep);
    for (int y = window.top; y <= window.bottom; y += rowStep) {
      for (int x = window.left; x <= window.right; x += speed::kRasterStep) plain.tryVector({x, y});
    }
    CHECK(fast.best() == plain.best() && fast.cost() == plain.cost());
  });
}

void checkInterpolation() {
  forEachDepthAndSize(8, [](int bitDepth, int, Size size) {
    const Size luma{size.width + between(0, 1), size.height},
        chroma{size.width / 2, size.height / 2};
    checkFilter<8, false>(bitDepth, luma);
    checkFilter<8, true>(bitDepth, luma);
    checkFilter<4, false>(bitDepth, chroma);
    checkFilter<4, true>(bitDepth, chroma);
  });
}

void checkSubpelPlanes() {
  TComPrediction hm;
  hm.initTempBuff(CHROMA_400);
  speed::ReferenceCache cache;
  for (int round = 0; round < 12; round++) {
    const int bitDepth = round % 2 ? 8 : 10;
    Scene scenes[2] = {{bitDepth, true}, {bitDepth, true}};  // with the same POC
    for (Scene& scene : scenes) {
      TComPicYuv& picture = *scene.picture.getPicYuvRec();
      fillRandomly(picture.getAddr(COMPONENT_Y), picture.getStride(COMPONENT_Y), 168, 104, 0,
                   (1 << bitDepth) - 1);
      picture.extendPicBorder();
    }
    TComDataCU& cu = scenes[0].unit(between(0, 5), 6, MODE_INTER);
    cache.clear();
    int served = 0;
    for (const Size size : unitSizes()) {
      TComPicYuv& reference = *scenes[between(0, 1)].picture.getPicYuvRec();
      TComMv vector(between(-400, 400), between(-200, 200));
      cu.clipMv(vector);
      const speed::ConstBlock cached =
          cache.prediction(reference, cu, speed::areaInCtu(cu, 0, size.width, size.height), vector);
      if (!cached.origin) continue;
      served++;
      Yuv expected(0, 0);
      hm.xPredInterBlk(COMPONENT_Y, &cu, &reference, 0, &vector, size.width, size.height, &expected,
                       false, bitDepth);
      CHECK(areEqual(cached, expected.block(), size));
      Yuv direct(0, 0);
      speed::interpolateLuma(
          {reference.getAddr(COMPONENT_Y, cu.getCtuRsAddr()), reference.getStride(COMPONENT_Y)},
          vector.getHor(), vector.getVer(), bitDepth, true, direct.block(), size.width,
          size.height);
      CHECK(areEqual(direct.block(), expected.block(), size));
    }
    CHECK(served > 0);
  }
}

void checkIntraPrediction() {
  for (const int bitDepth : {8, 10}) {
    Scene scene(bitDepth, true);
    for (int round = 0; round < 300; round++) {
      TComTURecurse tu(&scene.unit(between(0, 5), 6, MODE_INTRA), 0);
      checkIntraBlock(scene, tu, {0, 0, 6, 0, 0}, between(2, 6));
    }
  }
}
