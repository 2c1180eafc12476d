// Applies what a picture's decision may set beside its QP and λ.
#pragma once

#include <functional>
#include <map>

#include "control/advisor.h"

class TComPicYuv;
class TComPPS;
class TComSlice;
class TEncTop;

namespace hmrc {

// HM's temporal filter as the application sets it up, so that it can run again on one picture.
struct SourceFilter {
  using Strengths = std::map<int, double>;  // by the period of the pictures that get each

  int inputBitDepth = 8;
  int qp = 0;
  Strengths strengths;
  std::function<void(TComPicYuv&, int poc, int qp, const Strengths&)> run;
};

SourceFilter& sourceFilter();

// Under --SliceOffsets, lets each slice header carry chroma QP and deblocking offsets.
void allowSliceOffsets(TComPPS&);
void setSliceOffsets(TEncTop&, TComSlice&, const Tuning&);  // before the slice's λ is set
void weighChroma(TEncTop&, TComSlice&, const Tuning&);      // after it
void prepareSource(TEncTop&, TComPic&, const Decision&);  // changes it, or filters it again

}  // namespace hmrc
