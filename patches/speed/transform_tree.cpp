#include "speed/transform_tree.h"

#include "TLibCommon/TComDataCU.h"
#include "speed/distortion.h"
#include "speed/hadamard.h"

namespace speed {

bool TreeRules::isSparse(ConstBlock residual) const {
  static constexpr int16_t kZeros[4] = {};
  return 100 * sadKernel(4)(residual, {kZeros, 0}, 4, UINT32_MAX) <
         limits.skipSadPercent * hadamardCost(residual, {kZeros, 0}, 4, 4);
}

void TransformTree::split(Unit unit) {
  Node parent{true, {}, {}};
  for (int i = 0; i < 4; i++) {
    for (int component = 0; component < MAX_NUM_COMPONENT; component++) {
      parent.isCoded[component] |= node(unit.child(i)).isCoded[component];
    }
  }
  node(unit) = parent;
}

int TransformTree::countChromaFlags(Unit unit, bool hasCbFlag, bool hasCrFlag,
                                    ChannelContexts& contexts) {
  const Node& flags = node(unit);
  const bool isCbCoded = flags.isCoded[COMPONENT_Cb], isCrCoded = flags.isCoded[COMPONENT_Cr];
  Context& context = contexts.codedBlock[unit.codedFlagContext(COMPONENT_Cb)];
  int rate = hasCbFlag ? context.count(isCbCoded) : 0;
  if (hasCrFlag) rate += context.count(isCrCoded);
  if (flags.isSplit && unit.log2Size > 3 && (isCbCoded || isCrCoded)) {
    for (int i = 0; i < 4; i++)
      rate += countChromaFlags(unit.child(i), isCbCoded, isCrCoded, contexts);
  }
  return rate;
}

void TransformTree::writeTo(TComDataCU& cu, Unit unit, int component, int flagsAbove) {
  const Node& choice = node(unit);
  const int flags = flagsAbove | choice.isCoded[component] << unit.depth;
  if (choice.isSplit) {
    for (int i = 0; i < 4; i++) writeTo(cu, unit.child(i), component, flags);
    return;
  }
  if (!unit.has(component)) return;
  const auto id = ComponentID(component);
  const int parts = isLuma(id) ? unit.parts() : std::max(unit.parts(), 4);
  fillBytes(cu.getCbf(id) + unit.part, flags, parts);
  fillBytes(cu.getTransformSkip(id) + unit.part, choice.skipsTransform[component], parts);
  if (isLuma(id)) fillBytes(cu.getTransformIdx() + unit.part, unit.depth, parts);
  if (choice.isCoded[component]) {
    std::copy_n(levels(unit, component), 1 << 2 * unit.log2SizeOf(component),
                cu.getCoeff(id) + unit.firstSampleOf(component));
  }
}

}  // namespace speed
