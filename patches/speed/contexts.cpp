#include "speed/contexts.h"

#include "TLibCommon/ContextModel.h"

namespace speed {

const Context::Steps Context::kSteps;

Context::Steps::Steps() {
  for (int byte = 0; byte < 256; byte++) {
    for (int bin = 0; bin < 2; bin++) {
      ContextModel model;
      model.setStateAndMps((byte & 0x7f) >> 1, byte & 1);
      const int rate = model.getEntropyBits(bin);
      bin == model.getMps() ? model.updateMPS() : model.updateLPS();
      rateAndNext[byte][bin] = rate << 8 | (byte & 0x80) | model.getState() << 1 | model.getMps();
    }
  }
  for (int byte = 0; byte < 256; byte++) {
    afterRun[1][byte] = byte;
    for (int run = 2; run < 32; run++) {
      const uint32_t before = afterRun[run / 2][byte];
      afterRun[run][byte] = (before & ~0xffu) + rateAndNext[before & 0xff][run & 1];
    }
  }
}

}  // namespace speed
