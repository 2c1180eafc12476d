// HM's decoder, unpatched: `decoder STREAM FRAMES` writes the cropped pictures in display order.
#include <fstream>
#include <map>
#include <string>

#include "TLibDecoder/AnnexBread.h"
#include "TLibDecoder/NALread.h"
#include "TLibDecoder/TDecTop.h"

namespace {

std::string croppedSamples(TComPic& picture) {
  const TComSPS& sps = picture.getPicSym()->getSPS();
  const Window& window = sps.getConformanceWindow();
  const TComPicYuv& planes = *picture.getPicYuvRec();
  std::string bytes;
  for (UInt index = 0; index < planes.getNumberValidComponents(); index++) {
    const ComponentID plane = ComponentID(index);
    const int shiftX = planes.getComponentScaleX(plane), shiftY = planes.getComponentScaleY(plane);
    const int right = planes.getWidth(plane) - (window.getWindowRightOffset() >> shiftX);
    const int bottom = planes.getHeight(plane) - (window.getWindowBottomOffset() >> shiftY);
    for (int y = window.getWindowTopOffset() >> shiftY; y < bottom; y++) {
      for (int x = window.getWindowLeftOffset() >> shiftX; x < right; x++) {
        const Pel sample = planes.getAddr(plane)[y * planes.getStride(plane) + x];
        bytes += char(sample);
        if (sps.getBitDepth(CHANNEL_TYPE_LUMA) > 8) bytes += char(sample >> 8);
      }
    }
  }
  return bytes;
}

}  // namespace

int main(int, char* arguments[]) {
  std::ifstream file(arguments[1], std::ios::binary);
  std::ofstream frames(arguments[2], std::ios::binary);
  InputByteStream stream(file);
  static TDecTop decoder;
  decoder.create();
  decoder.init();
  decoder.setDecodedPictureHashSEIEnabled(0);

  std::map<int, std::string> waiting;  // by POC
  const auto writeAllBut = [&](size_t count) {
    for (; waiting.size() > count; waiting.erase(waiting.begin())) frames << waiting.begin()->second;
  };
  const auto finishPicture = [&] {
    int poc;
    TComList<TComPic*>* buffer;
    decoder.executeLoopFilters(poc, buffer);
    TComPic& picture = *decoder.getPcPic();
    waiting[poc] = croppedSamples(picture);
    picture.setOutputMark(false);
    writeAllBut(MAX_NUM_REF_PICS);
  };

  int skippedCount = 0, lastShownPoc = -MAX_INT;
  while (file) {
    InputNALUnit unit;
    AnnexBStats counts{};
    byteStreamNALUnit(stream, unit.getBitstream().getFifo(), counts);
    read(unit);
    // The first slice of the next picture only ends this one, and must be given again.
    InputNALUnit copy(unit);
    if (decoder.decode(copy, skippedCount, lastShownPoc)) {
      finishPicture();
      if (unit.m_nalUnitType == NAL_UNIT_CODED_SLICE_IDR_W_RADL ||
          unit.m_nalUnitType == NAL_UNIT_CODED_SLICE_IDR_N_LP) {  // POCs start again
        writeAllBut(0);
        for (TComPic* picture : *decoder.getRpcListPic()) picture->destroy();
        decoder.getRpcListPic()->clear();
      }
      decoder.decode(unit, skippedCount, lastShownPoc);
    }
  }
  finishPicture();
  writeAllBut(0);
  return !frames.flush();
}
