// The state that TEncSearch keeps for the searches of transform trees.
#pragma once

#include "speed/inter_tree.h"
#include "speed/intra_tree.h"

namespace speed {

struct TreeSearches {
  TreeRules rules{};
  InterTreeSearch inter{rules};
  TransformTree interTree;
  IntraTreeSearch intra{rules};
};

}  // namespace speed
