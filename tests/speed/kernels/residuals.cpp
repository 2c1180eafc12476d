// The transforms, RDOQ, dequantisation and the bit counter, against HM's.
#include <cmath>

#include "TLibCommon/TComBitCounter.h"
#include "TLibEncoder/TEncSbac.h"
#include "harness.h"
#include "speed/block_coder.h"
#include "speed/transform.h"

namespace {

using Values = std::vector<TCoeff>;

// HM's bit counter, with contexts in random states.
struct Counter {
  Counter() {
    coder.init(&bins);
    coder.setBitstream(&bits);
    bins.start();
    for (ContextModel& model : coder.m_contextModels)
      model.setStateAndMps(between(0, 62), between(0, 1));
    for (UInt& statistic : coder.m_golombRiceAdaptationStatistics) statistic = 0;
  }

  speed::ChannelContexts contexts(ChannelType channel) {
    speed::ChannelContexts result{};
    const auto read = [](speed::Context* contexts, ContextModel* models, int count) {
      for (int i = 0; i < count; i++) contexts[i] = speed::Context(models[i].m_ucState);
    };
    read(result.significant, coder.m_cCUSigSCModel.get(0) + 28 * channel,
         isLuma(channel) ? 28 : 16);
    read(result.greater1, coder.m_cCUOneSCModel.get(0) + 16 * channel, isLuma(channel) ? 16 : 8);
    read(result.greater2, coder.m_cCUAbsSCModel.get(0) + 4 * channel, isLuma(channel) ? 4 : 2);
    read(result.lastX, coder.m_cCuCtxLastX.get(0, channel), 15);
    read(result.lastY, coder.m_cCuCtxLastY.get(0, channel), 15);
    read(result.codedGroup, coder.m_cCUSigCoeffGroupSCModel.get(0, channel), 2);
    read(result.codedBlock, coder.m_cCUQtCbfSCModel.get(0, channel), 5);
    read(&result.transformSkip, coder.m_cTransformSkipSCModel.get(0, channel), 1);
    return result;
  }

  TEncSbac coder;
  TEncBinCABACCounter bins;
  TComBitCounter bits;
};

// One block of a random size, component, scan, QP and λ, from its residual to levels and back.
// Returns its fate.
speed::Quantised checkBlock(Scene& scene, TComTrQuant& hm) {
  const int bitDepth = scene.picture.getSlice(0)->getSPS()->getBitDepth(CHANNEL_TYPE_LUMA);
  const int log2Size = between(0, 1) ? 2 : between(3, 5), size = 1 << log2Size;
  const ComponentID id = log2Size < 5 && between(0, 1) ? COMPONENT_Cb : COMPONENT_Y;
  TComDataCU& cu =
      scene.unit(0, log2Size + isChroma(id) + 1, between(0, 1) ? MODE_INTRA : MODE_INTER);
  cu.setTrIdxSubParts(1, 0, 0);
  for (const ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA})
    cu.setIntraDirSubParts(channel, between(0, 34), 0, 0);
  const speed::BlockForm form{log2Size, COEFF_SCAN_TYPE(cu.getCoefScanIdx(0, size, size, id)),
                              isLuma(id) && cu.isIntra(0), size == 4 && between(0, 1)};
  cu.setTransformSkipSubParts(form.skipsTransform, id, 0, 0);
  TComTURecurse root(&cu, 0), tu(root, false);

  const QpParam qp(between(0, 3 + 6 * bitDepth), CHANNEL_TYPE_LUMA, 0, 0, CHROMA_420);
  hm.m_dLambda = std::exp2((qp.Qp - 12 + between(-12, 9)) / 3.0);
  speed::BlockCoder coder;
  coder.setUp({qp.Qp, bitDepth, hm.m_dLambda, 1, isLuma(id),
               cu.getSlice()->getPPS()->getSignDataHidingEnabledFlag(), true});
  const int step = 1 << qp.per, peak = (1 << bitDepth) - 1;
  const int amplitude =
      between(0, 9) ? std::min(between(1, step + 1) << between(0, 2) >> between(0, 2), peak) : peak;
  std::vector<Pel> residual(size * size), hmDecoded(size * size), decoded(size * size);
  fillRandomly(residual.data(), size, size, size, -amplitude, amplitude);
  uint64_t energy = 0;
  for (Pel& sample : residual) {
    if (between(0, 3) == 0) sample = between(-amplitude, amplitude);
    energy += sample * sample;
  }

  Counter counter;
  speed::ChannelContexts contexts = counter.contexts(toChannelType(id));
  counter.coder.estBit(hm.m_pcEstBitsSbac, size, size, toChannelType(id), form.scanType);
  Values hmLevels(size * size), levels(size * size), unused(size * size);
  TCoeff sum;
  hm.transformNxN(tu, id, residual.data(), size, hmLevels.data(), unused.data(), sum, qp);
  const speed::Quantised fate = coder.quantise({residual.data(), size}, form, contexts,
                                               contexts.codedBlock[isChroma(id)], levels.data());
  if (fate == speed::Quantised::kTooClose) return fate;
  CHECK(levels == hmLevels && (fate == speed::Quantised::kCoded) == (sum > 0));
  if (sum == 0) return fate;
  CHECK(!coder.isNegligible(energy));

