// The inter modes of one coding unit, costed as HM costs them; the cheapest is kept.
//
// Nothing is written to HM's structures here. Modes that predict alike share one search of their
// residual, and a mode whose header alone costs too much is not predicted at all.
#pragma once

#include "speed/inter_predictor.h"
#include "speed/inter_rates.h"
#include "speed/inter_tree.h"

namespace speed {

class InterTrials {
 public:
  // A prediction of the whole coding unit, and what is known of its residual.
  struct Trial {
    Block plane(int component, int size) const {
      return component == COMPONENT_Y
                 ? Block(samples, size)
                 : Block(samples + size * size / 4 * (component + 3), size / 2);
    }

    Motion source;  // if one serves the whole unit
    int16_t* samples;
    uint64_t uncodedDistortion;
    bool isSearched;
    InterTreeSearch::Outcome residual;
    uint64_t codedDistortion;
  };

  struct Best {
    bool isSkipped() const { return mode.maySkip() && !isCoded; }

    InterMode mode;
    bool isCoded;
    double cost;
    uint64_t distortion;
    const Trial* trial;
  };

  InterTrials(const TreeRules& rules, const InterPredictor& predictor)
      : rules_(rules), predictor_(predictor), treeSearch_(rules) {}

  // `qpRate` is that of the QP's difference, where a residual would bring one.
  void start(Unit root, const Planes& original, const CoderState& state, const InterRates& rates,
             int qpRate);

  int size() const { return 1 << root_.log2Size; }
  ConstBlock original(Area area) const { return original_[COMPONENT_Y].from(area.x, area.y); }
  const InterRates& rates() const { return rates_; }
  double costOf(uint64_t distortion, int64_t rate) const {
    return rules_.costOf(distortion, state_.bitsFor(rate));
  }
  bool mayWinAt(int rate) const { return costOf(0, rate) < best_.cost; }

  // False once RDOQ has met a call too close to make.
  bool isSure() const { return isSure_; }
  const Best& best() const { return best_; }

  // The Hadamard cost of a luma prediction.
  uint32_t satdOf(const Motion& motion, Area area) const;

  // The mode with the residual that HM would choose for it, or with none.
  void tryWithResidual(const InterMode& mode);
  void tryWithoutResidual(const InterMode& mode);

  // Of the best mode, if it is coded.
  TransformTree& tree() { return coded_->tree; }
  ConstBlock reconstruction(int component) const {
    return Trial{{}, coded_->samples}.plane(component, size());
  }

 private:
  static constexpr int kSamples = MAX_CU_SIZE * MAX_CU_SIZE * 3 / 2;
  static constexpr int kMostTrials = MRG_MAX_NUM_CANDS + NUMBER_OF_PART_SIZES;

  struct Coding {
    const Trial* trial;
    TransformTree tree;
    int16_t samples[kSamples];
  };

  const Trial* find(const Motion& source) const;
  Trial& trialOf(const InterMode& mode);
  void searchResidual(Trial& trial);
  uint64_t distortionOf(const Trial& samples) const;
  int headerRateOf(const InterMode& mode) const;
  int uncodedRateOf(const InterMode& mode, int headerRate) const;
  void offerUncoded(const InterMode& mode, const Trial& trial, int rate);

  const TreeRules& rules_;
  const InterPredictor& predictor_;
  InterTreeSearch treeSearch_;

  Unit root_;
  Planes original_;
  CoderState state_;
  InterRates rates_;
  int qpRate_;
  bool isSure_;
  Best best_;

  int trialCount_;
  Trial trials_[kMostTrials];
  int16_t predictions_[kMostTrials * kSamples];
  Coding codings_[2];
  Coding *coded_ = &codings_[0], *spare_ = &codings_[1];
};

}  // namespace speed
