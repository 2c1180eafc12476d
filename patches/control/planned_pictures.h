// The pictures of a planned structure as a file lists them, and what a decoder must keep for them.
// docs/budget-files.md gives the format. hmrc/allocators/structure.py checks all of HEVC's rules.
#pragma once

#include <istream>
#include <map>
#include <string>
#include <vector>

namespace hmrc {

using ShortTermSet = std::map<int, bool>;  // by POC difference: whether the picture uses that one

struct PlannedPicture {
  int frame = 0;
  std::string type;  // IDR, CRA, I, P or B
  int level = 0;
  bool isLongTerm = false;
  std::vector<int> references;

  // These follow from the pictures after it.
  bool isReferenced = false;
  ShortTermSet shortTermSet;
  std::map<int, bool> longTermSet;  // the same, by frame

  bool isIntra() const { return references.empty(); }
  bool isIrap() const { return type == "IDR" || type == "CRA"; }
};

struct DecoderLimits {
  int dpbPictures = 1;
  int reorderedPictures = 0;
  int pocSpan = 0;  // between the pictures whose POCs must be told apart at one time
  bool hasLongTerm = false;
};

// In coding order; empty if the text lists none. Throws std::runtime_error.
std::vector<PlannedPicture> readPlannedPictures(std::istream& text);
DecoderLimits limitsOf(const std::vector<PlannedPicture>&);

}  // namespace hmrc
