// Tells a decoder the frame rate and the coded picture buffer (CPB): H.265 Annexes C and E.
// HM's own options for this know five frame rates, and signal the same fullness at every picture.
#pragma once

#include <cstdint>

#include "TLibCommon/SEI.h"

class TComSPS;
class TComSlice;

namespace hmrc {

class Hrd {
 public:
  void signalIn(TComSPS&, int frameCount);
  void addMessages(const TComSlice&, SEIMessages&);
  void removePicture(int bits);

 private:
  SEIBufferingPeriod* bufferingPeriod() const;

  double bitsPerSecond_ = 0;  // 0 if no buffer is signalled
  double sizeBits_ = 0;
  double fullnessBits_ = 0;  // just before the next picture is removed
  int codedCount_ = 0;
  int periodStart_ = 0;  // the picture of the last buffering period, in coding order
};

Hrd& hrd();

}  // namespace hmrc
