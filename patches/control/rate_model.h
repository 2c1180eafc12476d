// Puts an outside decision to the R-λ model of either anchor. λ is on the model's own scale.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "control/advisor.h"
#include "control/anchors.h"

namespace hmrc {

template <class RateCtrl>
class RateModel {
 public:
  RateModel(RateCtrl* control, bool isIntra)
      : control_(*control), picture_(*control->getRCPic()), type_(isIntra ? I_SLICE : P_SLICE) {}

  // Aims the picture at `bits`, of which `overheadBits` go to headers and SAO.
  Quantizer aimPicture(int bits, int overheadBits, bool clip, const std::vector<double>& costs) {
    const int ctuBits = std::max<int>(bits - overheadBits, kLeastPictureBits);
    picture_.setTargetBits(ctuBits);
    if (type_ == I_SLICE) {
      for (size_t i = 0; i < costs.size(); i++) picture_.getLCU(int(i)).m_costIntra = costs[i];
      picture_.setTotalIntraCost(totalCost(costs));
      picture_.getLCUInitTargetBits();
    }
    // HM clips against the pictures that it is shown.
    auto earlier = control_.getPicList();
    if (!clip) earlier.clear();
    const double lambda = picture_.estimatePicLambda(earlier, type_);
    // The model learns by comparing the whole picture with its target.
    picture_.setTargetBits(ctuBits + overheadBits);
    picture_.setBitLeft(ctuBits);
    return {picture_.estimatePicQP(lambda, earlier), lambda};
  }

  // The model's inverse, so that it goes on learning from pictures whose λ was given.
  int pictureBitsAt(double lambda, const std::vector<double>& costs) {
    const auto model = control_.getRCSeq()->getPicPara(picture_.getFrameLevel());
    const double pixels = picture_.getNumberOfPixel();
    const double bpp = type_ == I_SLICE
                           ? complexity(totalCost(costs), pixels) /
                                 std::pow(256 * lambda / model.m_alpha, 1 / model.m_beta)
                           : std::pow(lambda / model.m_alpha, 1 / model.m_beta);
    return int(Clip3(1.0, 1e9, bpp * pixels));
  }

  int proposedPictureBits() { return picture_.getTargetBits(); }
  int proposedCtuBits() { return ctu().m_targetBits; }

  Quantizer ctuQuantizer(int bits, bool clip, int pictureQp) {
    const double bpp = std::max(bits, 1) / double(ctu().m_numberOfPixel);
    Quantizer result;
    if (!clip) {
      result.lambda = Clip3(0.1, 10000.0, unclippedCtuLambda(bpp));
      result.qp = qpOfLambda(result.lambda);
    } else if (type_ == I_SLICE) {
      result.lambda = picture_.getLCUEstLambdaAndQP(bpp, pictureQp, &result.qp);
    } else {
      result.lambda = picture_.getLCUEstLambda(bpp);
      result.qp = picture_.getLCUEstQP(result.lambda, pictureQp);
    }
    return result;
  }

 private:
  enum { kLeastPictureBits = 50 };

  static double totalCost(const std::vector<double>& costs) {
    double total = 0;
    for (double cost : costs) total += cost;
    return std::max(total, 1.0);  // HM divides by it, and a flat picture has none
  }

  static double complexity(double cost, double pixels) { return std::pow(cost / pixels, BETA1); }

  auto& ctu() { return picture_.getLCU(picture_.getLCUCoded()); }

  double unclippedCtuLambda(double bpp) {
    auto& sequence = *control_.getRCSeq();
    const int level = picture_.getFrameLevel();
    if (type_ == I_SLICE) {
      // A flat CTU has no cost, and the model no λ for it.
      if (ctu().m_costIntra < 1) return picture_.getPicEstLambda();
      const auto model = sequence.getPicPara(level);
      return picture_.calculateLambdaIntra(
          model.m_alpha, model.m_beta, complexity(ctu().m_costIntra, ctu().m_numberOfPixel), bpp);
    }
    const auto model = sequence.getUseLCUSeparateModel()
                           ? sequence.getLCUPara(level, picture_.getLCUCoded())
                           : sequence.getPicPara(level);
    return model.m_alpha * std::pow(bpp, model.m_beta);
  }

  RateCtrl& control_;
  std::remove_pointer_t<decltype(std::declval<RateCtrl>().getRCPic())>& picture_;
  const SliceType type_;
};

}  // namespace hmrc
