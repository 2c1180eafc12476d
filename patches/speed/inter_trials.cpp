#include "speed/inter_trials.h"

#include <cmath>

#include "speed/distortion.h"
#include "speed/hadamard.h"

namespace speed {

void InterTrials::start(Unit root, const Planes& original, const CoderState& state,
                        const InterRates& rates, int qpRate) {
  root_ = root, original_ = original, state_ = state, rates_ = rates, qpRate_ = qpRate;
  isSure_ = true, best_.cost = HUGE_VAL, trialCount_ = 0;
  coded_->trial = spare_->trial = nullptr;
}

const InterTrials::Trial* InterTrials::find(const Motion& source) const {
  for (int i = 0; i < trialCount_; i++) {
    if (trials_[i].source == source) return &trials_[i];
  }
  return nullptr;
}

uint32_t InterTrials::satdOf(const Motion& motion, Area area) const {
  alignas(32) int16_t scratch[MAX_CU_SIZE * MAX_CU_SIZE];
  const Motion source = predictor_.sourceOf(motion);
  const Trial* known = find(source);
  const ConstBlock predicted =
      known ? ConstBlock(known->plane(COMPONENT_Y, size())).from(area.x, area.y)
            : predictor_.luma(source, area, {scratch, area.width});
  return hadamardCost(original(area), predicted, area.width, area.height);
}

InterTrials::Trial& InterTrials::trialOf(const InterMode& mode) {
  const Motion sources[2] = {predictor_.sourceOf(mode.units[0].motion),
                             predictor_.sourceOf(mode.units[mode.unitCount() - 1].motion)};
  const bool isWhole = sources[0] == sources[1];
  const int samples = size() * size() * 3 / 2;
  Trial& trial = trials_[trialCount_] = {isWhole ? sources[0] : Motion(),
                                         predictions_ + trialCount_ * samples};
  for (int i = 0; i < 2 - isWhole; i++) {
    const Trial* known = find(sources[i]);
    if (known && isWhole) return trials_[known - trials_];
    const Area area = areaOf(isWhole ? SIZE_2Nx2N : mode.shape, i, size());
    for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
      const int scale = component != COMPONENT_Y, x = area.x >> scale, y = area.y >> scale;
      const Block target = trial.plane(component, size()).from(x, y);
      if (known) {
        copyBlock(known->plane(component, size()).from(x, y), target, area.width >> scale,
                  area.height >> scale);
      } else {
        predictor_.predict(sources[i], area, component, target);
      }
    }
  }
  trial.uncodedDistortion = distortionOf(trial);
  // In still or flat areas, other motion gives the same samples.
  for (int i = 0; i < trialCount_; i++) {
    if (trials_[i].uncodedDistortion == trial.uncodedDistortion &&
        std::memcmp(trials_[i].samples, trial.samples, samples * sizeof *trial.samples) == 0)
      return trials_[i];
  }
  trialCount_++;
  return trial;
}

uint64_t InterTrials::distortionOf(const Trial& samples) const {
  uint64_t distortion = 0;
  for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
    distortion += rules_.coders[component].distortionOf(
        squaredErrorOfRun(original_[component].origin, samples.plane(component, size()).origin,
                          1 << 2 * root_.log2SizeOf(component)));
  }
  return distortion;
}

void InterTrials::searchResidual(Trial& trial) {
  // The residual becomes the reconstruction, in place.
  const Trial coded{{}, spare_->samples};
  Planes residual;
  for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
    const Block plane = coded.plane(component, size());
    subtractRun(original_[component].origin, trial.plane(component, size()).origin, plane.origin,
                1 << 2 * root_.log2SizeOf(component));
    residual[component] = plane;
  }
  TransformTree& tree = spare_->tree;
  trial.residual = treeSearch_.search(root_, residual, state_, tree);
  trial.isSearched = true, spare_->trial = &trial;
  isSure_ &= trial.residual.isSure;
  if (!trial.residual.isCoded) return;

  std::memcpy(coded.samples, trial.samples, size() * size() * 3 / 2 * sizeof *coded.samples);
  for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
    if (!tree.node(root_).isCoded[component]) continue;
    tree.forEachLeaf(root_, component, [&](Unit leaf) {
      if (!tree.node(leaf).isCoded[component]) return;
      const Block target = leaf.in(coded.plane(component, size()), component);
      reconstructBlock(target, tree.samples(leaf, component), target, leaf.sizeOf(component),
                       leaf.sizeOf(component), rules_.coders[component].bitDepth());
    });
  }
  trial.codedDistortion = distortionOf(coded);
}

int InterTrials::headerRateOf(const InterMode& mode) const {
  InterRates rates = rates_;
  int rate = rates.ofShape(mode.shape);
  for (int i = 0; i < mode.unitCount(); i++)
    rate += rates.count(mode.units[i], areaOf(mode.shape, i, size()));
  return rate;
}

int InterTrials::uncodedRateOf(const InterMode& mode, int headerRate) const {
  return mode.maySkip() ? rates_.ofSkip(mode.units[0].mergeIndex)
                        : headerRate + state_.rootCoded.rate(0);
}

void InterTrials::offerUncoded(const InterMode& mode, const Trial& trial, int rate) {
  const double cost = costOf(trial.uncodedDistortion, rate);
  if (cost < best_.cost) best_ = {mode, false, cost, trial.uncodedDistortion, &trial};
}

void InterTrials::tryWithoutResidual(const InterMode& mode) {
  const int rate = uncodedRateOf(mode, mode.maySkip() ? 0 : headerRateOf(mode));
  if (mayWinAt(rate)) offerUncoded(mode, trialOf(mode), rate);
}

void InterTrials::tryWithResidual(const InterMode& mode) {
  const int headerRate = headerRateOf(mode), uncodedRate = uncodedRateOf(mode, headerRate);
  const int codedRate = headerRate + (mode.maySkip() ? 0 : state_.rootCoded.rate(1)) + qpRate_;
  // A residual has at least one sign.
  const bool mayWinCoded = mayWinAt(codedRate + kOneBit);
  if (!mayWinCoded && !mayWinAt(uncodedRate)) return;
  Trial& trial = trialOf(mode);
  if (!mayWinCoded && costOf(trial.uncodedDistortion, uncodedRate) >= best_.cost) return;
  if (!trial.isSearched) searchResidual(trial);
  if (!trial.residual.isCoded) return offerUncoded(mode, trial, uncodedRate);

  const double cost = costOf(trial.codedDistortion, codedRate + trial.residual.rate);
  if (cost >= best_.cost) return;
  best_ = {mode, true, cost, trial.codedDistortion, &trial};
  if (coded_->trial == &trial) return;
  if (spare_->trial != &trial) searchResidual(trial);
  std::swap(coded_, spare_);
}

}  // namespace speed
