#include "control/planned_pictures.h"

#include <algorithm>
#include <set>
#include <sstream>
#include <stdexcept>

namespace hmrc {
namespace {

constexpr size_t kMostReferences = 8;
constexpr int kHighestLevel = 6;

void require(bool holds, const PlannedPicture& picture, const std::string& rule) {
  if (!holds) throw std::runtime_error("frame " + std::to_string(picture.frame) + " " + rule);
}

PlannedPicture parsed(std::istringstream& words) {
  PlannedPicture picture;
  std::string term;
  words >> picture.frame >> picture.type >> picture.level >> term;
  picture.isLongTerm = term == "long";
  for (int frame; words >> frame;) picture.references.push_back(frame);
  const bool isInter = picture.type == "P" || picture.type == "B";
  require(words.eof() && (picture.isLongTerm || term == "short") &&
              (isInter || picture.isIrap() || picture.type == "I") &&
              isInter != picture.isIntra() && picture.references.size() <= kMostReferences &&
              picture.level >= int(isInter) && picture.level <= kHighestLevel,
          picture, "has a damaged planned_picture line");
  return picture;
}

void checkOrder(const std::vector<PlannedPicture>& pictures) {
  require(pictures[0].frame == 0 && pictures[0].type == "IDR", pictures[0],
          "comes first, where frame 0 must be an IDR picture");
  std::set<int> coded, usable;
  int irapFrame = 0;
  for (const PlannedPicture& picture : pictures) {
    require(picture.frame >= 0 && size_t(picture.frame) < pictures.size() &&
                coded.insert(picture.frame).second,
            picture, "is listed twice, or another frame is missing");
    if (picture.isIrap()) irapFrame = picture.frame;
    if (picture.type == "IDR") usable.clear();
    require(!picture.isIrap() || picture.frame == *coded.rbegin(), picture,
            "is a key frame, but a later frame is coded before it");
    for (int frame : picture.references) {
      require(usable.count(frame) && (picture.frame < irapFrame || frame >= irapFrame), picture,
              "has a reference that is not yet coded, or lies behind a key frame");
    }
    usable.insert(picture.frame);
  }
}

// A picture's reference picture set holds all that it or a later picture is predicted from.
void deriveSets(std::vector<PlannedPicture>& pictures) {
  std::set<int> longTerm, needed;
  for (const PlannedPicture& picture : pictures) {
    if (picture.isLongTerm) longTerm.insert(picture.frame);
  }
  for (auto picture = pictures.rbegin(); picture != pictures.rend(); ++picture) {
    const std::set<int> used(picture->references.begin(), picture->references.end());
    picture->isReferenced = needed.erase(picture->frame);
    needed.insert(used.begin(), used.end());
    for (int frame : needed) {
      if (longTerm.count(frame)) {
        picture->longTermSet[frame] = used.count(frame);
      } else {
        picture->shortTermSet[frame - picture->frame] = used.count(frame);
      }
    }
  }
}

}  // namespace

std::vector<PlannedPicture> readPlannedPictures(std::istream& text) {
  std::vector<PlannedPicture> pictures;
  for (std::string line, mark, key; std::getline(text, line);) {
    std::replace_if(
        line.begin(), line.end(), [](char c) { return c == ',' || c == '"'; }, ' ');
    std::istringstream words(line);
    if (words >> mark >> key && mark == "#" && key == "planned_picture") {
      pictures.push_back(parsed(words));
    }
  }
  if (!pictures.empty()) checkOrder(pictures);
  deriveSets(pictures);
  return pictures;
}

DecoderLimits limitsOf(const std::vector<PlannedPicture>& pictures) {
  DecoderLimits limits;
  std::set<int> coded;
  for (const PlannedPicture& picture : pictures) {
    const int shownLater = int(std::distance(coded.upper_bound(picture.frame), coded.end()));
    limits.reorderedPictures = std::max(limits.reorderedPictures, shownLater);
    coded.insert(picture.frame);
  }

  coded.clear();
  int irapFrame = 0, pocOrigin = 0;  // prevTid0Pic, from which a decoder counts the next POC
  for (const PlannedPicture& picture : pictures) {
    // A frame is shown `reorderedPictures` intervals after the picture of its number is decoded.
    std::set<int> held(coded.upper_bound(int(coded.size()) - limits.reorderedPictures),
                       coded.end());
    for (const auto& entry : picture.shortTermSet) held.insert(picture.frame + entry.first);
    for (const auto& entry : picture.longTermSet) held.insert(entry.first);
    limits.hasLongTerm |= !picture.longTermSet.empty();
    held.insert(picture.frame);
    limits.dpbPictures = std::max(limits.dpbPictures, int(held.size()));
    held.insert(pocOrigin);
    limits.pocSpan = std::max(limits.pocSpan, *held.rbegin() - *held.begin());
    if (picture.isIrap()) irapFrame = pocOrigin = picture.frame;
    if (picture.isReferenced && picture.frame > irapFrame) pocOrigin = picture.frame;
    coded.insert(picture.frame);
  }
  return limits;
}

}  // namespace hmrc
