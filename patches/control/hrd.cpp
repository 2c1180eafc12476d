#include "control/hrd.h"

#include <algorithm>
#include <cmath>

#include "TLibCommon/TComSlice.h"
#include "control/options.h"

namespace hmrc {
namespace {

constexpr double kClockHz = 90000;
constexpr int kRateUnit = 64, kSizeUnit = 16;  // with both scales at 0 (E.3.3)
constexpr int kInitialDelayBits = 32, kOutputDelayBits = 7;

}  // namespace

Hrd& hrd() {
  static Hrd instance;
  return instance;
}

void Hrd::signalIn(TComSPS& sps, int frameCount) {
  const Options& given = options();
  if (given.timeScale == 0) return;
  sps.setVuiParametersPresentFlag(true);
  TComVUI& vui = *sps.getVuiParameters();
  vui.getTimingInfo()->setTimingInfoPresentFlag(true);
  vui.getTimingInfo()->setTimeScale(given.timeScale);
  vui.getTimingInfo()->setNumUnitsInTick(given.unitsInTick);
  if (given.hrdBitrate <= 0 || given.hrdCpbSize <= 0) return;

  // Rounded up, so that a stream which fits the buffer that was asked for fits this one.
  const int rateUnits = (given.hrdBitrate - 1) / kRateUnit + 1;
  const int sizeUnits = (given.hrdCpbSize - 1) / kSizeUnit + 1;
  bitsPerSecond_ = double(rateUnits) * kRateUnit;
  sizeBits_ = double(sizeUnits) * kSizeUnit;
  fullnessBits_ = given.hrdInitialFullness * sizeBits_;

  vui.setHrdParametersPresentFlag(true);
  TComHRD& parameters = *vui.getHrdParameters() = TComHRD();
  parameters.setNalHrdParametersPresentFlag(true);  // hmrc counts every byte of the stream
  parameters.setInitialCpbRemovalDelayLengthMinus1(kInitialDelayBits - 1);
  parameters.setCpbRemovalDelayLengthMinus1(std::ilogb(frameCount));
  parameters.setDpbOutputDelayLengthMinus1(kOutputDelayBits - 1);
  const int layerCount = sps.getMaxTLayers();
  for (int layer = 0; layer < layerCount; layer++) {
    parameters.setFixedPicRateFlag(layer, layer == layerCount - 1);
    parameters.setFixedPicRateWithinCvsFlag(layer, layer == layerCount - 1);
    parameters.setPicDurationInTcMinus1(layer, 0);
    parameters.setLowDelayHrdFlag(layer, false);
    parameters.setCpbCntMinus1(layer, 0);
    parameters.setBitRateValueMinus1(layer, 0, 0, rateUnits - 1);
    parameters.setCpbSizeValueMinus1(layer, 0, 0, sizeUnits - 1);
    parameters.setCbrFlag(layer, 0, 0, false);
  }
}

void Hrd::addMessages(const TComSlice& slice, SEIMessages& messages) {
  if (bitsPerSecond_ == 0) return;
  const TComSPS& sps = *slice.getSPS();
  auto* timing = new SEIPictureTiming();
  timing->m_auCpbRemovalDelay = std::max(codedCount_ - periodStart_, 1);
  timing->m_picDpbOutputDelay =
      sps.getNumReorderPics(sps.getMaxTLayers() - 1) + slice.getPOC() - codedCount_;
  messages.push_back(timing);
  if (slice.getRapPicFlag()) {
    messages.push_back(bufferingPeriod());
    periodStart_ = codedCount_;
  }
}

// The delay is the time that the buffer took to fill this far. With the offset, it is the time to
// fill all of it, so that bits arrive as early as there is room for them (C.2.2).
SEIBufferingPeriod* Hrd::bufferingPeriod() const {
  const auto ticks = [&](double bits) {
    return std::uint32_t(Clip3(1.0, double(UINT32_MAX), kClockHz * bits / bitsPerSecond_));
  };
  auto* period = new SEIBufferingPeriod();
  period->m_concatenationFlag = false;
  period->m_auCpbRemovalDelayDelta = 1;
  period->m_initialCpbRemovalDelay[0][0] = ticks(fullnessBits_);
  period->m_initialCpbRemovalDelayOffset[0][0] = ticks(sizeBits_) - ticks(fullnessBits_);
  return period;
}

void Hrd::removePicture(int bits) {
  if (bitsPerSecond_ == 0) return;
  const double arrivingBits = bitsPerSecond_ * options().unitsInTick / options().timeScale;
  fullnessBits_ = std::min(fullnessBits_ - bits + arrivingBits, sizeBits_);
  codedCount_++;
}

}  // namespace hmrc
