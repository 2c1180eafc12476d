// The options that hmrc adds to HM's command line and configuration files.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <string>

namespace hmrc {

struct Options {
  std::string rateModel;
  std::string budgetFile;
  int budgetView = 0;
  std::string structureFile;
  int segmentStart = 0;
  int segmentPoc = 0;
  int qpBlockSize = 0;
  bool sliceOffsets = false;
  bool proposesPreset = false;
  unsigned timeScale = 0;
  unsigned unitsInTick = 1;
  int hrdBitrate = 0;
  int hrdCpbSize = 0;
  double hrdInitialFullness = 0;
  int linkFd = -1;
  std::string linkScratch;
};

inline Options& options() {
  static Options instance;
  return instance;
}

template <class OptionTable>
void addOptions(OptionTable& table) {
  Options& values = options();
  table.addOptions()
    ("RateModel", values.rateModel, std::string("hm18"), "hmrc: HM's rate control, hm16 or hm18")
    ("BudgetFile", values.budgetFile, std::string(), "hmrc: bits or QPs per picture and CTU (CSV)")
    ("BudgetView", values.budgetView, 0, "hmrc: the view whose rows of BudgetFile apply")
    ("StructureFile", values.structureFile, std::string(), "hmrc: picture types and references")
    ("SegmentStart", values.segmentStart, 0, "hmrc: the first frame's number in a longer clip")
    ("SegmentPoc", values.segmentPoc, 0, "hmrc: that frame's POC in the longer clip's stream")
    ("QpBlockSize", values.qpBlockSize, 0, "hmrc: side of the blocks with a QP each; 0 is the CTU")
    ("SliceOffsets", values.sliceOffsets, false, "hmrc: chroma QP and deblocking offsets per slice")
    ("ProposePreset", values.proposesPreset, false, "hmrc: under RateControl, keep the fixed QPs")
    ("TimeScale", values.timeScale, 0u, "hmrc: signal a frame rate of TimeScale / UnitsInTick")
    ("UnitsInTick", values.unitsInTick, 1u, "hmrc: see TimeScale")
    ("HrdBitrate", values.hrdBitrate, 0, "hmrc: with TimeScale, signal a CPB filled at this rate")
    ("HrdCpbSize", values.hrdCpbSize, 0, "hmrc: that CPB's size in bits")
    ("HrdInitialFullness", values.hrdInitialFullness, 0.9, "hmrc: its share that is full at first")
    ("LinkFd", values.linkFd, -1, "hmrc: inherited socket for questions and decisions")
    ("LinkScratch", values.linkScratch, std::string(), "hmrc: folder to remove if the link breaks");
}

[[noreturn]] inline void fail(const std::string& message) {
  std::fflush(stdout);
  std::fprintf(stderr, "Error: %s\n", message.c_str());
  std::_Exit(EXIT_FAILURE);
}

}  // namespace hmrc
