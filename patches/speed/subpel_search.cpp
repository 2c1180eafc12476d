#include "speed/subpel_search.h"

namespace speed {
namespace {

// In HM's order, by step: of a quarter sample, and of a half.
constexpr Vector kRings[2][kRingSize] = {
    {{0, -1}, {0, 1}, {-1, -1}, {1, -1}, {-1, 0}, {1, 0}, {-1, 1}, {1, 1}},
    {{0, -2}, {0, 2}, {-2, 0}, {2, 0}, {-2, -2}, {2, -2}, {-2, 2}, {2, 2}}};

}  // namespace

void SubpelSearch::setTarget(ConstBlock target, Area area, bool isOriginal) {
  target_ = target, area_ = area;
  isRemembered_ = isOriginal && (area.width | area.height) % 8 == 0;
  fitsKernels_ = isOriginal || predictor_.bitDepth() < kMaxBitDepth ||
                 fitsBitDepth(target, area.width, area.height, kMaxBitDepth);
}

bool SubpelSearch::prepareAround(const Reference& reference, Vector start) const {
  const Area unit = predictor_.inCtu(area_);
  return reference.planes->prepare(
      {unit.x + start.x / 4 - 1, unit.y + start.y / 4 - 1, unit.width + 1, unit.height + 1});
}

Match SubpelSearch::refine(const Reference& reference, Vector start) {
  const Area unit = predictor_.inCtu(area_);
  const bool usesPlanes = fitsKernels_ && prepareAround(reference, start);
  Match best{start, 0};
#pragma GCC unroll 2
  for (int step = 2; step > 0; step--) {
    const Vector centre = best.vector;
    const Ring ring =
        !usesPlanes     ? measureAnywhere(reference, centre, step)
        : isRemembered_ ? recall(reference, centre, step)
                        : measure(*reference.planes, {0, 0, unit.width, unit.height}, centre, step);
    if (step == 2) best.satd = ring.centre;
    // Points compare as numbers: by cost, then by order.
    uint64_t least = (best.satd + costs_.of(centre.x, centre.y)) << 4;
#pragma GCC unroll 8
    for (int i = 0; i < kRingSize; i++) {
      const Vector offset = kRings[step - 1][i];
      const uint64_t cost = ring.around[i] + costs_.of(centre.x + offset.x, centre.y + offset.y);
      least = std::min(least, cost << 4 | (i + 1));
    }
    if (const int point = least & 15)
      best = {centre + kRings[step - 1][point - 1], ring.around[point - 1]};
  }
  return best;
}

// `part` is within the target.
SPEED_INLINE SubpelSearch::Ring SubpelSearch::measure(const SubpelPlanes& planes, Area part,
                                                      Vector centre, int step) const {
  const Area unit = predictor_.inCtu(area_);
  const int x = 4 * (unit.x + part.x) + centre.x, y = 4 * (unit.y + part.y) + centre.y;
  const ConstBlock target = target_.from(part.x, part.y);
  const int16_t* candidates[kRingSize];
#pragma GCC unroll 8
  for (int i = 0; i < kRingSize; i++)
    candidates[i] = planes.between(x + kRings[step - 1][i].x, y + kRings[step - 1][i].y);
  Ring ring;
  hadamardRing(target, candidates, SubpelPlanes::kStride, part.width, part.height, ring.around);
  ring.centre = step == 2 ? hadamardCost(target, planes.at(x, y), part.width, part.height) : 0;
  return ring;
}

SPEED_INLINE SubpelSearch::Ring SubpelSearch::recall(const Reference& reference, Vector centre,
                                                     int step) {
  const uint64_t key = (ctuNumber_ * 2 * MAX_NUM_REF + reference.id) << 32 | centre.packed();
  const int way = (8 * reference.id + (centre.x >> step) + 3 * (centre.y >> step)) & (kWays - 1);
  const Area unit = predictor_.inCtu(area_);
  Ring sum{};
  for (int y = 0; y < unit.height; y += 8) {
    Memory* memory = memories_[step - 1][way] + (unit.y + y) / 8 * kTilesAcross + unit.x / 8;
    for (int x = 0; x < unit.width; x += 8, memory++) {
      if (memory->key != key)
        *memory = {key, measure(*reference.planes, {x, y, 8, 8}, centre, step)};
      for (int i = 0; i < kRingSize; i++) sum.around[i] += memory->ring.around[i];
      sum.centre += memory->ring.centre;
    }
  }
  return sum;
}

uint32_t SubpelSearch::satdAt(const Reference& reference, Vector vector) const {
  alignas(32) int16_t scratch[MAX_CU_SIZE * MAX_CU_SIZE];
  const ConstBlock candidate = predictor_.luma(reference, vector, area_, {scratch, area_.width});
  return (fitsKernels_ ? hadamardCost : wideHadamardCost)(target_, candidate, area_.width,
                                                          area_.height);
}

// Beyond the planes, or against a target that would overflow the kernels.
SubpelSearch::Ring SubpelSearch::measureAnywhere(const Reference& reference, Vector centre,
                                                 int step) const {
  Ring ring;
  for (int i = 0; i < kRingSize; i++)
    ring.around[i] = satdAt(reference, centre + kRings[step - 1][i]);
  ring.centre = step == 2 ? satdAt(reference, centre) : 0;
  return ring;
}

}  // namespace speed
