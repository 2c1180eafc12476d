#include "draft/motion_search.h"

#include "draft/descent.h"
#include "draft/thresholds.h"

namespace draft {

using namespace speed;

namespace {

// HM's guesses at the bits that say which lists a whole unit uses.
constexpr int kOnlyListBits = 1, kOneListBits = 3, kBothListsBits = 5;

}  // namespace

uint64_t MotionSearch::search(const MotionCandidates& candidates, Area area, MotionHints& hints,
                              PredictionUnit& unit) {
  const InterPredictor& predictor = tools_.predictor;
  const bool mayBeBi =
      predictor.count(1) > 0 && area.width == area.height;  // halves may merge with two
  count_ = 0;
  const auto addChoices = [&](int list, bool repeats) {
    for (int index = 0; index < predictor.count(list); index++) {
      const MotionHints::Hint& hint = hints.byId[predictor.reference(list, index).id];
      const bool isWanted =
          hint.isWorthSearching && (area.width == area.height || hint.isBestOfList);
      if ((list == 1 && settings_.indicesInList0[index] >= 0) != repeats ||
          (index > 0 && !isWanted))
        continue;
      choices_[count_] = {list, index, candidates.predictorsFor(list, index)};
      choices_[count_++].cost = kNever;
    }
  };
  addChoices(0, false), addChoices(1, false);
  searchedCount_ = count_;
  if (mayBeBi) addChoices(1, true);

  searchWholeSamples(area, hints);
  refineTheBest(hints);
  const VectorChoice& uni = *std::min_element(
      choices_, choices_ + searchedCount_,
      [](const VectorChoice& a, const VectorChoice& b) { return a.cost < b.cost; });
  const uint64_t cost = mayBeBi ? searchBi(area, uni.cost, unit) : kNever;
  if (cost < uni.cost) return cost;
  uni.writeTo(unit);
  return uni.cost;
}

int MotionSearch::bitsBeforeVector(const VectorChoice& choice) const {
  return (tools_.predictor.count(1) > 0 ? kOneListBits : kOnlyListBits) +
         tools_.referenceBits(choice.list, choice.index);
}

// Among the first `count` choices. Null if none of the list has a cost.
const VectorChoice* MotionSearch::bestOf(int list, int count) const {
  const VectorChoice* best = nullptr;
  for (int i = 0; i < count; i++) {
    if (choices_[i].list == list && choices_[i].cost < (best ? best->cost : kNever))
      best = &choices_[i];
  }
  return best;
}

// Leaves each vector in its hint, and each choice with a cost by SAD.
void MotionSearch::searchWholeSamples(Area area, MotionHints& hints) {
  const InterPredictor& predictor = tools_.predictor;
  WholeSearch& search = tools_.whole;
  tools_.aimAtOriginal(area);
  const bool isSquare = area.width == area.height, isFirst = !hints.isFromLargerUnit;
  for (int i = 0; i < searchedCount_; i++) {
    VectorChoice& choice = choices_[i];
    Vector& hint = hints.byId[tools_.referenceOf(choice).id].whole;
    choice.vector = hint * 4;
    choice.chooseNearerPredictor();
    tools_.startWholeSearch(choice);
    for (const Vector start :
         {choice.predicted(), choice.vector, choice.predictors[1 - choice.predictorIndex]})
      search.tryVector(predictor.clip(start).nearestWhole());
    if (isSquare) search.tryVector({0, 0});
    if (isFirst && choice.index > 0) trySteadyMotion(choice, hints);

    const SearchWindow window = tools_.windowAround(search.best() * 4, kWindow);
    const Reference& reference = tools_.referenceOf(choice);
    // Another view's vector cannot be guessed from the first reference's, and nor can an old one's.
    const bool isUnknown = choice.index == 0 || reference.isLongTerm;
    if (isFirst && isUnknown) {
      search.searchZones(window, kNoRaster, kFirstRange, true);
    } else {
      descend(search, window);
    }
    if (isSquare && isUnknown) far_.run(reference, area.width);
    hint = search.best();
    choice.bits = bitsBeforeVector(choice);
    choice.cost = search.cost() + tools_.costs.ofBits(choice.bits);
  }
  hints.isFromLargerUnit = true;
}

// The motion against the list's first reference, kept up for longer.
void MotionSearch::trySteadyMotion(const VectorChoice& choice, const MotionHints& hints) {
  const Reference& reference = tools_.referenceOf(choice);
  const Reference& first = tools_.predictor.reference(choice.list, 0);
  if (reference.isLongTerm || first.isLongTerm) return;
  const Vector known = hints.byId[first.id].whole;
  const auto scaled = [&](int whole) {
    return Clip3<int>(INT16_MIN, INT16_MAX, 4 * whole * reference.distance / first.distance);
  };
  tools_.whole.tryVector(tools_.predictor.clip({scaled(known.x), scaled(known.y)}).nearestWhole());
}

// The others are left with no cost. A list's first reference is always refined, and always kept.
void MotionSearch::refineTheBest(MotionHints& hints) {
  const auto forEachChoice = [&](auto visit) {
    const VectorChoice* bests[2] = {bestOf(0, searchedCount_), bestOf(1, searchedCount_)};
    const double least[2] = {bests[0] ? double(bests[0]->cost) : 0,
                             bests[1] ? double(bests[1]->cost) : 0};
    for (int i = 0; i < searchedCount_; i++) {
      VectorChoice& choice = choices_[i];
      const auto isWithin = [&](double margin) {
        return choice.index == 0 || choice.cost <= least[choice.list] * margin;
      };
      if (choice.cost != kNever) visit(choice, hints.byId[tools_.referenceOf(choice).id], isWithin);
    }
  };
  forEachChoice([&](VectorChoice& choice, MotionHints::Hint& hint, auto isWithin) {
    if (isWithin(kRefineMargin)) {
      descendByQuarters(tools_, hint.whole, hint.refined, choice);
      hint.refined = choice.vector;
    } else {
      hint.isWorthSearching = isWithin(kKeepSadMargin), hint.isBestOfList = false;
      choice.cost = kNever;
    }
  });
  forEachChoice([&](VectorChoice&, MotionHints::Hint& hint, auto isWithin) {
    hint.isWorthSearching = isWithin(kKeepSatdMargin), hint.isBestOfList = isWithin(1);
  });
}

void MotionSearch::priceRepeats() {
  for (VectorChoice* repeat = choices_ + searchedCount_; repeat < choices_ + count_; repeat++) {
    for (const VectorChoice* first = choices_; first < choices_ + searchedCount_; first++) {
      if (first->cost == kNever || tools_.referenceOf(*first).id != tools_.referenceOf(*repeat).id)
        continue;
      repeat->vector = first->vector, repeat->satd = first->satd;
      repeat->bits = bitsBeforeVector(*repeat);
      tools_.price(*repeat);
    }
  }
}

// Keeps the best choice, and moves the other list's best to go with it.
uint64_t MotionSearch::searchBi(Area area, uint64_t costToBeat, PredictionUnit& unit) {
  priceRepeats();
  const VectorChoice* bests[2] = {bestOf(0, count_), bestOf(1, count_)};
  if (!bests[0] || !bests[1]) return kNever;
  const bool keepsPredictor = tools_.trials.rates().hasNoSecondDifference;
  VectorChoice half = *bests[keepsPredictor || bests[1]->cost < bests[0]->cost];
  if (keepsPredictor) half.vector = half.predicted(), half.bits = bitsBeforeVector(half);
  if (tools_.costs.ofBits(half.bits + kSecondVectorBits) >= costToBeat) return kNever;

  tools_.aimAtRemainder(area, half);
  VectorChoice other = *bests[1 - half.list];
  tools_.startWholeSearch(other);
  tools_.whole.tryVector(tools_.predictor.clip(other.vector).nearestWhole());
  descend(tools_.whole, tools_.windowAround(other.vector, kBiWindow));
  other.bits =
      half.bits + kBothListsBits - kOneListBits + tools_.referenceBits(other.list, other.index);
  descendByQuarters(tools_, tools_.whole.best(), other.vector, other);
  if (other.cost < costToBeat) half.writeTo(unit), other.writeTo(unit);
  return other.cost;
}

}  // namespace draft
