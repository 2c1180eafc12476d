// CABAC's context models as small values, for counting bits and for trying one choice after
// another.
//
// Rates are in HM's unit of 2^-15 bit.
#pragma once

#include "speed/simd.h"

namespace speed {

constexpr int kOneBit = 1 << 15;

// The byte of a ContextModel: twice the probability state, plus the likelier bin. The top bit just
// rides along.
class Context {
 public:
  Context() = default;
  explicit Context(uint8_t byte) : byte_(Byte(byte)) {}
  uint8_t byte() const { return uint8_t(byte_); }

  int rate(bool bin) const { return kSteps.rateAndNext[byte()][bin] >> 8; }
  int leastRate() const { return rate(byte() & 1); }

  // For each bin, 32 bits with its rate from bit 8 up.
  int64_t bothSteps() const { return loadVector<int64_t>(kSteps.rateAndNext[byte()]); }

  // The rate of a bin, to which the model then adapts.
  int count(bool bin) {
    const uint32_t step = kSteps.rateAndNext[byte()][bin];
    byte_ = Byte(step & 0xff);
    return step >> 8;
  }

  // The same for up to four bins. They are the bits of `run` after its leading 1.
  int countRun(unsigned run) {
    const uint32_t step = kSteps.afterRun[run][byte()];
    byte_ = Byte(step & 0xff);
    return step >> 8;
  }

 private:
  // Not a character type, so that the compiler knows a store changes nothing else.
  enum class Byte : uint8_t {};

  struct Steps {
    Steps();
    uint32_t rateAndNext[256][2];
    uint32_t afterRun[32][256 + 16];  // the spare ones spread the runs over the cache
  };
  static const Steps kSteps;

  Byte byte_;
};

// The contexts of a transform tree's luma, or of its chroma.
struct ChannelContexts {
  Context significant[28], lastX[15], lastY[15], greater1[16], greater2[4], codedGroup[2];
  Context transformSkip, codedBlock[5];
  Context split[3];   // with luma
  Context unused[7];  // whole vectors copy faster
};

struct CoderState {
  // The whole bits that HM's counter would report for this much more rate.
  uint32_t bitsFor(int64_t rate) const { return (fraction + rate) / kOneBit; }
  void carry(int64_t rate) { fraction = (fraction + rate) % kOneBit; }

  ChannelContexts luma, chroma;
  uint32_t fraction;  // of a bit, which HM's counter keeps when it is reset
  Context rootCoded, probableLumaMode, chromaMode, unused;
};

}  // namespace speed
