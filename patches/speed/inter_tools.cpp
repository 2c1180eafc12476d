#include "speed/inter_tools.h"

namespace speed {

int VectorChoice::chooseNearerPredictor() {
  const auto bitsFrom = [&](Vector predictor) {
    return differenceBits(vector.x - predictor.x) + differenceBits(vector.y - predictor.y);
  };
  const int ownBits = bitsFrom(predicted()), otherBits = bitsFrom(predictors[1 - predictorIndex]);
  predictorIndex ^= otherBits < ownBits;
  return std::min(ownBits, otherBits);
}

void VectorChoice::writeTo(PredictionUnit& unit) const {
  unit.motion.set(list, index, vector);
  unit.predictorIndices[list] = predictorIndex;
  unit.differences[list] = vector - predicted();
}

SearchWindow InterTools::windowAround(Vector centre, int range) const {
  centre = predictor.clip(centre);
  const Vector reach(4 * range, 4 * range);
  const Vector first = predictor.clip(centre - reach).nearestWhole(),
               last = predictor.clip(centre + reach).nearestWhole();
  return {first.x, first.y, last.x, last.y};
}

void InterTools::aimAtOriginal(Area area) {
  area_ = area, aimsAtRemainder_ = false;
  whole.setTarget(trials.original(area), area.width, area.height);
  subpel.setTarget(trials.original(area), area, true);
}

void InterTools::aimAtRemainder(Area area, const VectorChoice& half) {
  area_ = area, aimsAtRemainder_ = true;
  const Block target(remainder_, area.width);
  biPredictionTarget(trials.original(area),
                     predictor.luma(referenceOf(half), predictor.clip(half.vector), area, target),
                     target, area.width, area.height);
  whole.setTarget(target, area.width, area.height);
  subpel.setTarget(target, area, false);
}

void InterTools::startWholeSearch(const VectorChoice& choice) {
  const Area unit = predictor.inCtu(area_);
  costs.setPredictor(choice.predicted().x, choice.predicted().y);
  const Reference& reference = referenceOf(choice);
  whole.start(reference.ctu[COMPONENT_Y].from(unit.x, unit.y), *reference.sums);
}

void InterTools::refine(Vector whole, VectorChoice& choice) {
  costs.setPredictor(choice.predicted().x, choice.predicted().y);
  const Match match = subpel.refine(referenceOf(choice), whole * 4);
  // The remainder is twice the error of the mean.
  choice.vector = match.vector, choice.satd = match.satd >> aimsAtRemainder_;
  price(choice);
}

void InterTools::price(VectorChoice& choice) const {
  choice.bits += choice.chooseNearerPredictor();
  choice.cost = choice.satd + costs.ofBits(choice.bits);
}

void InterTools::chooseMerge(const MotionCandidates& candidates, Area area, uint64_t& cost,
                             PredictionUnit& unit) const {
  Motion merges[MRG_MAX_NUM_CANDS];
  const int count = candidates.listMerges(merges);
  for (int i = 0; i < count; i++) {
    const uint64_t indexCost = costs.ofBits(std::min(i + 1, count - 1));
    if (indexCost >= cost) return;
    if (std::find(merges, merges + i, merges[i]) != merges + i) continue;
    const uint64_t mergeCost = indexCost + trials.satdOf(merges[i], area);
    if (mergeCost < cost) cost = mergeCost, unit = {merges[i], i};
  }
}

}  // namespace speed
