// Wide searches, for a square unit that has found no good match nearby.
#pragma once

#include "speed/inter_tools.h"

namespace draft {

class FarSearch {
 public:
  explicit FarSearch(speed::InterTools& tools) : tools_(tools) {}

  void startPicture() { scanCredit_ = 0; }

  // Goes on with the search at whole samples, if its match is poor.
  void run(const speed::Reference& reference, int size);

 private:
  bool isPoorMatch(speed::ConstBlock original, int size) const;
  bool isSharp(speed::ConstBlock original, int size) const;
  void scan(int reach);

  speed::InterTools& tools_;
  int scanCredit_;
};

}  // namespace draft
