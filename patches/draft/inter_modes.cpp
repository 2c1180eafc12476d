#include "draft/inter_modes.h"

#include "draft/thresholds.h"
#include "speed/distortion.h"

namespace draft {

using namespace speed;

void InterModes::run(const TComDataCU& cu, InterFindings& findings) {
  const int size = trials_.size();
  InterMode merged{SIZE_2Nx2N}, searched{SIZE_2Nx2N};
  const MotionCandidates candidates(cu, tools_.predictor, merged, 0);
  const uint64_t mergedCost = trySkips(candidates, merged.units[0]);
  findings.hadamardCost = mergedCost, findings.isHopeless = false;
  if (bestBits() < kCheapSkipBits[size]) {
    trials_.tryWithResidual(merged);
    findings.unevenBits = unevenBits();
    if (trials_.best().isSkipped()) return;
  }

  const uint64_t searchedCost =
      motion_.search(candidates, areaOf(SIZE_2Nx2N, 0, size), findings.hints, searched.units[0]);
  findings.hadamardCost = std::min(mergedCost, searchedCost);
  trials_.tryWithoutResidual(searched);
  findings.isHopeless = bestBits() > kHopelessUncodedBits[size];
  if (findings.isHopeless) return;
  if (mergedCost < searchedCost * kMergeMargin) trials_.tryWithResidual(merged);
  if (searchedCost < mergedCost * kWholeMargin) trials_.tryWithResidual(searched);
  findings.isHopeless = bestBits() > kHopelessBits[size];
  if (findings.isHopeless) return;

  findings.unevenBits = unevenBits();
  if (bestBits() > kCheapWholeBits[size] * (trials_.best().isSkipped() ? 2 : 1))
    tryHalves(cu, findings);
}

// Returns the least Hadamard cost of a merge candidate.
uint64_t InterModes::trySkips(const MotionCandidates& candidates, PredictionUnit& best) {
  Motion merges[MRG_MAX_NUM_CANDS];
  const int count = candidates.listMerges(merges);
  uint64_t least = kNever;
  for (int i = 0; i < count; i++) {
    if (std::find(merges, merges + i, merges[i]) != merges + i ||
        !trials_.mayWinAt(trials_.rates().ofSkip(i)))
      continue;
    trials_.tryWithoutResidual({SIZE_2Nx2N, {{merges[i], i}}});
    const uint64_t cost = trials_.satdOf(merges[i], areaOf(SIZE_2Nx2N, 0, trials_.size())) +
                          tools_.costs.ofBits(i + 1);
    if (cost < least) least = cost, best = {merges[i], i};
  }
  return least;
}

// Uneven halves are tried only in the direction in which even ones did well.
void InterModes::tryHalves(const TComDataCU& cu, InterFindings& findings) {
  InterMode best{SIZE_2Nx2N};
  auto least = uint64_t(findings.hadamardCost * kHalvesMargin);
  const auto tryShape = [&](PartSize shape) {
    InterMode mode{shape};
    const uint64_t cost = searchHalves(cu, findings.hints, least, mode);
    if (cost != kNever) trials_.tryWithoutResidual(mode);
    if (cost < least) least = cost, best = mode;
  };
  tryShape(SIZE_2NxN), tryShape(SIZE_Nx2N);
  if (best.shape == SIZE_2Nx2N) return;
  if (trials_.rates().hasUnevenShapes && least < findings.hadamardCost * kUnevenShare) {
    const bool stacked = isStacked(best.shape);
    tryShape(stacked ? SIZE_2NxnU : SIZE_nLx2N);
    tryShape(stacked ? SIZE_2NxnD : SIZE_nRx2N);
  }
  trials_.tryWithResidual(best);
  findings.hadamardCost = std::min<double>(findings.hadamardCost, least);
}

// kNever if the first half leaves the second no chance.
uint64_t InterModes::searchHalves(const TComDataCU& cu, const MotionHints& hints,
                                  uint64_t costToBeat, InterMode& mode) {
  uint64_t total = 0;
  for (int index = 0; index < 2; index++) {
    if (total >= costToBeat * kFirstHalfShare) return kNever;
    const Area area = areaOf(mode.shape, index, trials_.size());
    const MotionCandidates candidates(cu, tools_.predictor, mode, index);
    MotionHints own = hints;
    uint64_t cost = motion_.search(candidates, area, own, mode.units[index]);
    tools_.chooseMerge(candidates, area, cost, mode.units[index]);
    total += cost;
  }
  return total;
}

double InterModes::unevenBits() const {
  const int half = trials_.size() / 2;
  const ConstBlock predicted = trials_.best().trial->plane(COMPONENT_Y, trials_.size());
  uint64_t least = kNever, most = 0;
  for (int i = 0; i < 4; i++) {
    const Area area{i % 2 * half, i / 2 * half, half, half};
    const uint64_t error =
        squaredError(trials_.original(area), predicted.from(area.x, area.y), half, half);
    least = std::min(least, error), most = std::max(most, error);
  }
  return (most - least) / rules_.lambda;
}

}  // namespace draft
