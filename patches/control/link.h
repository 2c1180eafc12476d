// The encoder's end of the live link. hmrc/hm/link.py is the other end, and lists the messages.
#pragma once

#include <cstdint>
#include <cstdio>

#include "control/advisor.h"

namespace hmrc {

class Link : public Advisor {
 public:
  Link(int readFd, int writeFd, int ctuSize, int bitDepth);

  Decision decidePicture(const PictureInfo&, const Proposal&) override;
  Decision decideCtu(int index, const Proposal&) override;
  void learnCtu(const Outcome&) override;
  void learnPicture(const Outcome&, TComPic&) override;

 private:
  enum Message : std::uint32_t { Greeting, Picture, Ctu, CtuDone, PictureDone };

  void send(Message, const std::vector<double>& values,
            const std::vector<std::uint16_t>& samples = {});
  void flush();
  std::vector<double> receive();
  Decision receiveDecision();

  std::FILE* in_;
  std::FILE* out_;
  bool answersCtus_;
  bool wantsReconstruction_;
};

}  // namespace hmrc
