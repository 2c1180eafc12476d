#include "draft/descent.h"

#include "draft/thresholds.h"

namespace draft {

using namespace speed;

void descend(WholeSearch& search, const SearchWindow& window) {
  // After a step, three in a row leave out the way back.
  static constexpr Vector kCross[] = {{0, -1}, {-1, 0}, {0, 1}, {1, 0}, {0, -1}, {-1, 0}};
  for (int first = 0, count = 4;; count = 3) {
    const int step = search.tryAround(search.best(), kCross + first, count, window);
    if (step < 0) return;
    first = (first + step + 3) % 4;
  }
}

void descendByQuarters(InterTools& tools, Vector whole, Vector known, VectorChoice& choice) {
  constexpr int kReach = 3, kMostRounds = 3;
  tools.costs.setPredictor(choice.predicted().x, choice.predicted().y);
  const Vector centre = whole * 4;
  // The unit's parts and halves will ask for the same samples. A whole CTU often has neither.
  if (tools.trials.size() < MAX_CU_SIZE)
    tools.subpel.prepareAround(tools.referenceOf(choice), centre);
  uint64_t least = kNever, tried = 0;
  const auto improves = [&](Vector vector) {
    const unsigned x = vector.x - centre.x + kReach, y = vector.y - centre.y + kReach;
    if (std::max(x, y) > 2 * kReach || (tried >> (8 * y + x) & 1)) return false;
    tried |= uint64_t(1) << (8 * y + x);
    const uint64_t bitCost = tools.costs.of(vector.x, vector.y);
    if (bitCost >= least) return false;
    const uint32_t satd = tools.satdAt(tools.referenceOf(choice), vector);
    if (satd + bitCost >= least) return false;
    least = satd + bitCost, choice.vector = vector, choice.satd = satd;
    return true;
  };
  const auto stepsAlongAxes = [&](int step) {
    const auto stepsAlong = [&](Vector way) {
      return improves(choice.vector + way) || improves(choice.vector - way);
    };
    const bool stepsAcross = stepsAlong({step, 0});
    return stepsAlong({0, step}) || stepsAcross;
  };
  improves(known), improves(choice.predicted()), improves(centre);
  if (choice.vector == centre) stepsAlongAxes(2);
  for (int round = 0; round < kMostRounds && stepsAlongAxes(1);) round++;
  const Vector reached = choice.vector;
  for (const Vector corner : {Vector{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}) {
    if (tools.trials.size() != kSizeWithCorners || !improves(reached + corner)) continue;
    stepsAlongAxes(1);
    break;
  }
  tools.price(choice);
}

}  // namespace draft
