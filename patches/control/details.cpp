#include "control/details.h"

#include "TLibCommon/TComPic.h"
#include "TLibCommon/TComPrediction.h"
#include "TLibCommon/TComTU.h"

namespace hmrc {
namespace {

// hmrc/allocators/messages.py names these.
constexpr int kBlockSide = 4;
constexpr int kValuesPerBlock = 9;
enum Mode { Intra, Inter, Merge, Skip };

TComPrediction& predictor(ChromaFormat format) {
  static TComPrediction* const instance = new TComPrediction;
  instance->initTempBuff(format);
  return *instance;
}

// HM writes an intra unit's reconstruction over its prediction, so that is made again here.
void predictIntra(TComTU& unit) {
  TComDataCU& ctu = *unit.getCU();
  const UInt part = unit.GetAbsPartIdxTU();
  if (ctu.getTransformIdx(part) > unit.GetTransformDepthRel()) {
    TComTURecurse quarter(unit, false);
    do {
      predictIntra(quarter);
    } while (quarter.nextSection(unit));
    return;
  }
  TComPic& picture = *ctu.getPic();
  const TComRectangle& square = unit.getRect(COMPONENT_Y);
  const UInt mode = ctu.getIntraDir(CHANNEL_TYPE_LUMA, part);
  const bool isSmoothed = TComPrediction::filteringIntraReferenceSamples(
      COMPONENT_Y, mode, square.width, square.height, picture.getChromaFormat(),
      ctu.getSlice()->getSPS()->getSpsRangeExtension().getIntraSmoothingDisabledFlag());
  TComPrediction& prediction = predictor(picture.getChromaFormat());
  TComPicYuv& target = *picture.getPicYuvPred();
  prediction.initIntraPatternChType(unit, COMPONENT_Y, isSmoothed);
  prediction.predIntraAng(COMPONENT_Y, mode, nullptr, 0,
                          target.getAddr(COMPONENT_Y, ctu.getCtuRsAddr(), part),
                          target.getStride(COMPONENT_Y), unit, isSmoothed);
}

void describeBlock(const TComDataCU& ctu, UInt part, std::int16_t* values) {
  const bool isIntra = ctu.isIntra(part);
  *values++ = isIntra ? Intra : ctu.isSkipped(part) ? Skip : ctu.getMergeFlag(part) ? Merge : Inter;
  *values++ = ctu.getDepth(part);
  *values++ = isIntra ? ctu.getIntraDir(CHANNEL_TYPE_LUMA, part) : -1;
  int firstOfList = 0;  // in PictureInfo::referencePocs
  for (RefPicList list : {REF_PIC_LIST_0, REF_PIC_LIST_1}) {
    const TComCUMvField& motion = *ctu.getCUMvField(list);
    const bool isUsed = !isIntra && (ctu.getInterDir(part) >> list & 1);
    *values++ = isUsed ? firstOfList + motion.getRefIdx(part) : -1;
    *values++ = isUsed ? motion.getMv(part).getHor() : 0;
    *values++ = isUsed ? motion.getMv(part).getVer() : 0;
    firstOfList += ctu.getSlice()->getNumRefIdx(list);
  }
}

}  // namespace

Details ctuDetails(TComDataCU& ctu, int residualBits) {
  const UInt parts = ctu.getTotalNumPart();
  for (UInt part = 0; part < parts; part += parts >> 2 * ctu.getDepth(part)) {
    if (!ctu.isIntra(part)) continue;
    TComTURecurse unit(&ctu, part, ctu.getDepth(part));
    predictIntra(unit);
  }
  TComPic& picture = *ctu.getPic();
  Details details;
  details.residualBits = residualBits;
  details.residualMse = mse(picture, *picture.getPicYuvOrg(), *picture.getPicYuvPred(),
                            visibleArea(ctu), COMPONENT_Y);
  measureChroma(details, picture, visibleArea(ctu));
  return details;
}

void addToPicture(Details& picture, const Details& ofCtu, TComDataCU& ctu) {
  const Area whole = visibleArea(*ctu.getPic()), area = visibleArea(ctu);
  picture.residualBits += ofCtu.residualBits;
  picture.residualMse += ofCtu.residualMse * area.pixels() / whole.pixels();

  const int columns = (whole.width + kBlockSide - 1) / kBlockSide;
  picture.blocks.resize((whole.height + kBlockSide - 1) / kBlockSide * columns * kValuesPerBlock);
  for (int y = 0; y < area.height; y += kBlockSide) {
    for (int x = 0; x < area.width; x += kBlockSide) {
      const int block = (area.y + y) / kBlockSide * columns + (area.x + x) / kBlockSide;
      describeBlock(ctu, partAt(ctu, x, y), &picture.blocks[block * kValuesPerBlock]);
    }
  }
}

void measureChroma(Details& details, TComPic& picture, const Area& area) {
  if (picture.getChromaFormat() == CHROMA_400) return;
  details.mseU = reconstructionMse(picture, area, COMPONENT_Cb);
  details.mseV = reconstructionMse(picture, area, COMPONENT_Cr);
}

}  // namespace hmrc
