// A picture structure that is planned for the whole clip, in place of HM's repeating GOP table.
//
// HM still codes one group of frames at a time. Before each group, its table is filled with that
// group's pictures, and each takes its QP offsets from the preset's entry of the same level. With
// no structure, every call here leaves HM as it is.
#pragma once

#include <map>
#include <vector>

#include "TLibCommon/TComList.h"
#include "control/planned_pictures.h"

class TComPic;
class TComSlice;
class TComSPS;
class TEncCfg;
struct GOPEntry;

namespace hmrc {

class Structure {
 public:
  // Reads it from the budget file or the structure file, and sets the limits that the VPS and the
  // SPS declare. All its pictures are in one temporal sub-layer.
  void start(int frameCount, const GOPEntry* table, int gopSize, int& subLayerCount,
             int* dpbPictures, int* reorderedPictures);
  void signalIn(TComSPS&) const;

  bool isPlanned() const { return !pictures_.empty(); }
  int longestGroup(int gopSize) const { return isPlanned() ? longestGroup_ : gopSize; }

  // Whether the frames that have been read make up the next group. If so, it fills the table.
  bool beginGroup(TEncCfg&, int lastFrameRead);
  void beginPicture(TEncCfg&, int frame) const;
  void setReferences(TComSlice&, TComList<TComPic*>& dpb) const;

  // HM works these three out from a picture's place in a regular GOP.
  int depth(int frame, int otherwise) const;
  int presetPosition(int positionInGroup) const;  // for the tables of HM's rate controls
  int filterPhase(int frame) const;  // a POC that HM's filter treats as it should this frame

 private:
  const PlannedPicture& pictureOf(int frame) const { return pictures_[indexOfFrame_[frame]]; }
  void keepSegment(int frameCount);
  void findGroups();
  void chooseSpsSets();

  std::vector<PlannedPicture> pictures_;  // in coding order
  std::vector<int> indexOfFrame_;
  std::vector<GOPEntry> preset_;
  std::vector<ShortTermSet> spsSets_;
  DecoderLimits limits_;
  std::map<int, int> groupStarts_;  // by a group's last frame
  int groupStart_ = 0;
  int longestGroup_ = 1;
};

Structure& structure();

// A segment of a clip is coded as a clip of its own, with the POCs that it has in the whole stream.
int pocInStream(int frame, int lastIdrFrame);

}  // namespace hmrc
