#include "control/control.h"

#include <algorithm>
#include <fstream>
#include <numeric>
#include <sstream>

#include "TLibEncoder/TEncTop.h"
#include "control/budget_file.h"
#include "control/details.h"
#include "control/link.h"
#include "control/rate_model.h"

namespace hmrc {
namespace {

// Until a picture of its level has been seen: parameter sets, slice header and start codes.
constexpr int kFirstIntraOverheadBits = 850;
constexpr int kFirstInterOverheadBits = 100;

PictureInfo describe(TComPic& picture) {
  TComSlice& slice = *picture.getSlice(0);
  PictureInfo info;
  info.poc = slice.getPOC();
  info.sliceType = slice.getSliceType();
  info.level = slice.isIntra() ? 0 : slice.getDepth() + 1;
  for (RefPicList list : {REF_PIC_LIST_0, REF_PIC_LIST_1}) {
    for (int index = 0; index < slice.getNumRefIdx(list); index++) {
      info.referencePocs.push_back(slice.getRefPOC(list, index));
    }
  }
  info.ctuHadamardCosts = ctuHadamardCosts(picture);
  return info;
}

int depthOfBlocks(int blockSize, int ctuSize) {
  int depth = 0;
  while (blockSize > 0 && ctuSize >> depth > blockSize) depth++;
  if (blockSize != 0 && (blockSize < 8 || ctuSize >> depth != blockSize)) {
    fail("the QP block size must be a power of two, from 8 to the CTU size");
  }
  return depth;
}

}  // namespace

Control& control() {
  static Control instance;
  return instance;
}

void Control::start(TEncTop& encoder, int ctuSize, int baseQp) {
  const Options& given = options();
  if (!usesHm16() && given.rateModel != "hm18") fail("RateModel must be hm16 or hm18");
  const int bitDepth = encoder.getBitDepth(CHANNEL_TYPE_LUMA);
  encoder_ = &encoder;
  ctuSize_ = ctuSize;
  minQp_ = -6 * (bitDepth - 8);
  qpGroupDepth_ = depthOfBlocks(given.qpBlockSize, ctuSize);
  if (!given.budgetFile.empty()) {
    loadBudget(baseQp);
  } else if (given.linkFd >= 0) {
    advisor_ = std::make_unique<Link>(given.linkFd, ctuSize, bitDepth);
  }
  depthScale_ = std::ldexp(1.0, 2 * (bitDepth - 8));
  modelScale_ = encoder.getUseRateCtrl() && usesHm16() ? depthScale_ : 1;
}

void Control::loadBudget(int baseQp) {
  const std::string& path = options().budgetFile;
  std::ifstream text(path);
  if (!text) fail(path + ": cannot be read");
  try {
    auto budget = std::make_unique<BudgetFile>(text, options().budgetView);
    const int ctuCount = (encoder_->getSourceWidth() + ctuSize_ - 1) / ctuSize_ *
                         ((encoder_->getSourceHeight() + ctuSize_ - 1) / ctuSize_);
    qpGroupDepth_ = depthOfBlocks(budget->qpBlockSize(), ctuSize_);
    budget->fit(encoder_->getFramesToBeEncoded(), ctuCount, 1 << 2 * qpGroupDepth_, minQp_);
    if (budget->baseQp(baseQp) != baseQp) {
      fail(path + ": the temporal filter ran at another QP; pass --QP as the file's base_qp");
    }
    if (!budget->usesTemporalFilter() && encoder_->getGopBasedTemporalFilterEnabled()) {
      fail(path + ": was made without the temporal filter; pass --TemporalFilter=0");
    }
    // HM signals a QP per CTU only under rate control, which needs some target.
    encoder_->setUseRateCtrl(budget->usesDeltaQp());
    if (encoder_->getTargetBitrate() <= 0) encoder_->setTargetBitrate(1000000);
    options().rateModel = "hm16";
    options().sliceOffsets = budget->usesSliceOffsets();
    advisor_ = std::move(budget);
  } catch (const BudgetError& error) {
    fail(path + ": " + error.what());
  }
}

template <class Code>
auto Control::withModel(Code code) {
  return withAnchor(encoder_->getRateCtrl(), [&](auto* anchor) {
    return code(RateModel<std::decay_t<decltype(*anchor)>>(anchor, picture_.level == 0));
  });
}

Quantizer Control::fromModel(const Quantizer& model) const {
  return {Clip3(minQp_, MAX_QP, model.qp), model.lambda * modelScale_ / depthScale_};
}

int& Control::overheadBits() {
  const int guess = picture_.level == 0 ? kFirstIntraOverheadBits : kFirstInterOverheadBits;
  return overheadBitsByLevel_.emplace(picture_.level, guess).first->second;
}

void Control::notePreset(TComSlice& slice) {
  preset_ = {slice.getSliceQp(), slice.getLambdas()[0] / depthScale_};
}

void Control::beginPicture(TComPic& picture) {
  TComSlice& slice = *picture.getSlice(0);
  const bool hasModel = encoder_->getUseRateCtrl();
  picture_ = describe(picture);
  if (structure().isPlanned()) {  // HM takes every P picture to have no later reference
    const auto& pocs = picture_.referencePocs;
    slice.setCheckLDC(pocs.empty() || *std::max_element(pocs.begin(), pocs.end()) <= picture_.poc);
  }
  Proposal proposal{0, fromModel({slice.getSliceQp(), slice.getLambdas()[0]})};
  if (hasModel) proposal.bits = withModel([](auto model) { return model.proposedPictureBits(); });
  if (options().proposesPreset) proposal.quantizer = preset_;

  pictureDecision_ = advisor_ ? advisor_->decidePicture(picture_, proposal) : Decision();
  if (options().proposesPreset && pictureDecision_.kind == Decision::Accept) {
    pictureDecision_.kind = Decision::Given;  // so that its CTUs are proposed the same
    pictureDecision_.given = {preset_};
  }
  const Decision& decision = pictureDecision_;
  const std::vector<double>& costs = picture_.ctuHadamardCosts;
  Quantizer chosen = proposal.quantizer;
  if (decision.kind == Decision::Bits) {
    chosen = fromModel(withModel([&](auto model) {
      return model.aimPicture(decision.bits, overheadBits(), decision.clip, costs);
    }));
  } else if (decision.kind == Decision::Given) {
    chosen = decision.given[0];
    if (hasModel) {
      withModel([&](auto model) {
        const int bits = model.pictureBitsAt(modelLambda(chosen.lambda * depthScale_), costs);
        return model.aimPicture(bits, 0, false, costs);
      });
    }
  }
  prepareSource(*encoder_, picture, decision);
  setSliceOffsets(*encoder_, slice, decision.tuning);
  if (hasModel || decision.kind != Decision::Accept) {
    encoder_->getSliceEncoder()->resetQP(&picture, chosen.qp, chosen.lambda * depthScale_);
  }
  weighChroma(*encoder_, slice, decision.tuning);
  pictureOutcome_ = Outcome();
  pictureOutcome_.quantizer = ctuQuantizer_ = chosen;
  ctuBitsSoFar_ = 0;
}

bool Control::ctuHasOwnLambda() const {
  const bool forcedIntra = picture_.level == 0 && encoder_->getForceIntraQP();
  return encoder_->getUseRateCtrl() && encoder_->getLCULevelRC() && !forcedIntra;
}

void Control::beginCtu(TComDataCU& ctu) {
  const Quantizer& ofPicture = pictureOutcome_.quantizer;
  const auto aim = [&](int bits, bool clip) {
    return fromModel(
        withModel([&](auto model) { return model.ctuQuantizer(bits, clip, ofPicture.qp); }));
  };

  Proposal proposal{0, ofPicture};
  if (ctuHasOwnLambda()) {
    proposal.bits = withModel([](auto model) { return model.proposedCtuBits(); });
    if (pictureDecision_.kind != Decision::Given) {
      const bool clip = pictureDecision_.kind == Decision::Accept || pictureDecision_.clip;
      proposal.quantizer = aim(proposal.bits, clip);
    }
  }

  const Decision decision =
      advisor_ ? advisor_->decideCtu(ctu.getCtuRsAddr(), proposal) : Decision();
  ctuArea_ = visibleArea(ctu);
  blocks_.clear();
  residualBits_ = 0;
  Quantizer chosen = proposal.quantizer;
  if (decision.kind == Decision::Bits) {
    chosen = aim(decision.bits, decision.clip);
  } else if (decision.given.size() == 1) {
    chosen = decision.given[0];
  } else if (decision.kind == Decision::Given) {
    blocks_ = decision.given;
    chosen = meanOfBlocks(0, 0, ctuSize_);
  }

  const bool keepsPictureLambda = !ctuHasOwnLambda() && chosen == ofPicture &&
                                  ctuQuantizer_ == ofPicture && blocks_.empty();
  ctuQuantizer_ = chosen;
  if (!encoder_->getUseRateCtrl()) return;
  if (!keepsPictureLambda) applyToCtu(chosen);
  encoder_->getRateCtrl()->setRCQP(chosen.qp);
  ctu.getSlice()->setSliceQpBase(chosen.qp);
}

void Control::applyToCtu(const Quantizer& quantizer) {
  TComRdCost& cost = *encoder_->getRdCost();
  const double lambda = quantizer.lambda * depthScale_;
  const double chromaLambda = lambda / cost.getChromaWeight();
  const double lambdas[MAX_NUM_COMPONENT] = {lambda, chromaLambda, chromaLambda};
  BitDepths depths;
  for (ChannelType channel : {CHANNEL_TYPE_LUMA, CHANNEL_TYPE_CHROMA}) {
    depths.recon[channel] = encoder_->getBitDepth(channel);
  }
  cost.setLambda(lambda, depths);
  encoder_->getTrQuant()->setLambdas(lambdas);
  encoder_->getRateCtrl()->setRCQP(quantizer.qp);
  ctuQuantizer_ = quantizer;
}

const Quantizer& Control::blockAt(int x, int y) const {
  return blocks_.at((y / blockSize() << qpGroupDepth_) + x / blockSize());
}

// Over the visible blocks of a square in the CTU. λ is exponential in QP: its mean is geometric.
Quantizer Control::meanOfBlocks(int x, int y, int size) const {
  double qpSum = 0, logLambdaSum = 0;
  int count = 0;
  for (int top = y; top == y || top < std::min(y + size, ctuArea_.height); top += blockSize()) {
    for (int left = x; left == x || left < std::min(x + size, ctuArea_.width); left += blockSize()) {
      const Quantizer& block = blockAt(left, top);
      qpSum += block.qp;
      logLambdaSum += std::log(block.lambda);
      count++;
    }
  }
  return {int(std::lround(qpSum / count)), std::exp(logLambdaSum / count)};
}

void Control::endCtu(TComDataCU& ctu, int bits) {
  if (!advisor_) return;
  Outcome outcome{bits, ctuQuantizer_, reconstructionMse(*ctu.getPic(), ctuArea_),
                  predictionMse(ctu), firstCodedQp(ctu), Details()};
  if (advisor_->wantsDetails()) {
    outcome.details = ctuDetails(ctu, residualBits_);
    addToPicture(pictureOutcome_.details, outcome.details, ctu);
  }
  ctuBitsSoFar_ += ctu.getTotalBits();
  pictureOutcome_.predictionMse +=
      outcome.predictionMse * ctuArea_.pixels() / visibleArea(*ctu.getPic()).pixels();
  advisor_->learnCtu(outcome);
}

void Control::endPicture(TComPic& picture, const AccessUnit& accessUnit) {
  std::ostringstream bytes;
  const std::vector<UInt> sizes = writeAnnexB(bytes, accessUnit);
  pictureOutcome_.bits = 8 * std::accumulate(sizes.begin(), sizes.end(), 0);
  hrd().removePicture(pictureOutcome_.bits);
  if (!advisor_) return;
  pictureOutcome_.mse = reconstructionMse(picture, visibleArea(picture));
  pictureOutcome_.codedQp = pictureOutcome_.quantizer.qp;
  if (advisor_->wantsDetails()) {
    measureChroma(pictureOutcome_.details, picture, visibleArea(picture));
  }
  overheadBits() = std::max(pictureOutcome_.bits - ctuBitsSoFar_, 0);
  advisor_->learnPicture(pictureOutcome_, picture);
}

void CuScope::enter() {
  Control& owner = control();
  outer_ = owner.ctuQuantizer_;
  owner.applyToCtu(owner.meanOfBlocks(best_->getCUPelX() - owner.ctuArea_.x,
                                      best_->getCUPelY() - owner.ctuArea_.y, best_->getWidth(0)));
}

void CuScope::weighByBlock(const TComYuv& source, const TComYuv& reconstruction) const {
  const Control& owner = control();
  const int size = best_->getWidth(0), side = owner.blockSize();
  if (owner.blocks_.empty() || size <= side) return;
  const int left = best_->getCUPelX() - owner.ctuArea_.x;
  const int top = best_->getCUPelY() - owner.ctuArea_.y;
  double plain = 0, weighted = 0;
  for (int y = 0; y < size; y += side) {
    for (int x = 0; x < size; x += side) {
      const double squares = squaredError(source, reconstruction, {x, y, side, side});
      plain += squares;
      weighted += squares * owner.ctuQuantizer_.lambda / owner.blockAt(left + x, top + y).lambda;
    }
  }
  Distortion& distortion = best_->getTotalDistortion();
  if (plain > 0) distortion = Distortion(distortion * weighted / plain);
}

void CuScope::leave() {
  // The parent adds its parts' distortions and prices their bits at its own λ. Scaling by the
  // ratio of the two keeps the trade that each part made: D/λ + R.
  const double weight = outer_.lambda / control().ctuQuantizer_.lambda;
  Distortion& distortion = best_->getTotalDistortion();
  distortion = Distortion(distortion * weight);
  control().applyToCtu(outer_);
}

}  // namespace hmrc
