// Lets HM code a dependent view of an MV-HEVC stream (H.265 Annexes F and G).
//
// The base view's encoder saves its reconstruction. A dependent view's encoder takes the picture of
// the same instant from there as one more, long-term, reference, and writes only slices, in the
// syntax of a layer above the base. hmrc/bitstream then joins the views' streams.
#pragma once

#include <string>

#include "TLibCommon/TComList.h"

class TComPic;
class TComSlice;
struct GOPEntry;

namespace multiview {

struct Options {
  std::string baseViewOut;  // set for the base view
  std::string baseViewIn;   // set for a dependent view
  bool anchorsOnly = false;
};
extern Options options;

inline bool isDependentView() { return !options.baseViewIn.empty(); }

// Puts every picture of every view in temporal sub-layer 0, as HTM's configurations do. With more
// sub-layers, FFmpeg 7.1, FFmpeg 8.1 and HTM each read the VPS extension's dpb_size() differently.
void mergeSubLayers(GOPEntry* entries, int count);

// Saves a picture of the base view whole: HM's ReconFile lacks the padding, which vectors reach.
void saveBasePicture(TComPic& picture);

// Rebuilds the slice's reference lists with the base view's picture. An I slice becomes a P slice.
void addBaseReference(TComSlice& slice, TComList<TComPic*>& codedPictures);

// The base view's motion is not saved, so its picture cannot be the collocated one.
void avoidBaseMotion(TComSlice& slice);

bool predictsFromBase(const TComSlice& slice);

}  // namespace multiview
