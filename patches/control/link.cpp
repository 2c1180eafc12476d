#include "control/link.h"

#include <unistd.h>

#include <csignal>

#include "control/options.h"
#include "control/snapshot.h"
#include "control/statistics.h"

namespace hmrc {
namespace {

constexpr double kLinkVersion = 3;

std::vector<double> valuesOf(const Outcome& outcome) {
  const Details& details = outcome.details;
  return {double(outcome.bits),
          double(outcome.quantizer.qp),
          outcome.quantizer.lambda,
          outcome.mse,
          outcome.predictionMse,
          outcome.codedQp,
          details.mseU,
          details.mseV,
          details.residualBits,
          details.residualMse};
}

std::vector<double> valuesOf(const Proposal& proposal) {
  return {double(proposal.bits), double(proposal.quantizer.qp), proposal.quantizer.lambda};
}

Decision decisionOf(const std::vector<double>& values) {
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

}  // namespace

Link::Link(int fd, int ctuSize, int bitDepth) : socket_(fd) {
  // The other end decides what Ctrl-C means, and no copy is left as a zombie.
  for (int number : {SIGINT, SIGPIPE, SIGCHLD}) std::signal(number, SIG_IGN);
  send(Greeting, {kLinkVersion, double(ctuSize), double(bitDepth)});
  const std::vector<double> wishes = receive();
  wantsReconstruction_ = wishes.at(0) != 0;
  wantsDetails_ = wishes.at(1) != 0;
}

// HM's files are closed by now. It stays until they have been used, to clear up if they never are.
Link::~Link() {
  std::fflush(stdout);
  send(Finished, {});
  receive();
}

Decision Link::decidePicture(const PictureInfo& picture, const Proposal& proposal) {
  std::vector<double> values = valuesOf(proposal);
  values.insert(values.end(), {double(picture.poc), double(picture.sliceType),
                               double(picture.level), double(picture.referencePocs.size())});
  values.insert(values.end(), picture.referencePocs.begin(), picture.referencePocs.end());
  values.insert(values.end(), picture.ctuHadamardCosts.begin(), picture.ctuHadamardCosts.end());
  send(Picture, values);

  values = receive();
  ctuAnswers_ = CtuAnswers(int(values.back()));
  const auto changedCount = values.end() - 2, tuning = changedCount - Tuning::kCount;
  Decision decision = decisionOf({values.begin(), tuning});
  std::copy(tuning, changedCount, decision.tuning.values.begin());
  ctuDecisions_.resize(ctuAnswers_ == InAdvance ? picture.ctuHadamardCosts.size() : 0);
  for (Decision& ofCtu : ctuDecisions_) ofCtu = decisionOf(receive());
  SourceChange& change = decision.sourceChange;
  change.resize(size_t(*changedCount));
  std::vector<int> noFiles;
  if (!socket_.read(change.data(), change.size() * sizeof change[0], noFiles)) endAbandoned();
  return decision;
}

Decision Link::decideCtu(int index, const Proposal& proposal) {
  std::vector<double> values = valuesOf(proposal);
  values.push_back(index);
  send(Ctu, values);
  if (ctuAnswers_ == InAdvance) return ctuDecisions_.at(index);
  return ctuAnswers_ == OnRequest ? decisionOf(receive()) : Decision();
}

void Link::learnCtu(const Outcome& outcome) { send(CtuDone, valuesOf(outcome)); }

void Link::learnPicture(const Outcome& outcome, TComPic& picture) {
  std::vector<double> values = valuesOf(outcome);
  const std::clock_t now = std::clock();
  values.push_back(double(now - reportedClock_) / CLOCKS_PER_SEC);
  reportedClock_ = now;
  std::vector<std::uint16_t> samples;
  if (wantsReconstruction_) samples = reconstructedSamples(picture);
  samples.insert(samples.end(), outcome.details.blocks.begin(), outcome.details.blocks.end());
  send(PictureDone, values, samples);
  if (!socket_.flush()) endAbandoned();
  if (isTrial_) std::_Exit(EXIT_SUCCESS);
}

void Link::send(Message kind, const std::vector<double>& values,
                const std::vector<std::uint16_t>& samples) {
  const std::uint32_t header[] = {kind, std::uint32_t(values.size()),
                                  std::uint32_t(samples.size())};
  socket_.write(header, sizeof header);
  socket_.write(values.data(), values.size() * sizeof(double));
  socket_.write(samples.data(), samples.size() * sizeof(std::uint16_t));
}

// The next answer. Requests to fork may come before any.
std::vector<double> Link::receive() {
  while (true) {
    std::uint32_t count = 0;
    std::vector<int> files;
    if (!socket_.flush() || !socket_.read(&count, sizeof count, files)) endAbandoned();
    std::vector<double> values(count);
    if (!socket_.read(values.data(), count * sizeof(double), files)) endAbandoned();
    if (files.empty()) return values;
    fork(Fork(int(values.at(0))), files);
  }
}

// The last of the files is the copy's socket.
void Link::fork(Fork kind, std::vector<int> files) {
  const int ownSocket = files.back();
  files.pop_back();
  if (!forkWithFiles(files)) {
    close(ownSocket);
    return;
  }
  socket_.replaceWith(ownSocket);
  isTrial_ = kind == Trial;
  reportedClock_ = std::clock();
  send(Forked, {double(getpid())});
}

// The other end stops HM before it closes the link, so it must have been killed.
void Link::endAbandoned() {
  if (!isTrial_) removeScratch(options().linkScratch);
  fail("the link was closed");
}

}  // namespace hmrc
