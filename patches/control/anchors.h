// HM's rate control twice over: as released in the global namespace, as in HM-16.20 in hm16.
#pragma once

#include "TLibEncoder/TEncRateCtrl.h"
#include "control/options.h"

#include "control/hm16_switches.h"
#undef __TENCRATECTRL__
namespace hm16 {
#include "TLibEncoder/TEncRateCtrl.h"
}
#include "control/hm16_switches.h"

namespace hmrc {

inline bool usesHm16() { return options().rateModel == "hm16"; }
hm16::TEncRateCtrl& hm16Control();

// Runs `code` on the control that was chosen. HM's own call sites are passed here as generic
// lambdas, so both anchors run HM's code and not a copy of it.
template <class Code>
auto withAnchor(TEncRateCtrl* hm18, Code code) {
  return usesHm16() ? code(&hm16Control()) : code(hm18);
}

// The two calls whose form the switches change.
inline void setActualMse(TRCLCU& ctu, double mse) { ctu.m_actualMSE = mse; }
inline void setActualMse(hm16::TRCLCU&, double) {}

inline void updateAfterCtu(TEncRCPic* picture, int index, int bits, int qp, double lambda,
                           double skipRatio, bool learns) {
  picture->updateAfterCTU(index, bits, qp, lambda, skipRatio, learns);
}
inline void updateAfterCtu(hm16::TEncRCPic* picture, int index, int bits, int qp, double lambda,
                           double, bool learns) {
  picture->updateAfterCTU(index, bits, qp, lambda, learns);
}

}  // namespace hmrc
