#include "multiview/dependent_view.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <vector>

#include "TLibCommon/TComPic.h"
#include "TLibEncoder/TEncCfg.h"

namespace multiview {

Options options;

namespace {

using Pictures = std::vector<TComPic*>;

[[noreturn]] void fail(const std::string& path, const char* problem, int poc) {
  std::fprintf(stderr, "%s: %s the base view's picture %d\n", path.c_str(), problem, poc);
  std::exit(EXIT_FAILURE);
}

// Visits the rows of every plane in the order of the file, with each row's size in bytes.
template <typename Visit>
void forEachRow(TComPicYuv& samples, Visit visit) {
  for (UInt plane = 0; plane < samples.getNumberValidComponents(); ++plane) {
    const ComponentID id = ComponentID(plane);
    for (Int y = 0; y < samples.getHeight(id); ++y) {
      Pel* row = samples.getAddr(id) + y * samples.getStride(id);
      visit(reinterpret_cast<char*>(row), std::streamsize(samples.getWidth(id) * sizeof(Pel)));
    }
  }
}

std::streamoff fileOffset(TComPicYuv& samples, int poc) {
  std::streamoff pictureBytes = 0;
  forEachRow(samples, [&](char*, std::streamsize bytes) { pictureBytes += bytes; });
  return poc * pictureBytes;
}

TComPic* createBasePicture(const TComSlice& slice) {
  TComPic* picture = new TComPic;
  picture->create(*slice.getSPS(), *slice.getPPS(), false, true, false, false);
  picture->setIsLongTerm(true);  // G.8.1.3; vectors across views are never scaled
  return picture;
}

TComPic* loadBasePicture(const TComSlice& slice) {
  static TComPic* const picture = createBasePicture(slice);
  static std::ifstream file(options.baseViewIn, std::ios::binary);
  TComPicYuv& samples = *picture->getPicYuvRec();
  file.seekg(fileOffset(samples, slice.getPOC()));
  forEachRow(samples, [](char* row, std::streamsize bytes) { file.read(row, bytes); });
  if (!file) fail(options.baseViewIn, "cannot read", slice.getPOC());
  samples.setBorderExtension(false);
  samples.extendPicBorder();
  picture->getSlice(0)->setPOC(slice.getPOC());
  picture->getSlice(0)->setSliceQp(slice.getSliceQp());
  return picture;
}

// The entries [first, last) of the slice's reference picture set that it may predict from.
Pictures usedPictures(TComSlice& slice, TComList<TComPic*>& codedPictures, int first, int last) {
  Pictures used;
  for (int entry = first; entry < last; ++entry) {
    if (!slice.getRPS()->getUsed(entry)) continue;
    const int poc = slice.getPOC() + slice.getRPS()->getDeltaPOC(entry);
    TComPic* picture = *std::find_if(codedPictures.begin(), codedPictures.end(),
                                     [poc](TComPic* coded) { return coded->getPOC() == poc; });
    picture->getPicYuvRec()->extendPicBorder();
    used.push_back(picture);
  }
  return used;
}

void setList(TComSlice& slice, RefPicList list, std::initializer_list<Pictures> parts, int length) {
  int index = 0;
  for (const Pictures& part : parts) {
    for (TComPic* picture : part) {
      if (index == length) break;
      slice.setRefPic(picture, list, index);
      slice.setIsUsedAsLongTerm(list, index++, picture->getIsLongTerm());
    }
  }
  slice.setNumRefIdx(list, index);
}

}  // namespace

void mergeSubLayers(GOPEntry* entries, int count) {
  if (options.baseViewOut.empty() && !isDependentView()) return;
  for (int index = 0; index < count; ++index) entries[index].m_temporalId = 0;
}

void saveBasePicture(TComPic& picture) {
  if (options.baseViewOut.empty()) return;
  static std::ofstream file(options.baseViewOut, std::ios::binary);
  TComPicYuv& samples = *picture.getPicYuvRec();
  file.seekp(fileOffset(samples, picture.getPOC()));
  forEachRow(samples, [](char* row, std::streamsize bytes) { file.write(row, bytes); });
  if (!file.flush()) fail(options.baseViewOut, "cannot write", picture.getPOC());
}

void addBaseReference(TComSlice& slice, TComList<TComPic*>& codedPictures) {
  if (!isDependentView() || (options.anchorsOnly && !slice.isIntra())) return;
  if (slice.isIntra()) slice.setSliceType(P_SLICE);

  const int past = slice.getRPS()->getNumberOfNegativePictures();
  const int future = slice.getRPS()->getNumberOfPositivePictures();
  const Pictures before = usedPictures(slice, codedPictures, 0, past);
  const Pictures after = usedPictures(slice, codedPictures, past, past + future);
  const Pictures base = {loadBasePicture(slice)};

  // The default order of F.8.3.4, with list 0 long enough to reach the base view's picture.
  // Without future pictures list 1 mirrors it, which HM's low-delay shortcuts rely on.
  const int length0 = std::max<int>(slice.getNumRefIdx(REF_PIC_LIST_0), before.size()) + 1;
  const int length1 = after.empty() ? length0 : slice.getNumRefIdx(REF_PIC_LIST_1);
  setList(slice, REF_PIC_LIST_0, {before, base, after}, length0);
  if (slice.isInterB()) setList(slice, REF_PIC_LIST_1, {after, before, base}, length1);
}

void avoidBaseMotion(TComSlice& slice) {
  if (!predictsFromBase(slice)) return;
  const bool fromList1 = slice.isInterB() && !slice.getColFromL0Flag();
  const RefPicList list = fromList1 ? REF_PIC_LIST_1 : REF_PIC_LIST_0;
  if (slice.getRefPOC(list, slice.getColRefIdx()) == slice.getPOC()) slice.setEnableTMVPFlag(false);
}

bool predictsFromBase(const TComSlice& slice) {
  for (int index = 0; index < slice.getNumRefIdx(REF_PIC_LIST_0); ++index) {
    if (slice.getRefPOC(REF_PIC_LIST_0, index) == slice.getPOC()) return true;
  }
  return false;
}

}  // namespace multiview
