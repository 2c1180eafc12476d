// The choice of one coding unit's mode, in place of the loops in TEncCu::xCompressCU.
#pragma once

#include "speed/inter_search.h"
#include "speed/intra_search.h"
#include "speed/tree_searches.h"

class TComSlice;
class TEncCu;
class TEncSearch;

namespace speed {

class ModeSearch {
 public:
  explicit ModeSearch(TEncCu& encoder);

  void startCtu(TComDataCU& ctu);

  // Leaves the best mode in HM's `best`. `trial` is freshly reset, with the QP to use. Returns
  // false where HM's own code must do the work.
  bool search(TComDataCU*& best, TComDataCU*& trial, PartSize parentShape);

  // The same for one intra mode, after which `trial` needs a reset.
  bool tryIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape);

  // From the parts that the split holds so far.
  bool splitHasLost(TComDataCU& best, TComDataCU& split) const;

  // The steps of a search. Each leaves `trial` reset.
  bool startUnit(TComDataCU& trial);
  void startInter(TComDataCU& trial);
  void commitInter(TComDataCU*& best, TComDataCU*& trial);
  void searchIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape,
                   IntraShortlist* shortlist = nullptr);
  bool mayTryIntra(const TComDataCU& best) const;

  InterTools& interTools() { return inter_; }
  TreeSearches& trees() { return trees_; }
  const MotionSettings& motionSettings() const { return motionSettings_; }

 private:
  bool coversTools(const TComSlice& slice) const;
  bool coversMotionSearch() const;
  bool searchInter(TComDataCU& trial, PartSize parentShape);
  int qpRateOf(TComDataCU& cu) const;
  bool tryIntra(TComDataCU*& best, TComDataCU*& trial, PartSize shape, IntraShortlist& shortlist);
  void countIntraHeader(TComDataCU& cu) const;
  void offer(TComDataCU*& best, TComDataCU*& trial);

  TEncCu& encoder_;
  TEncSearch& search_;
  TreeSearches& trees_;
  bool isCovered_ = false;
  MotionSettings motionSettings_;
  InterTools inter_;
};

}  // namespace speed
