// The encoder's end of the live link. hmrc/encoders/hm/protocol.py is the other end, and lists
// the messages.
#pragma once

#include <cstdint>
#include <ctime>

#include "control/advisor.h"
#include "control/socket.h"

namespace hmrc {

class Link : public Advisor {
 public:
  Link(int fd, int ctuSize, int bitDepth);
  ~Link() override;

  bool wantsDetails() const override { return wantsDetails_; }
  Decision decidePicture(const PictureInfo&, const Proposal&) override;
  Decision decideCtu(int index, const Proposal&) override;
  void learnCtu(const Outcome&) override;
  void learnPicture(const Outcome&, TComPic&) override;

 private:
  enum Message : std::uint32_t { Greeting, Picture, Ctu, CtuDone, PictureDone, Forked, Finished };
  enum Fork { Trial = 3, Branch };  // they follow the kinds of Decision
  enum CtuAnswers { None, OnRequest, InAdvance };

  void send(Message, const std::vector<double>& values,
            const std::vector<std::uint16_t>& samples = {});
  std::vector<double> receive();
  void fork(Fork, std::vector<int> files);
  [[noreturn]] void endAbandoned();

  Socket socket_;
  bool wantsReconstruction_ = false;
  bool wantsDetails_ = false;
  bool isTrial_ = false;
  CtuAnswers ctuAnswers_ = None;
  std::vector<Decision> ctuDecisions_;  // given in advance
  std::clock_t reportedClock_ = 0;
};

}  // namespace hmrc
