// The slice's reference pictures, and unweighted prediction from them in 4:2:0.
//
// Areas are in luma samples, from the coding unit's corner.
#pragma once

#include "TLibCommon/CommonDef.h"
#include "speed/box_sums.h"
#include "speed/motion.h"
#include "speed/reference_cache.h"

namespace speed {

struct Reference {
  ConstBlock ctu[MAX_NUM_COMPONENT];  // the picture, from the CTU's corner
  SubpelPlanes* planes;
  BoxSums* sums;
  int id;             // the same wherever the lists name one picture
  int poc, distance;  // the distance is the current picture's POC less this one
  bool isLongTerm;
};

class InterPredictor {
 public:
  void startCtu(TComDataCU& ctu, ReferenceCache& cache);
  void startUnit(const TComDataCU& cu);

  int count(int list) const { return counts_[list]; }
  const Reference& reference(int list, int index) const { return references_[list][index]; }
  int bitDepth() const { return bitDepths_[CHANNEL_TYPE_LUMA]; }
  Area inCtu(Area area) const {
    return {area.x + corner_.x, area.y + corner_.y, area.width, area.height};
  }

  // Keeps a vector within the references' margins, as HM does.
  Vector clip(Vector vector) const {
    return {std::min(std::max(vector.x, lowest_.x), highest_.x),
            std::min(std::max(vector.y, lowest_.y), highest_.y)};
  }

  // One form for all the ways to say the same prediction: clipped, and with ids for indices.
  Motion sourceOf(const Motion& motion) const;

  // The luma of one reference, in place if it exists somewhere. Else it is written to `scratch`.
  ConstBlock luma(const Reference& reference, Vector vector, Area area, Block scratch) const;
  ConstBlock luma(const Motion& source, Area area, Block scratch) const;

  void predict(const Motion& source, Area area, int component, Block target) const;

 private:
  void interpolateFrom(const Reference& reference, Vector vector, Area area, int component,
                       bool isLast, Block target) const;

  Reference references_[2][MAX_NUM_REF];
  const Reference* byId_[2 * MAX_NUM_REF];
  BoxSums sums_[2 * MAX_NUM_REF];  // by id
  int counts_[2];
  int bitDepths_[MAX_NUM_CHANNEL_TYPE];
  Area corner_;
  Vector lowest_, highest_;
};

}  // namespace speed