  counter.coder.codeCoeffNxN(tu, hmLevels.data(), id);
  CHECK(coder.countRate(levels.data(), form, contexts) == int(counter.bins.m_fracBits));
  const speed::ChannelContexts hmContexts = counter.contexts(toChannelType(id));
  CHECK(std::memcmp(&contexts, &hmContexts, sizeof contexts) == 0);
  hm.invTransformNxN(tu, id, hmDecoded.data(), size, hmLevels.data(), qp);
  coder.restoreResidual(levels.data(), form, {decoded.data(), size});
  CHECK(decoded == hmDecoded);
  return fate;
}

}  // namespace

void checkTransforms() {
  TComTrQuant hm;
  for (int round = 0; round < 1500; round++) {
    const int size = 4 << between(0, 3), bitDepth = between(8, 12), peak = (1 << bitDepth) - 1;
    const bool useDst = between(0, 1);
    std::vector<Pel> samples(size * size), hmSamples(size * size);
    Values coefficients(size * size), hmCoefficients(size * size);
    fillRandomly(samples.data(), size, size, size, -peak, peak);
    hm.xT(bitDepth, useDst, samples.data(), size, hmCoefficients.data(), size, size, 15);
    speed::forwardTransform({samples.data(), size}, coefficients.data(), size, useDst, bitDepth);
    CHECK(coefficients == hmCoefficients);

    // Coefficients up to the limits of 16 bits, in a corner of the block.
    std::fill(samples.begin(), samples.end(), 0);
    const int scale = between(0, 10);
    fillRandomly(samples.data(), size, between(1, size), between(1, size), INT16_MIN >> scale,
                 INT16_MAX >> scale);
    coefficients.assign(samples.begin(), samples.end());
    hm.xIT(bitDepth, useDst, coefficients.data(), hmSamples.data(), size, size, size, 15);
    speed::inverseTransform(coefficients.data(), {samples.data(), size}, size, useDst, bitDepth);
    CHECK(samples == hmSamples);
  }
}

void checkResidualCoding() {
  constexpr int kBlocks = 2500;
  for (const int bitDepth : {8, 10}) {
    for (const bool hidesSigns : {false, true}) {
      Scene scene(bitDepth, hidesSigns);
      TComTrQuant hm;
      const Int dynamicRanges[] = {15, 15};
      hm.init(32, true, true);
      hm.setUseScalingList(false);
      hm.setFlatScalingList(dynamicRanges, {{bitDepth, bitDepth}});
      int fates[3] = {};
      for (int block = 0; block < kBlocks; block++) fates[int(checkBlock(scene, hm))]++;
      CHECK(fates[int(speed::Quantised::kZero)] > kBlocks / 10 &&
            fates[int(speed::Quantised::kCoded)] > kBlocks / 3);
      CHECK(fates[int(speed::Quantised::kTooClose)] < kBlocks / 100);
    }
  }
}

// Between a λ that keeps a lone level and one that drops it, RDOQ must come to one that it leaves
// to HM.
void checkCloseCalls() {
  for (int log2Size = 2; log2Size <= 5; log2Size++) {
    const speed::Quantiser quantiser(between(10, 40), log2Size, 8);
    const speed::ChannelContexts contexts = Counter().contexts(CHANNEL_TYPE_LUMA);
    Values coefficients(1 << 2 * log2Size), levels(coefficients.size());
    coefficients[0] = 2 * quantiser.smallestCoded;
    speed::Quantised fate = speed::Quantised::kZero;
    double keeps = 1e-3, drops = 1e6;
    for (int halving = 0; halving < 60 && fate != speed::Quantised::kTooClose; halving++) {
      const double lambda = (keeps + drops) / 2;
      fate = speed::optimiseLevels(quantiser, lambda, {log2Size, SCAN_DIAG, true, true}, contexts,
                                   speed::Context(0), coefficients.data(), levels.data());
      (fate == speed::Quantised::kCoded ? keeps : drops) = lambda;
    }
    CHECK(fate == speed::Quantised::kTooClose);
#if defined(__AVX2__)
    // In lanes, that call is too close as well, and those a little to either side are not.
    const auto fateInLanes = [&](double factor) {
      return speed::optimiseLevelsInLanes(quantiser, (keeps + drops) / 2 * factor,
                                          {log2Size, SCAN_DIAG, true, true}, contexts,
                                          speed::Context(0), coefficients.data(), levels.data());
    };
    CHECK(fateInLanes(1) == speed::Quantised::kTooClose);
    CHECK(fateInLanes(0.99) == speed::Quantised::kCoded);
    CHECK(fateInLanes(1.01) == speed::Quantised::kZero);
#endif
  }
}
