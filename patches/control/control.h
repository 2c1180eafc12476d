// What HM's call sites call: carries questions to the advisor, and its decisions into the encoder.
#pragma once

#include <map>
#include <memory>

#include "TLibEncoder/AnnexBwrite.h"
#include "control/advisor.h"
#include "control/anchors.h"
#include "control/hrd.h"
#include "control/statistics.h"
#include "control/structure.h"
#include "control/tuning.h"

class TComYuv;
class TEncTop;

namespace hmrc {

class Control {
 public:
  void start(TEncTop&, int ctuSize, int baseQp);
  int qpGroupDepth() const { return qpGroupDepth_; }

  // Before HM's rate control replaces the QP and λ that the configuration gives the picture.
  void notePreset(TComSlice&);

  // Each `begin` comes after HM's own decision, and may overrule it.
  void beginPicture(TComPic&);
  void beginCtu(TComDataCU&);
  void addResidualBits(int bits) { residualBits_ += bits; }
  void endCtu(TComDataCU&, int bits);
  void endPicture(TComPic&, const AccessUnit&);

  // HM 18.0 measures distortion at full depth, so its mode decisions need λ·4^(depth − 8).
  // hm18 passes its model's λ on unscaled, a fault that it keeps; hm16's is scaled.
  double modelLambda(double encoderLambda) const { return encoderLambda / modelScale_; }

 private:
  friend class CuScope;

  void loadBudget(int baseQp);
  template <class Code>
  auto withModel(Code code);
  Quantizer fromModel(const Quantizer&) const;
  int blockSize() const { return ctuSize_ >> qpGroupDepth_; }
  const Quantizer& blockAt(int x, int y) const;
  Quantizer meanOfBlocks(int x, int y, int size) const;
  void applyToCtu(const Quantizer&);
  bool ctuHasOwnLambda() const;
  int& overheadBits();

  TEncTop* encoder_ = nullptr;
  std::unique_ptr<Advisor> advisor_;
  double depthScale_ = 1;  // encoder's λ over λ on the 8-bit scale
  double modelScale_ = 1;  // encoder's λ over the model's
  int ctuSize_ = 0;
  int minQp_ = 0;
  int qpGroupDepth_ = 0;
  std::map<int, int> overheadBitsByLevel_;

  PictureInfo picture_;
  Quantizer preset_;
  Decision pictureDecision_;
  Outcome pictureOutcome_;
  int ctuBitsSoFar_ = 0;

  Area ctuArea_{};
  Quantizer ctuQuantizer_;
  unsigned residualBits_ = 0;
  std::vector<Quantizer> blocks_;  // empty unless the CTU's blocks have a quantizer each
};

Control& control();

// While it lives, a CU is coded with the mean QP and λ of the blocks that it covers.
class CuScope {
 public:
  CuScope(TComDataCU*& best, int depth) : best_(best) {
    if (depth > 0 && depth <= control().qpGroupDepth_ && !control().blocks_.empty()) enter();
  }
  ~CuScope() {
    if (outer_.lambda > 0) leave();
  }

  // Before the whole CU competes with its parts: its error counts in each block as theirs will.
  void weighByBlock(const TComYuv& source, const TComYuv& reconstruction) const;

 private:
  void enter();
  void leave();

  TComDataCU*& best_;
  Quantizer outer_;
};

}  // namespace hmrc
