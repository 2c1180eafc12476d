// Has HM code another picture than the input's. It still measures against the input's.
#pragma once

#include <cstdint>
#include <vector>

class TComPic;

namespace hmrc {

// What to add to each visible sample, at the input's bit depth: Y, U and V, each in raster order.
// If it is shorter, the rest of the picture is the input's.
using SourceChange = std::vector<std::int16_t>;

void changeSource(TComPic&, const SourceChange&, int inputBitDepth);

}  // namespace hmrc
