// Square-root companding of floats to a byte each. companded.py gives the reason.
#include <cstdint>

#include "plane.h"

// Each code is the signed root of a value, times `scale`, which keeps it within ±127.
extern "C" void compand(const float* values, int count, float scale, std::int8_t* codes) {
  for (int i = 0; i < count; i++) {
    const float root = std::sqrt(std::abs(values[i])) * scale + 0.5f;
    codes[i] = std::int8_t(int(std::copysign(root, values[i])));
  }
}

extern "C" void expand(const std::int8_t* codes, int count, float factor, float* values) {
  for (int i = 0; i < count; i++) values[i] = float(codes[i] * std::abs(int(codes[i]))) * factor;
}
