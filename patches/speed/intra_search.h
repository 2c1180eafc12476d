// HM's search of an intra coding unit (estIntraPredLumaQT, estIntraPredChromaQT). It stops when the
// unit has lost.
#pragma once

#include "speed/intra_tree.h"

class TComYuv;

namespace speed {

// The rate of each luma mode: a flag, then the index of a probable mode or five plain bits.
class LumaModeRates {
 public:
  LumaModeRates(const TComDataCU& cu, int part, Context flag);

  bool isProbable(int mode) const {
    return (mode == probable[0]) | (mode == probable[1]) | (mode == probable[2]);
  }
  int plainRateOf(int mode) const {
    return (mode == probable[0] ? 1 : isProbable(mode) ? 2 : 5) * kOneBit;
  }
  int of(int mode) const { return flag_.rate(isProbable(mode)) + plainRateOf(mode); }

  int probable[3];
  int likeliestCount = 3;  // HM always tries so many of them

 private:
  Context flag_;
};

// Which modes get a full search. Each function fills `modes` and returns their count. With no luma
// mode, the unit has lost.
class IntraShortlist {
 public:
  virtual int listLuma(IntraPredictor& predictor, ConstBlock original, int log2Size,
                       const LumaModeRates& rates, const CoderState& state,
                       int (&modes)[kIntraModes]) = 0;

  // The candidates come in HM's order, and all of them stay unless this drops some.
  virtual int narrowChroma(IntraTreeSearch::Candidate*, int count) { return count; }

 protected:
  ~IntraShortlist() = default;
};

// HM's: the few with the least Hadamard cost, and then the likeliest.
class HadamardShortlist final : public IntraShortlist {
 public:
  HadamardShortlist(double sqrtLambda, bool addsLikeliest)
      : sqrtLambda_(sqrtLambda), addsLikeliest_(addsLikeliest) {}

  int listLuma(IntraPredictor& predictor, ConstBlock original, int log2Size,
               const LumaModeRates& rates, const CoderState& state,
               int (&modes)[kIntraModes]) override;

 private:
  const double sqrtLambda_;
  const bool addsLikeliest_;
};

// For a coding unit whose shape is set, and for which `trees` has been started.
class IntraSearch {
 public:
  enum class Verdict { kMayWin, kLost, kTooClose };

  IntraSearch(IntraTreeSearch& trees, const TreeRules& rules, IntraShortlist& shortlist,
              TComDataCU& cu, const CoderState& start)
      : trees_(trees), rules_(rules), shortlist_(shortlist), cu_(cu), start_(start) {}

  // `headerRate` is that of the syntax before the luma modes. If the unit may win, it then holds
  // its modes, levels and distortion.
  Verdict run(int headerRate, double costToBeat, TComYuv& reconstruction);

 private:
  IntraTreeSearch::Outcome searchLuma(Unit unit, int headerRate, double costToBeat, int& mode,
                                      int& plainRate);
  Verdict searchQuarters(int headerRate, double costToBeat, Block reconstruction);
  Verdict searchChroma(TComYuv& reconstruction);
  bool hasLost(int64_t rate, double costToBeat) const;

  IntraTreeSearch& trees_;
  const TreeRules& rules_;
  IntraShortlist& shortlist_;
  TComDataCU& cu_;
  const CoderState& start_;
};

}  // namespace speed
