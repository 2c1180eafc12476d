// The narrowed search of one coding unit, and which splits are worth searching.
#pragma once

#include "draft/inter_modes.h"
#include "draft/thresholds.h"
#include "speed/mode_search.h"

namespace draft {

class UnitSearch {
 public:
  UnitSearch(speed::ModeSearch& modes, bool isAllIntra);

  // As speed::ModeSearch::search. It may leave `best` empty, and then the unit must be split.
  bool search(TComDataCU*& best, TComDataCU*& trial);

  bool staysWhole(TComDataCU& best, double lambda) const;

 private:
  // The latest inter search at one depth.
  struct Record {
    // Whether that was of the unit of this size which holds `cu`.
    bool covers(const TComDataCU& cu, int size) const;

    int x = -1, y = -1;
    InterFindings findings;
  };

  const IntraThresholds& intraThresholds(const TComDataCU& cu) const;
  void searchIntra(TComDataCU*& best, TComDataCU*& trial, double interCost);

  speed::ModeSearch& modes_;
  speed::TreeRules& rules_;
  InterModes inter_;
  const bool isAllIntra_;
  int poc_ = -1;
  Record records_[MAX_CU_DEPTH];
};

}  // namespace draft
