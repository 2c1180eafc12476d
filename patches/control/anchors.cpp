#include "control/anchors.h"

// What TEncRateCtrl.cpp includes must first be seen outside the namespace.
#include <cmath>

#include "TLibCommon/TComChromaFormat.h"
#include "TLibCommon/TComPic.h"

#include "control/hm16_switches.h"
namespace hm16 {
#include "TLibEncoder/TEncRateCtrl.cpp"
}
#include "control/hm16_switches.h"

hm16::TEncRateCtrl& hmrc::hm16Control() {
  static hm16::TEncRateCtrl instance;
  return instance;
}
