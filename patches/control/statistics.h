// Measurements of pictures and CTUs, on the 8-bit scale. Distortions leave the padding out.
#pragma once

#include <cstdint>
#include <vector>

#include "TLibCommon/CommonDef.h"

class TComDataCU;
class TComPic;
class TComPicYuv;
class TComYuv;

namespace hmrc {

struct Area {
  int x, y, width, height;

  int pixels() const { return width * height; }
};

Area visibleArea(TComPic&);
Area visibleArea(TComDataCU& ctu);
int partAt(TComDataCU& ctu, int x, int y);  // HM's index of a place in the CTU

std::vector<double> ctuHadamardCosts(TComPic&);
double squaredError(const TComYuv&, const TComYuv&, const Area&);  // luma, at full depth
double mse(TComPic&, TComPicYuv&, TComPicYuv&, const Area& luma, ComponentID);
// Against the source as it was before the temporal filter.
double reconstructionMse(TComPic&, const Area& luma, ComponentID = COMPONENT_Y);
double predictionMse(TComDataCU& ctu);
double firstCodedQp(TComDataCU& ctu);  // NaN if the CTU has no residual
std::vector<std::uint16_t> reconstructedSamples(TComPic&);

}  // namespace hmrc
