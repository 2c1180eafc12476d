#include "speed/inter_predictor.h"

#include "TLibCommon/TComPic.h"
#include "speed/interpolation.h"

namespace speed {

void InterPredictor::startCtu(TComDataCU& ctu, ReferenceCache& cache) {
  TComSlice& slice = *ctu.getSlice();
  for (const ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA})
    bitDepths_[channel] = slice.getSPS()->getBitDepth(channel);
  const bool startsSlice = ctu.getPic()->getPicSym()->getCtuRsToTsAddrMap(ctu.getCtuRsAddr()) ==
                           slice.getSliceCurStartCtuTsAddr();
  int ids = 0;
  for (const RefPicList list : {REF_PIC_LIST_0, REF_PIC_LIST_1}) {
    counts_[list] = list == REF_PIC_LIST_1 && !slice.isInterB() ? 0 : slice.getNumRefIdx(list);
    for (int index = 0; index < counts_[list]; index++) {
      TComPic& picture = *slice.getRefPic(list, index);
      const TComPicYuv& samples = *picture.getPicYuvRec();
      Reference& reference = references_[list][index];
      for (const ComponentID id : {COMPONENT_Y, COMPONENT_Cb, COMPONENT_Cr})
        reference.ctu[id] = {samples.getAddr(id, ctu.getCtuRsAddr()), samples.getStride(id)};
      reference.planes = &cache.planesOf(samples, ctu);
      reference.poc = picture.getPOC(), reference.isLongTerm = picture.getIsLongTerm();
      reference.distance = slice.getPOC() - reference.poc;
      reference.id = 0;
      while (reference.id < ids && byId_[reference.id]->planes != reference.planes) reference.id++;
      if (reference.id == ids) byId_[ids++] = &reference;
      reference.sums = &sums_[reference.id];
      if (startsSlice) {
        reference.sums->reset({samples.getBuf(COMPONENT_Y), samples.getStride(COMPONENT_Y)},
                              samples.getTotalHeight(COMPONENT_Y));
      }
    }
  }
}

void InterPredictor::startUnit(const TComDataCU& cu) {
  corner_ = areaInCtu(cu, 0, 0, 0);
  TComMv lowest(INT16_MIN, INT16_MIN), highest(INT16_MAX, INT16_MAX);
  cu.clipMv(lowest), cu.clipMv(highest);
  lowest_ = {lowest.getHor(), lowest.getVer()}, highest_ = {highest.getHor(), highest.getVer()};
}

Motion InterPredictor::sourceOf(const Motion& motion) const {
  Motion source;
  int count = 0;
  for (int list = 0; list < 2; list++) {
    if (motion.uses(list))
      source.set(count++, reference(list, motion.references[list]).id, clip(motion.vectors[list]));
  }
  // The mean of a prediction and itself rounds as the prediction alone does.
  if (source.references[0] == source.references[1] && source.vectors[0] == source.vectors[1])
    source.drop(1);
  return source;
}

ConstBlock InterPredictor::luma(const Reference& reference, Vector vector, Area area,
                                Block scratch) const {
  const Area unit = inCtu(area);
  const int x = 4 * unit.x + vector.x, y = 4 * unit.y + vector.y;
  if (((x | y) & 3) == 0 || reference.planes->isReady({x >> 2, y >> 2, area.width, area.height}))
    return reference.planes->at(x, y);
  interpolateFrom(reference, vector, area, COMPONENT_Y, true, scratch);
  return scratch;
}

ConstBlock InterPredictor::luma(const Motion& source, Area area, Block scratch) const {
  if (!source.isBi()) return luma(*byId_[source.references[0]], source.vectors[0], area, scratch);
  predict(source, area, COMPONENT_Y, scratch);
  return scratch;
}

void InterPredictor::predict(const Motion& source, Area area, int component, Block target) const {
  const int scale = component != COMPONENT_Y;
  const int width = area.width >> scale, height = area.height >> scale;
  if (source.isBi()) {
    alignas(32) int16_t halves[2][MAX_CU_SIZE * MAX_CU_SIZE];
    for (int i = 0; i < 2; i++) {
      interpolateFrom(*byId_[source.references[i]], source.vectors[i], area, component, false,
                      {halves[i], width});
    }
    averagePredictions({halves[0], width}, {halves[1], width}, target, width, height,
                       bitDepths_[scale]);
  } else if (component == COMPONENT_Y) {
    const ConstBlock predicted = luma(source, area, target);
    if (predicted.origin != target.origin) copyBlock(predicted, target, width, height);
  } else {
    interpolateFrom(*byId_[source.references[0]], source.vectors[0], area, component, true, target);
  }
}

void InterPredictor::interpolateFrom(const Reference& reference, Vector vector, Area area,
                                     int component, bool isLast, Block target) const {
  const Area unit = inCtu(area);
  if (component == COMPONENT_Y) {
    interpolateLuma(reference.ctu[component].from(unit.x, unit.y), vector.x, vector.y,
                    bitDepths_[CHANNEL_TYPE_LUMA], isLast, target, unit.width, unit.height);
  } else {
    interpolateChroma(reference.ctu[component].from(unit.x / 2, unit.y / 2), vector.x, vector.y,
                      bitDepths_[CHANNEL_TYPE_CHROMA], isLast, target, unit.width / 2,
                      unit.height / 2);
  }
}

}  // namespace speed
