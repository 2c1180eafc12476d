// A coding unit's transform tree in 4:2:0, with room for the choices at every size at once.
#pragma once

#include <array>

#include "speed/block_coder.h"

class TComDataCU;

namespace speed {

using Planes = std::array<ConstBlock, MAX_NUM_COMPONENT>;

// A node of the tree. `part` counts 4x4 luma blocks in z-order from the coding unit's corner.
struct Unit {
  int x, y, log2Size, depth, part;

  int parts() const { return 1 << 2 * (log2Size - 2); }
  Unit child(int i) const {
    const int half = 1 << (log2Size - 1);
    return {x + (i & 1) * half, y + (i >> 1) * half, log2Size - 1, depth + 1,
            part + i * parts() / 4};
  }

  // Of four 4x4 units, the first has the chroma of all.
  bool has(int component) const { return component == COMPONENT_Y || part % 4 == 0; }
  int log2SizeOf(int component) const {
    return component == COMPONENT_Y ? log2Size : std::max(log2Size - 1, 2);
  }
  int sizeOf(int component) const { return 1 << log2SizeOf(component); }
  int firstSampleOf(int component) const { return part * (component == COMPONENT_Y ? 16 : 4); }
  template <class Sample>
  BlockOf<Sample> in(BlockOf<Sample> plane, int component) const {
    return component == COMPONENT_Y ? plane.from(x, y) : plane.from(x / 2, y / 2);
  }

  int codedFlagContext(int component) const {
    return component == COMPONENT_Y ? depth == 0 : depth;
  }
  int splitFlagContext() const { return 5 - log2Size; }
};

// Choices that a search may leave out. With the defaults it is HM's.
struct TreeLimits {
  int log2SmallestTried = 2;
  int skipSadPercent = 0;  // transform skip needs a SAD below this share of the SATD; 0 for any
};

// What all the searches of one coding unit's tree share.
struct TreeRules {
  double costOf(uint64_t distortion, uint32_t bits) const {
    return int64_t(distortion) + bits * lambda;
  }
  bool mayStayWhole(Unit unit) const { return unit.log2Size <= log2Largest; }
  bool maySplit(Unit unit) const { return unit.log2Size > log2Smallest; }
  bool triesSplit(Unit unit) const {
    return maySplit(unit) && unit.log2Size > limits.log2SmallestTried;
  }
  bool triesTransformSkip(ConstBlock residual) const {
    return limits.skipSadPercent == 0 || isSparse(residual);
  }
  bool isSparse(ConstBlock residual) const;

  BlockCoder coders[MAX_NUM_COMPONENT];
  double lambda;
  int log2Smallest, log2Largest;
  TreeLimits limits;
};

class TransformTree {
 public:
  struct Node {
    bool codesAny() const { return isCoded[0] | isCoded[1] | isCoded[2]; }

    bool isSplit;
    bool isCoded[MAX_NUM_COMPONENT];  // anywhere below, if split
    bool skipsTransform[MAX_NUM_COMPONENT];
  };

  Node& node(Unit unit) { return nodes_[unit.log2Size - 2][unit.part]; }
  TCoeff* levels(Unit unit, int component) {
    return levels_[unit.log2Size - 2] + offsetOf(unit, component);
  }
  Block samples(Unit unit, int component) {
    return {samples_[unit.log2Size - 2] + offsetOf(unit, component), unit.sizeOf(component)};
  }

  // Makes a node the parent of its four children, as they stand.
  void split(Unit unit);

  // Calls visit(leaf) in coding order, for the leaves that have the component.
  template <class Visit>
  void forEachLeaf(Unit unit, int component, Visit&& visit) {
    if (node(unit).isSplit) {
      for (int i = 0; i < 4; i++) forEachLeaf(unit.child(i), component, visit);
    } else if (unit.has(component)) {
      visit(unit);
    }
  }

  int countChromaFlags(Unit unit, bool hasCbFlag, bool hasCrFlag, ChannelContexts& contexts);

  // The rate of the chroma flags from a unit down, and of all its Cb levels and then all its Cr
  // levels. `formOf(leaf)` gives a leaf's form, apart from transform skip.
  template <class FormOf>
  int64_t countChroma(Unit unit, bool hasOwnFlags, const TreeRules& rules, FormOf formOf,
                      ChannelContexts& contexts) {
    int64_t rate = countChromaFlags(unit, hasOwnFlags, hasOwnFlags, contexts);
    for (const int component : {COMPONENT_Cb, COMPONENT_Cr}) {
      if (!node(unit).isCoded[component]) continue;
      forEachLeaf(unit, component, [&](Unit leaf) {
        if (!node(leaf).isCoded[component]) return;
        BlockForm form = formOf(leaf);
        form.skipsTransform = node(leaf).skipsTransform[component];
        rate += rules.coders[component].countRate(levels(leaf, component), form, contexts);
      });
    }
    return rate;
  }

  // Hands one component's flags and levels to HM's coding unit; with luma, the tree's shape too.
  void writeTo(TComDataCU& cu, Unit unit, int component, int flagsAbove = 0);

 private:
  static constexpr int kLumaSamples = MAX_CU_SIZE * MAX_CU_SIZE;
  static constexpr int kSamples =
      kLumaSamples * 3 / 2 + 96;  // the spare ones keep the sizes apart in the cache

  static int offsetOf(Unit unit, int component) {
    return (component == COMPONENT_Y ? 0 : kLumaSamples + (component - 1) * kLumaSamples / 4) +
           unit.firstSampleOf(component);
  }

  TCoeff levels_[4][kSamples];
  int16_t samples_[4][kSamples];
  Node nodes_[5][kLumaSamples / 16];
};

}  // namespace speed
