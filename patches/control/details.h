// What is measured of a CTU and a picture only on request.
#pragma once

#include "control/advisor.h"
#include "control/statistics.h"

namespace hmrc {

// The CTU has just been coded, and no loop filter has run.
Details ctuDetails(TComDataCU& ctu, int residualBits);
// Adds the CTU's share and its blocks, whose motion HM is going to thin out.
void addToPicture(Details& picture, const Details& ofCtu, TComDataCU& ctu);
void measureChroma(Details&, TComPic&, const Area&);

}  // namespace hmrc
