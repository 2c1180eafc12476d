// One component's way from a residual block to levels, their rate, and back to a residual.
#pragma once

#include "speed/blocks.h"
#include "speed/rdoq.h"

namespace speed {

// How one block is transformed and scanned.
struct BlockForm {
  int log2Size;
  COEFF_SCAN_TYPE scanType;
  bool useDst;
  bool skipsTransform;
};

struct ComponentSettings {
  int qp;  // with the offset of the bit depth
  int bitDepth;
  double lambda;  // of RDOQ
  double distortionWeight;
  bool isLuma, hidesSigns, allowsTransformSkip;

  bool operator==(const ComponentSettings& other) const;
};

class BlockCoder {
 public:
  void setUp(const ComponentSettings& settings);

  // For a search that need not be HM's: from now on, no call is too close.
  void makeCloseCalls() { mustBeSure_ = false; }

  bool maySkipTransform(int log2Size) const {
    return settings_.allowsTransformSkip && log2Size == 2;
  }
  uint64_t distortionOf(uint64_t squaredError) const {
    return int64_t(settings_.distortionWeight * int64_t(squaredError));
  }
  int bitDepth() const { return settings_.bitDepth; }
  double lambda() const { return settings_.lambda; }
  const Quantiser& quantiserOf(int log2Size) const { return quantisers_[log2Size - 2]; }

  // Whether a residual with this sum of squares quantises to zero, however it is split and
  // transformed.
  bool isNegligible(uint64_t energy) const { return energy < negligibleEnergy_; }

  void transform(ConstBlock residual, BlockForm form, TCoeff* coefficients) const;
  Quantised quantise(ConstBlock residual, BlockForm form, const ChannelContexts& contexts,
                     Context codedFlag, TCoeff* levels) const;

  // The rate of the levels and of the transform-skip flag.
  int countRate(const TCoeff* levels, BlockForm form, ChannelContexts& contexts) const;

  void restoreResidual(const TCoeff* levels, BlockForm form, Block residual) const;

 private:
  ResidualSyntax syntaxOf(BlockForm form) const {
    return {form.log2Size, form.scanType, settings_.isLuma, settings_.hidesSigns};
  }

  ComponentSettings settings_{};
  Quantiser quantisers_[4];  // from 4x4 up
  uint64_t negligibleEnergy_;
  bool mustBeSure_ = true;
};

}  // namespace speed
