#include "speed/inter_search.h"

#include "TLibCommon/TComDataCU.h"
#include "speed/distortion.h"

namespace speed {
namespace {

constexpr int kLeastVectorBits = 2;

// HM's guess (xGetBlkBits) at the bits that say list 0, list 1 or both. For a second unit it
// depends on which of those the first chose.
const int (&directionBitsOf(PartSize shape, bool hasTwoLists, int index, int first))[3] {
  static constexpr int kOneList[2][3] = {{1}, {3}}, kWhole[3] = {3, 3, 5};
  static constexpr int kFirst[2][3] = {{0, 2, 3}, {0, 0, 3}};
  static constexpr int kSecond[2][3][3] = {{{5, 7, 7}, {5, 5, 7}, {6, 6, 6}},
                                           {{5, 7, 7}, {7, 5, 7}, {6, 6, 6}}};
  if (!hasTwoLists) return kOneList[shape != SIZE_2Nx2N];
  if (shape == SIZE_2Nx2N) return kWhole;
  return index == 0 ? kFirst[isStacked(shape)] : kSecond[isStacked(shape)][first];
}

}  // namespace

void InterSearch::run(PartSize parentShape) {
  InterTrials& trials = tools_.trials;
  InterMode mode{SIZE_2Nx2N};
  const MotionCandidates candidates(cu_, tools_.predictor, mode, 0);
  tryMerges(candidates);

  // Later searches start from this one's vectors, so it runs even if it cannot win.
  const Area area = areaOf(SIZE_2Nx2N, 0, trials.size());
  searchWholeSamples(candidates, SIZE_2Nx2N, area);
  if (trials.mayWinAt(trials.rates().ofShape(SIZE_2Nx2N) + trials.rates().leastOfSearchedUnit())) {
    chooseMotion(directionBitsOf(SIZE_2Nx2N, tools_.predictor.count(1), 0, 0), area, mode.units[0]);
    trials.tryWithResidual(mode);
  }
  tryShape(SIZE_Nx2N, false);
  tryShape(SIZE_2NxN, false);
  if (!trials.rates().hasUnevenShapes) return;

  // deriveTestModeAMP
  const InterTrials::Best best = trials.best();
  const bool isWhole = best.mode.shape == SIZE_2Nx2N;
  const bool mergesBoth =
      (parentShape >= SIZE_2NxnU && parentShape <= SIZE_nRx2N) || (isWhole && !best.isSkipped());
  const auto tryUneven = [&](PartSize even, PartSize first, PartSize second) {
    const bool isLike = best.mode.shape == even;
    const bool searches = (isLike || (isWhole && !best.mode.maySkip())) && trials.size() < 64;
    if (!searches && !mergesBoth && !(isLike && parentShape == NUMBER_OF_PART_SIZES)) return;
    tryShape(first, !searches);
    tryShape(second, !searches);
  };
  tryUneven(SIZE_2NxN, SIZE_2NxnU, SIZE_2NxnD);
  tryUneven(SIZE_Nx2N, SIZE_nLx2N, SIZE_nRx2N);
}

void InterSearch::tryMerges(const MotionCandidates& candidates) {
  InterTrials& trials = tools_.trials;
  Motion merges[MRG_MAX_NUM_CANDS];
  const int count = candidates.listMerges(merges);
  for (int i = 0; i < count; i++) {
    trials.tryWithResidual({SIZE_2Nx2N, {{merges[i], i}}});
    if (settings_.decidesMergeFast && !trials.best().isCoded) break;
  }
  for (int i = 0; i < count; i++) trials.tryWithoutResidual({SIZE_2Nx2N, {{merges[i], i}}});
}

void InterSearch::tryShape(PartSize shape, bool onlyMerges) {
  InterTrials& trials = tools_.trials;
  InterMode mode{shape};
  InterRates rates = trials.rates();
  int rate = rates.ofShape(shape), direction = 0;
  for (int index = 0; index < 2; index++) {
    if (!trials.mayWinAt(rate + rates.leastOfUnit())) return;
    const Area area = areaOf(shape, index, trials.size());
    const MotionCandidates candidates(cu_, tools_.predictor, mode, index);
    PredictionUnit& unit = mode.units[index];
    uint64_t cost = kNever;
    if (!onlyMerges) {
      searchWholeSamples(candidates, shape, area);
      cost = chooseMotion(directionBitsOf(shape, tools_.predictor.count(1), index, direction), area,
                          unit);
      direction = unit.motion.isBi() ? 2 : unit.motion.uses(1);
    }
    tools_.chooseMerge(candidates, area, cost, unit);
    rate += rates.count(unit, area);
  }
  trials.tryWithResidual(mode);
}

// Leaves each choice with its predictor, and with a vector in whole samples.
void InterSearch::searchWholeSamples(const MotionCandidates& candidates, PartSize shape,
                                     Area area) {
  const InterPredictor& predictor = tools_.predictor;
  WholeSearch& search = tools_.whole;
  tools_.aimAtOriginal(area);
  uint32_t leastSad = UINT32_MAX;
  for (int list = 0; list < 2; list++) {
    for (int index = 0; index < predictor.count(list); index++) {
      VectorChoice& choice = choices_[list][index];
      choice.list = list, choice.index = index;
      choice.predictors = candidates.predictorsFor(list, index);
      const bool needsSad = list == 1 && tools_.trials.rates().hasNoSecondDifference;
      const uint32_t sad = choosePredictor(area, needsSad, choice);
      choice.vector = choice.predicted();
      if (needsSad && sad < leastSad) leastSad = sad, bestPredictor_ = choice;
      if (isCopied(list, index)) continue;

      const int range = settings_.ranges[list][index];
      const SearchWindow window = tools_.windowAround(choice.predicted(), range);
      const bool hasStart = shape != SIZE_2Nx2N || cu_.getDepth(0) > 0;
      tools_.startWholeSearch(choice);
      search.tryVector(predictor.clip(choice.predicted()).nearestWhole());
      search.tryVector({0, 0});
      if (hasStart) search.tryVector(predictor.clip(starts_[list][index] * 4).nearestWhole());
      search.searchZones(window, hasStart ? tools_.windowAround(search.best() * 4, range) : window,
                         range, settings_.stopsEarly);
      choice.vector = search.best();
      if (shape == SIZE_2Nx2N) starts_[list][index] = search.best();
    }
  }
}

// By SAD, which it returns if it is needed.
uint32_t InterSearch::choosePredictor(Area area, bool needsSad, VectorChoice& choice) const {
  const auto sadOf = [&](Vector vector, uint32_t enough) {
    alignas(32) int16_t scratch[MAX_CU_SIZE * MAX_CU_SIZE];
    const ConstBlock predicted = tools_.predictor.luma(
        tools_.referenceOf(choice), tools_.predictor.clip(vector), area, {scratch, area.width});
    return sadKernel(area.width)(tools_.trials.original(area), predicted, area.height, enough);
  };
  const bool differ = choice.predictors[0] != choice.predictors[1];
  const uint32_t first = differ || needsSad ? sadOf(choice.predictors[0], UINT32_MAX) : 0;
  const uint32_t second = differ ? sadOf(choice.predictors[1], first) : first;
  choice.predictorIndex = second < first;
  return std::min(first, second);
}

// Refines every vector. Returns the best to use alone.
const VectorChoice& InterSearch::chooseOneList(const int (&directionBits)[3]) {
  const VectorChoice* best = &choices_[0][0];
  for (int list = 0; list < 2; list++) {
    bests_[list] = &choices_[list][0];
    for (int index = 0; index < tools_.predictor.count(list); index++) {
      VectorChoice& choice = choices_[list][index];
      choice.bits = directionBits[list] + tools_.referenceBits(list, index);
      if (isCopied(list, index)) {
        const VectorChoice& copied = choices_[0][settings_.indicesInList0[index]];
        choice.vector = copied.vector, choice.satd = copied.satd;
        tools_.price(choice);
      } else {
        tools_.refine(choice.vector, choice);
      }
      if (choice.cost < bests_[list]->cost) bests_[list] = &choice;
      // Alone, list 1 offers only the pictures that list 0 lacks.
      if ((list == 0 || settings_.indicesInList0[index] < 0) && choice.cost < best->cost)
        best = &choice;
    }
  }
  return *best;
}

// `bits` are those of the direction and of the given half.
VectorChoice InterSearch::searchOtherHalf(const VectorChoice& half, int bits, Area area) {
  tools_.aimAtRemainder(area, half);
  VectorChoice best{};
  best.cost = kNever;
  for (int list = 1 - half.list, index = 0; index < tools_.predictor.count(list); index++) {
    VectorChoice choice = choices_[list][index];
    choice.bits = bits + tools_.referenceBits(list, index);
    tools_.startWholeSearch(choice);
    tools_.whole.searchAll(tools_.windowAround(choice.vector, settings_.biRange));
    tools_.refine(tools_.whole.best(), choice);
    if (choice.cost < best.cost) best = choice;
  }
  return best;
}

// Returns the cost by which the unit competes with the merge candidates. A 2Nx2N unit does not.
uint64_t InterSearch::chooseMotion(const int (&directionBits)[3], Area area, PredictionUnit& unit) {
  const auto costWith = [&](int bits) {
    if (area.width == area.height) return kNever;
    return tools_.trials.satdOf(unit.motion, area) + tools_.costs.ofBits(bits);
  };
  const VectorChoice& uni = chooseOneList(directionBits);
  if (tools_.predictor.count(1) > 0 && mayUseBothLists(area)) {
    const bool keepsPredictor = tools_.trials.rates().hasNoSecondDifference;
    const VectorChoice& half =
        keepsPredictor ? bestPredictor_ : *bests_[bests_[0]->cost > bests_[1]->cost];
    const int bits =
        directionBits[2] + (keepsPredictor ? directionBits[1] + tools_.referenceBits(1, half.index)
                                           : half.bits - directionBits[half.list]);
    const int leastBits = bits + tools_.referenceBits(1 - half.list, 0) + kLeastVectorBits;
    if (tools_.costs.ofBits(leastBits) <= uni.cost) {
      const VectorChoice other = searchOtherHalf(half, bits, area);
      if (other.cost <= uni.cost) {
        half.writeTo(unit), other.writeTo(unit);
        return costWith(other.bits);
      }
    }
  }
  uni.writeTo(unit);
  return tools_.predictor.clip(uni.vector) == uni.vector ? uni.cost : costWith(uni.bits);
}

}  // namespace speed
