#include "speed/reference_cache.h"

#include "TLibCommon/TComPic.h"

namespace speed {

Area areaInCtu(const TComDataCU& cu, unsigned partAddress, int width, int height) {
  const UInt raster = g_auiZscanToRaster[cu.getZorderIdxInCtu() + partAddress];
  return {int(g_auiRasterToPelX[raster]), int(g_auiRasterToPelY[raster]), width, height};
}

SubpelPlanes& ReferenceCache::planesOf(const TComPicYuv& reference, const TComDataCU& cu) {
  static_assert(kMaxReferences >= NUM_REF_PIC_LIST_01 * MAX_NUM_REF,
                "every reference needs a slot");
  for (int i = 0; i < used_; i++) {
    if (pictures_[i] == &reference) return *planes_[i];
  }
  if (!planes_[used_]) planes_[used_] = std::make_unique<SubpelPlanes>();
  const Area unit = areaInCtu(cu, 0, 0, 0);
  const Area readable{unit.x - int(cu.getCUPelX()) - reference.getMarginX(COMPONENT_Y),
                      unit.y - int(cu.getCUPelY()) - reference.getMarginY(COMPONENT_Y),
                      reference.getStride(COMPONENT_Y), reference.getTotalHeight(COMPONENT_Y)};
  planes_[used_]->reset(
      {reference.getAddr(COMPONENT_Y, cu.getCtuRsAddr()), reference.getStride(COMPONENT_Y)},
      readable, cu.getSlice()->getSPS()->getBitDepth(CHANNEL_TYPE_LUMA));
  pictures_[used_] = &reference;
  return *planes_[used_++];
}

ConstBlock ReferenceCache::prediction(const TComPicYuv& reference, const TComDataCU& cu, Area unit,
                                      const TComMv& vector) {
  if (cu.getSlice()->getSPS()->getBitDepth(CHANNEL_TYPE_LUMA) > kMaxBitDepth) return {nullptr, 0};
  SubpelPlanes& planes = planesOf(reference, cu);
  const int x = 4 * unit.x + vector.getHor(), y = 4 * unit.y + vector.getVer();
  const bool isReady =
      ((x | y) & 3) == 0 || planes.prepare({x >> 2, y >> 2, unit.width, unit.height});
  return isReady ? planes.at(x, y) : ConstBlock(nullptr, 0);
}

}  // namespace speed
