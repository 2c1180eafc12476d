#include "control/link.h"

#include "control/options.h"
#include "control/statistics.h"

namespace hmrc {
namespace {

constexpr double kLinkVersion = 1;

std::vector<double> valuesOf(const Outcome& outcome) {
  return {double(outcome.bits), double(outcome.quantizer.qp), outcome.quantizer.lambda,
          outcome.mse, outcome.predictionMse, outcome.codedQp};
}

std::vector<double> valuesOf(const Proposal& proposal) {
  return {double(proposal.bits), double(proposal.quantizer.qp), proposal.quantizer.lambda};
}

}  // namespace

Link::Link(int readFd, int writeFd, int ctuSize, int bitDepth)
    : in_(fdopen(readFd, "rb")), out_(fdopen(writeFd, "wb")) {
  if (!in_ || !out_) fail("LinkReadFd and LinkWriteFd must be open pipes");
  send(Greeting, {kLinkVersion, double(ctuSize), double(bitDepth)});
  const std::vector<double> wishes = receive();
  answersCtus_ = wishes.at(0) != 0;
  wantsReconstruction_ = wishes.at(1) != 0;
}

Decision Link::decidePicture(const PictureInfo& picture, const Proposal& proposal) {
  std::vector<double> values = valuesOf(proposal);
  values.insert(values.end(), {double(picture.poc), double(picture.sliceType),
                               double(picture.level), double(picture.referencePocs.size())});
  values.insert(values.end(), picture.referencePocs.begin(), picture.referencePocs.end());
  values.insert(values.end(), picture.ctuHadamardCosts.begin(), picture.ctuHadamardCosts.end());
  send(Picture, values);
  return receiveDecision();
}

Decision Link::decideCtu(int index, const Proposal& proposal) {
  std::vector<double> values = valuesOf(proposal);
  values.push_back(index);
  send(Ctu, values);
  return answersCtus_ ? receiveDecision() : Decision();
}

void Link::learnCtu(const Outcome& outcome) { send(CtuDone, valuesOf(outcome)); }

void Link::learnPicture(const Outcome& outcome, TComPic& picture) {
  send(PictureDone, valuesOf(outcome),
       wantsReconstruction_ ? reconstructedSamples(picture) : std::vector<std::uint16_t>());
  flush();
}

void Link::send(Message kind, const std::vector<double>& values,
                const std::vector<std::uint16_t>& samples) {
  const std::uint32_t header[] = {kind, std::uint32_t(values.size()),
                                  std::uint32_t(samples.size())};
  std::fwrite(header, sizeof header, 1, out_);
  std::fwrite(values.data(), sizeof(double), values.size(), out_);
  if (!samples.empty()) std::fwrite(samples.data(), sizeof samples[0], samples.size(), out_);
}

void Link::flush() {
  if (std::fflush(out_) != 0 || std::ferror(out_)) fail("the link was closed");
}

std::vector<double> Link::receive() {
  flush();
  std::uint32_t count = 0;
  if (std::fread(&count, sizeof count, 1, in_) != 1) fail("the link was closed");
  std::vector<double> values(count);
  if (std::fread(values.data(), sizeof(double), count, in_) != count) fail("the link was closed");
  return values;
}

Decision Link::receiveDecision() {
  const std::vector<double> values = receive();
  Decision decision;
  decision.kind = Decision::Kind(int(values.at(0)));
  if (decision.kind == Decision::Bits) {
    decision.bits = int(values.at(1));
    decision.clip = values.at(2) != 0;
  } else {
    const size_t count = values.size() / 2;
    for (size_t i = 1; i <= count; i++) {
      decision.given.push_back({int(values[i]), values.at(count + i)});
    }
  }
  return decision;
}

}  // namespace hmrc
