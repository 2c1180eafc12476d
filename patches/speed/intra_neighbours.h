// Intra predictors for the blocks of one coding unit, loaded from the picture under reconstruction.
#pragma once

#include "speed/intra_prediction.h"
#include "speed/transform_tree.h"

namespace speed {

// In 4:2:0, and without constrained intra prediction.
class IntraNeighbours {
 public:
  void startUnit(TComDataCU& cu);

  // The picture, from the coding unit's corner.
  Block picture(int component) const { return pictures_[component]; }

  // Asked for the same block twice running, it keeps the border: only that block can have changed.
  IntraPredictor& predictorFor(Unit unit, int component);

 private:
  Neighbours findNeighbours(Unit unit, int component) const;

  const TComDataCU* cu_;
  Block pictures_[MAX_NUM_COMPONENT];
  IntraTools tools_[MAX_NUM_COMPONENT];
  IntraPredictor predictors_[MAX_NUM_COMPONENT];
  int loadedBlocks_[MAX_NUM_COMPONENT];
};

}  // namespace speed
