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
}

}  // namespace speed
