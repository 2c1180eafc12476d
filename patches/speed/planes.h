// HM's sample buffers and coding units, as the searches see them.
#pragma once

#include "TLibCommon/TComDataCU.h"
#include "TLibCommon/TComYuv.h"
#include "speed/transform_tree.h"

namespace speed {

inline Block planeOf(TComYuv& yuv, int component) {
  return {yuv.getAddr(ComponentID(component)), yuv.getStride(ComponentID(component))};
}

inline Planes planesOf(TComYuv& yuv) {
  return {planeOf(yuv, COMPONENT_Y), planeOf(yuv, COMPONENT_Cb), planeOf(yuv, COMPONENT_Cr)};
}

inline Unit rootOf(const TComDataCU& cu) { return {0, 0, floorLog2(cu.getWidth(0)), 0, 0}; }

}  // namespace speed
