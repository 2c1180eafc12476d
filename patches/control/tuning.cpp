#include "control/tuning.h"

#include "TLibEncoder/TEncTop.h"
#include "control/options.h"

namespace hmrc {
namespace {

constexpr int kMaxChromaQpOffset = 12;  // for the PPS's and the slice's together

void setChromaQpOffset(TComSlice& slice, ComponentID plane, double offset) {
  if (std::isnan(offset)) return;
  const int ofPps = slice.getPPS()->getQpOffset(plane);
  slice.setSliceChromaQpDelta(
      plane, Clip3(-kMaxChromaQpOffset - ofPps, kMaxChromaQpOffset - ofPps, int(offset)));
}

}  // namespace

SourceFilter& sourceFilter() {
  static SourceFilter instance;
  return instance;
}

void allowSliceOffsets(TComPPS& pps) {
  if (!options().sliceOffsets) return;
  pps.setSliceChromaQpFlag(true);
  pps.setDeblockingFilterControlPresentFlag(true);
  pps.setDeblockingFilterOverrideEnabledFlag(true);
}

void setSliceOffsets(TEncTop& encoder, TComSlice& slice, const Tuning& tuning) {
  if (!options().sliceOffsets) return;
  setChromaQpOffset(slice, COMPONENT_Cb, tuning[Tuning::CbQpOffset]);
  setChromaQpOffset(slice, COMPONENT_Cr, tuning[Tuning::CrQpOffset]);

  // With overrides allowed, HM has taken offsets from the GOP table that it would have ignored.
  const TComPPS& pps = *slice.getPPS();
  const int betaOfPps = pps.getDeblockingFilterBetaOffsetDiv2();
  const int tcOfPps = pps.getDeblockingFilterTcOffsetDiv2();
  const bool inPps = encoder.getLoopFilterOffsetInPPS();
  const int beta = int(tuning.valueOr(
      Tuning::BetaOffset, inPps ? betaOfPps : slice.getDeblockingFilterBetaOffsetDiv2()));
  const int tc = int(
      tuning.valueOr(Tuning::TcOffset, inPps ? tcOfPps : slice.getDeblockingFilterTcOffsetDiv2()));
  slice.setDeblockingFilterBetaOffsetDiv2(beta);
  slice.setDeblockingFilterTcOffsetDiv2(tc);
  slice.setDeblockingFilterOverrideFlag(beta != betaOfPps || tc != tcOfPps);
}

void weighChroma(TEncTop& encoder, TComSlice& slice, const Tuning& tuning) {
  if (!tuning.has(Tuning::ChromaWeight)) return;
  double lambdas[MAX_NUM_COMPONENT];
  std::copy_n(slice.getLambdas(), MAX_NUM_COMPONENT, lambdas);
  for (ComponentID plane : {COMPONENT_Cb, COMPONENT_Cr}) {
    lambdas[plane] /= tuning[Tuning::ChromaWeight];
    encoder.getRdCost()->setDistortionWeight(plane, lambdas[COMPONENT_Y] / lambdas[plane]);
  }
  encoder.getTrQuant()->setLambdas(lambdas);
  slice.setLambdas(lambdas);
}

void prepareSource(TEncTop& encoder, TComPic& picture, const Decision& decision) {
  if (!decision.sourceChange.empty()) {
    changeSource(picture, decision.sourceChange, sourceFilter().inputBitDepth);
    encoder.setGopBasedTemporalFilterEnabled(true);  // HM then measures against the true source
    return;
  }
  const Tuning& tuning = decision.tuning;
  if (!tuning.has(Tuning::FilterStrength) && !tuning.has(Tuning::FilterQp)) return;
  const SourceFilter& filter = sourceFilter();
  SourceFilter::Strengths strengths = filter.strengths;
  if (tuning.has(Tuning::FilterStrength)) strengths = {{1, tuning[Tuning::FilterStrength]}};
  picture.getPicYuvTrueOrg()->copyToPic(picture.getPicYuvOrg());
  if (tuning[Tuning::FilterStrength] == 0) return;
  filter.run(*picture.getPicYuvOrg(), picture.getPOC(),
             int(tuning.valueOr(Tuning::FilterQp, filter.qp)), strengths);
  encoder.setGopBasedTemporalFilterEnabled(true);
}

}  // namespace hmrc
