// A coding unit's inter modes. Hadamard costs pick the few whose residual is searched: one merge
// candidate, one searched 2Nx2N mode, and one way to halve the unit.
#pragma once

#include "draft/motion_search.h"

namespace draft {

// What the search of a unit tells those that follow: its intra modes, and its parts.
struct InterFindings {
  MotionHints hints;
  double hadamardCost;  // of the best prediction
  double unevenBits;    // how far the prediction errors of its quarters differ
  bool isHopeless;
};

class InterModes {
 public:
  InterModes(speed::InterTools& tools, const speed::MotionSettings& settings,
             const speed::TreeRules& rules)
      : tools_(tools), trials_(tools.trials), rules_(rules), motion_(tools, settings) {}

  void startPicture() { motion_.startPicture(); }

  // Leaves the best mode in the trials, which have been started. The hints are the parent's.
  void run(const TComDataCU& cu, InterFindings& findings);

 private:
  uint64_t trySkips(const speed::MotionCandidates& candidates, speed::PredictionUnit& best);
  void tryHalves(const TComDataCU& cu, InterFindings& findings);
  uint64_t searchHalves(const TComDataCU& cu, const MotionHints& hints, uint64_t costToBeat,
                        speed::InterMode& mode);
  double bestBits() const { return trials_.best().cost / rules_.lambda; }
  double unevenBits() const;

  speed::InterTools& tools_;
  speed::InterTrials& trials_;
  const speed::TreeRules& rules_;
  MotionSearch motion_;
};

}  // namespace draft
