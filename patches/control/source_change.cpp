#include "control/source_change.h"

#include "TLibCommon/TComPic.h"
#include "control/options.h"
#include "control/statistics.h"

namespace hmrc {

void changeSource(TComPic& picture, const SourceChange& change, int inputBitDepth) {
  const Area area = visibleArea(picture);
  TComPicYuv& source = *picture.getPicYuvOrg();
  picture.getPicYuvTrueOrg()->copyToPic(&source);
  size_t next = 0;
  for (UInt index = 0; index < picture.getNumberValidComponents(); index++) {
    const ComponentID plane = ComponentID(index);
    const int depth = picture.getPicSym()->getSPS().getBitDepth(toChannelType(plane));
    const int width = area.width >> picture.getComponentScaleX(plane);
    for (int y = 0; y < area.height >> picture.getComponentScaleY(plane); y++) {
      Pel* row = source.getAddr(plane) + y * source.getStride(plane);
      for (int x = 0; x < width && next < change.size(); x++) {
        const int step = change[next++] * (1 << depth) / (1 << inputBitDepth);
        row[x] = Pel(Clip3(0, (1 << depth) - 1, row[x] + step));
      }
    }
  }
  if (next < change.size()) fail("a change of the source is past the picture");
}

}  // namespace hmrc
