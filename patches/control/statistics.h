// Measurements of pictures and CTUs, on the 8-bit scale. Distortions leave the padding out.
#pragma once

#include <cstdint>
#include <vector>

class TComDataCU;
class TComPic;
class TComYuv;

namespace hmrc {

struct Area {
  int x, y, width, height;

  int pixels() const { return width * height; }
};

Area visibleArea(TComPic&);
Area visibleArea(TComDataCU& ctu);

std::vector<double> ctuHadamardCosts(TComPic&);
double squaredError(const TComYuv&, const TComYuv&, const Area&);  // luma, at full depth
double reconstructionMse(TComPic&, const Area&);
double predictionMse(TComDataCU& ctu);
double firstCodedQp(TComDataCU& ctu);  // NaN if the CTU has no residual
std::vector<std::uint16_t> reconstructedSamples(TComPic&);

}  // namespace hmrc
