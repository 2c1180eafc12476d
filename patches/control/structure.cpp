#include "control/structure.h"

#include <algorithm>
#include <fstream>
#include <stdexcept>
#include <utility>

#include "TLibCommon/TComPic.h"
#include "TLibEncoder/TEncCfg.h"
#include "control/options.h"

namespace hmrc {
namespace {

constexpr int kMostDpbPictures = 16, kMostPocBits = 16;
constexpr size_t kMostSpsSets = 64;
enum RefreshType { NoRefresh, CraRefresh, IdrRefresh };  // HM's DecodingRefreshType

std::vector<PlannedPicture> picturesIn(const std::string& path, int frameCount) {
  if (path.empty()) return {};
  std::ifstream text(path);
  if (!text) fail(path + ": cannot be read");
  try {
    const std::vector<PlannedPicture> pictures = readPlannedPictures(text);
    if (!pictures.empty() && int(pictures.size()) < options().segmentStart + frameCount) {
      throw std::runtime_error("its structure has too few frames");
    }
    const DecoderLimits limits = limitsOf(pictures);
    if (limits.dpbPictures > kMostDpbPictures || limits.pocSpan >= 1 << (kMostPocBits - 1)) {
      throw std::runtime_error("its structure keeps more pictures, or older ones, than HEVC can");
    }
    return pictures;
  } catch (const std::runtime_error& error) {
    fail(path + ": " + error.what());
  }
}

// As HM counts it: the halvings of the GOP that lead to this POC.
int depthInGop(int poc, int gopSize) {
  int depth = 0;
  while (poc % std::max(gopSize >> depth, 1)) depth++;
  return depth;
}

// The lists have the default order, in which both are long enough to reach every reference.
int listLength(const PlannedPicture& picture) {
  const int count = int(picture.references.size());
  int before = 0, after = 0;
  for (const auto& entry : picture.shortTermSet) (entry.first < 0 ? before : after) += entry.second;
  const bool needsAll = picture.type == "P" || before + after < count;
  return needsAll ? count : std::min(count, std::max({before, after, 2}));
}

// The nearest earlier picture comes first, then the other earlier ones, then the later ones.
void fill(TComReferencePictureSet& rps, const ShortTermSet& set) {
  const auto later = set.upper_bound(0);
  std::vector<std::pair<int, bool>> entries(std::make_reverse_iterator(later), set.rend());
  rps = TComReferencePictureSet();
  rps.setNumberOfNegativePictures(int(entries.size()));
  entries.insert(entries.end(), later, set.end());
  rps.setNumberOfPictures(int(entries.size()));
  rps.setNumberOfPositivePictures(int(entries.size()) - rps.getNumberOfNegativePictures());
  for (size_t i = 0; i < entries.size(); i++) {
    rps.setDeltaPOC(int(i), entries[i].first);
    rps.setUsed(int(i), entries[i].second);
  }
}

// Inter RPS prediction (7.4.8): a set is written as the one before it, shifted and thinned out.
void predict(TComReferencePictureSet& rps, const ShortTermSet& set,
             const TComReferencePictureSet& previous) {
  const int count = previous.getNumberOfPictures();
  for (int step = 2; step <= 2 * MAX_GOP + 1; step++) {
    const int shift = step % 2 ? step / 2 : -step / 2;
    size_t found = 0;
    for (int i = 0; i <= count; i++) {
      const auto entry = set.find(shift + (i < count ? previous.getDeltaPOC(i) : 0));
      found += entry != set.end();
      rps.setRefIdc(i, entry == set.end() ? 0 : entry->second ? 1 : 2);
    }
    if (found < set.size()) continue;
    rps.setInterRPSPrediction(true);
    rps.setDeltaRPS(shift);
    rps.setNumRefIdc(count + 1);
    return;
  }
}

}  // namespace

Structure& structure() {
  static Structure instance;
  return instance;
}

int pocInStream(int frame, int lastIdrFrame) {
  return lastIdrFrame ? frame - lastIdrFrame : frame + options().segmentPoc;
}

void Structure::start(int frameCount, const GOPEntry* table, int gopSize, int& subLayerCount,
                      int* dpbPictures, int* reorderedPictures) {
  pictures_ = picturesIn(options().budgetFile, frameCount);
  if (pictures_.empty()) pictures_ = picturesIn(options().structureFile, frameCount);
  if (pictures_.empty()) return;
  preset_.assign(table, table + gopSize);
  // These come from the whole clip, so that all its segments have the same parameter sets.
  limits_ = limitsOf(pictures_);
  chooseSpsSets();
  findGroups();
  subLayerCount = 1;
  std::fill_n(dpbPictures, MAX_TLAYER, limits_.dpbPictures);
  std::fill_n(reorderedPictures, MAX_TLAYER, limits_.reorderedPictures);

  keepSegment(frameCount);
  findGroups();
  indexOfFrame_.resize(pictures_.size());
  for (size_t i = 0; i < pictures_.size(); i++) indexOfFrame_[pictures_[i].frame] = int(i);
}

// The key frame at its start becomes an IDR picture, and that one's leading pictures are left out.
void Structure::keepSegment(int frameCount) {
  const int start = options().segmentStart;
  std::vector<PlannedPicture> kept;
  for (PlannedPicture picture : pictures_) {
    picture.frame -= start;
    if (picture.frame < 0 || picture.frame >= frameCount) continue;
    for (int& frame : picture.references) {
      frame -= start;
      if (frame < 0 || frame >= frameCount) fail("the structure predicts from frames left out");
    }
    const std::map<int, bool> longTermSet = std::exchange(picture.longTermSet, {});
    for (const auto& entry : longTermSet) picture.longTermSet[entry.first - start] = entry.second;
    kept.push_back(picture);
  }
  if (kept[0].frame != 0 || !kept[0].isIrap()) fail("SegmentStart is no key frame");
  kept[0].type = "IDR";
  kept[0].shortTermSet.clear();
  kept[0].longTermSet.clear();
  pictures_ = kept;
}

// A group can end wherever no frame is outstanding. In low delay it goes on to the next key
// picture, since HM's rate controls share bits among the pictures of one group.
void Structure::findGroups() {
  const int gopSize = int(preset_.size());
  groupStarts_.clear();
  int start = 0, possibleEnd = -1, lastFrame = 0;
  bool hasKeyPicture = false;
  for (int index = 0; index < int(pictures_.size()); index++) {
    if (index - start == MAX_GOP) {
      if (possibleEnd < start) fail("the structure reorders more frames than HM can hold");
      groupStarts_[possibleEnd] = start;
      start = possibleEnd + 1;
    }
    lastFrame = std::max(lastFrame, pictures_[index].frame);
    hasKeyPicture |= pictures_[index].level <= 1;
    longestGroup_ = std::max(longestGroup_, index - start + 1);
    if (lastFrame != index) continue;
    possibleEnd = index;
    if (hasKeyPicture || index - start + 1 >= gopSize || index + 1 == int(pictures_.size())) {
      groupStarts_[index] = start;
      start = index + 1;
      hasKeyPicture = false;
    }
  }
}

// A set takes about half as many bits in the SPS as in a slice header, but the SPS is sent again at
// each key frame. The order of first use lets each set be predicted from the one before.
void Structure::chooseSpsSets() {
  std::map<ShortTermSet, int> uses;
  int irapCount = 0;
  for (const PlannedPicture& picture : pictures_) {
    uses[picture.shortTermSet] += picture.type != "IDR";
    irapCount += picture.isIrap();
  }
  std::vector<int> counts;
  for (const auto& entry : uses) counts.push_back(entry.second);
  std::sort(counts.rbegin(), counts.rend());
  const int tooFew =
      std::max(irapCount / 2, counts.size() > kMostSpsSets ? counts[kMostSpsSets] : 0);
  for (const PlannedPicture& picture : pictures_) {
    if (std::exchange(uses[picture.shortTermSet], 0) > tooFew) {
      spsSets_.push_back(picture.shortTermSet);
    }
  }
}

void Structure::signalIn(TComSPS& sps) const {
  if (!isPlanned()) return;
  // With so many bits, the low ones alone tell each long-term picture from all others.
  while (limits_.pocSpan >> (sps.getBitsForPOC() - 1)) sps.setBitsForPOC(sps.getBitsForPOC() + 1);
  sps.setLongTermRefsPresent(limits_.hasLongTerm);
  sps.createRPSList(int(spsSets_.size()));
  for (int i = 0; i < int(spsSets_.size()); i++) {
    TComReferencePictureSet& rps = *sps.getRPSList()->getReferencePictureSet(i);
    fill(rps, spsSets_[i]);
    if (i > 0) predict(rps, spsSets_[i], *sps.getRPSList()->getReferencePictureSet(i - 1));
  }
}

bool Structure::beginGroup(TEncCfg& config, int lastFrameRead) {
  const auto group = groupStarts_.find(lastFrameRead);
  if (group == groupStarts_.end()) return false;
  groupStart_ = group->second;
  groupStarts_.erase(group);
  GOPEntry table[MAX_GOP];
  for (int position = 0; groupStart_ + position <= lastFrameRead; position++) {
    const PlannedPicture& picture = pictures_[groupStart_ + position];
    GOPEntry& entry = table[position] = preset_[presetPosition(position)];
    entry.m_POC = picture.frame - groupStart_ + 1;
    entry.m_sliceType = picture.type == "P" ? 'P' : 'B';
    entry.m_temporalId = 0;
    entry.m_refPic = picture.isReferenced;
    entry.m_numRefPicsActive = listLength(picture);
  }
  config.setGopList(table);
  return true;
}

// HM makes a picture intra if the intra period divides its POC, and a key frame by the refresh
// type.
void Structure::beginPicture(TEncCfg& config, int frame) const {
  if (!isPlanned()) return;
  const PlannedPicture& picture = pictureOf(frame);
  config.setIntraPeriod(picture.isIntra() && frame > 0 ? frame : -1);
  config.setDecodingRefreshType(picture.type == "IDR"   ? IdrRefresh
                                : picture.type == "CRA" ? CraRefresh
                                                        : NoRefresh);
}

void Structure::setReferences(TComSlice& slice, TComList<TComPic*>& dpb) const {
  const PlannedPicture& picture = pictureOf(slice.getPOC());
  TComReferencePictureSet& rps = *slice.getLocalRPS();
  fill(rps, picture.shortTermSet);
  int count = rps.getNumberOfPictures();
  for (const auto& entry : picture.longTermSet) {
    const int poc = pocInStream(entry.first, slice.getLastIDR());
    rps.setPOC(count, entry.first);
    rps.setCheckLTMSBPresent(count, true);
    rps.setPocLSBLT(count, poc & ((1 << slice.getSPS()->getBitsForPOC()) - 1));
    rps.setUsed(count++, entry.second);
  }
  rps.setNumberOfPictures(count);
  rps.setNumberOfLongtermPictures(int(picture.longTermSet.size()));
  for (TComPic* other : dpb) other->setIsLongTerm(picture.longTermSet.count(other->getPOC()));

  const auto inSps = std::find(spsSets_.begin(), spsSets_.end(), picture.shortTermSet);
  slice.setRPS(&rps);
  slice.setRPSidx(inSps == spsSets_.end() ? -1 : int(inSps - spsSets_.begin()));
}

int Structure::depth(int frame, int otherwise) const {
  return isPlanned() ? std::max(pictureOf(frame).level - 1, 0) : otherwise;
}

// The preset's entry of the nearest level, and of those the one nearest to the same position.
int Structure::presetPosition(int positionInGroup) const {
  if (!isPlanned()) return positionInGroup;
  const int wanted = depth(pictures_[groupStart_ + positionInGroup].frame, 0);
  const int gopSize = int(preset_.size());
  const auto distance = [&](int position) {
    return std::make_pair(std::abs(depthInGop(preset_[position].m_POC, gopSize) - wanted),
                          std::abs(position - positionInGroup));
  };
  int nearest = 0;
  for (int position = 1; position < gopSize; position++) {
    if (distance(position) < distance(nearest)) nearest = position;
  }
  return nearest;
}

int Structure::filterPhase(int frame) const {
  if (!isPlanned() || frame >= int(pictures_.size())) return frame + options().segmentStart;
  int gopSize = int(preset_.size());
  while (gopSize < longestGroup_) gopSize *= 2;
  const int halvings = depth(frame, 0);
  return halvings ? std::max(gopSize >> halvings, 1) : 0;
}

}  // namespace hmrc
