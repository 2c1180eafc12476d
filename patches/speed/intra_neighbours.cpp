#include "speed/intra_neighbours.h"

#include "TLibCommon/TComPic.h"

namespace speed {
namespace {

// Parts beyond a block's corner are available up to some point, and nearly always all or none.
template <class IsAvailable>
int countAvailableParts(int parts, IsAvailable isAvailable) {
  if (!isAvailable(1)) return 0;
  while (parts > 1 && !isAvailable(parts)) parts--;
  return parts;
}

}  // namespace

void IntraNeighbours::startUnit(TComDataCU& cu) {
  cu_ = &cu;
  const TComSPS& sps = *cu.getSlice()->getSPS();
  TComPicYuv& picture = *cu.getPic()->getPicYuvRec();
  for (const ComponentID id : {COMPONENT_Y, COMPONENT_Cb, COMPONENT_Cr}) {
    pictures_[id] = {picture.getAddr(id, cu.getCtuRsAddr(), cu.getZorderIdxInCtu()),
                     picture.getStride(id)};
    const bool smooths = isLuma(id) && !sps.getSpsRangeExtension().getIntraSmoothingDisabledFlag();
    tools_[id] = {sps.getBitDepth(toChannelType(id)), isLuma(id), smooths,
                  sps.getUseStrongIntraSmoothing()};
    loadedBlocks_[id] = 0;
  }
}

IntraPredictor& IntraNeighbours::predictorFor(Unit unit, int component) {
  const int block = 8 * unit.part + unit.log2Size;
  if (loadedBlocks_[component] != block) {
    loadedBlocks_[component] = block;
    predictors_[component].load(unit.in(pictures_[component], component), unit.sizeOf(component),
                                findNeighbours(unit, component), tools_[component]);
  }
  return predictors_[component];
}

// Slices and tiles are made of whole CTUs, so one part answers for a whole side.
Neighbours IntraNeighbours::findNeighbours(Unit unit, int component) const {
  const TComDataCU& cu = *cu_;
  const int partSamples = component == COMPONENT_Y ? 4 : 2,
            parts = unit.sizeOf(component) / partSamples;
  const UInt topLeft = cu.getZorderIdxInCtu() + unit.part, raster = g_auiZscanToRaster[topLeft];
  const UInt topRight = g_auiRasterToZscan[raster + parts - 1];
  const UInt bottomLeft =
      g_auiRasterToZscan[raster + (parts - 1) * cu.getPic()->getNumPartInCtuWidth()];
  UInt found;
  return {cu.getPULeft(found, topLeft) != nullptr, cu.getPUAboveLeft(found, topLeft) != nullptr,
          cu.getPUAbove(found, topLeft) != nullptr,
          partSamples *
              countAvailableParts(
                  parts, [&](int offset) { return cu.getPUBelowLeft(found, bottomLeft, offset); }),
          partSamples * countAvailableParts(parts, [&](int offset) {
            return cu.getPUAboveRight(found, topRight, offset);
          })};
}

}  // namespace speed
