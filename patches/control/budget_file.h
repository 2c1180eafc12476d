// A budget file as the encoder's advisor. It reads plain CSV, as hmrc saves it; the forms that
// spreadsheets write are for `hmrc encode --budget`. See docs/budget-files.md.
#pragma once

#include <istream>
#include <map>
#include <stdexcept>
#include <string>
#include <utility>

#include "control/advisor.h"

namespace hmrc {

struct BudgetError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class BudgetFile : public Advisor {
 public:
  // Keeps the rows of `view`. Throws BudgetError, as fit() does.
  BudgetFile(std::istream& text, int view);

  void fit(int frameCount, int ctuCount, int blocksPerCtu, int minQp);
  bool usesDeltaQp() const { return usesDeltaQp_; }
  bool usesSliceOffsets() const { return usesSliceOffsets_; }
  bool usesTemporalFilter() const { return usesTemporalFilter_; }
  int qpBlockSize() const { return qpBlockSize_; }
  int baseQp(int otherwise) const { return hasBaseQp_ ? baseQp_ : otherwise; }

  Decision decidePicture(const PictureInfo&, const Proposal&) override;
  Decision decideCtu(int index, const Proposal&) override;

 private:
  struct Row {
    Decision decision;
    long line;
  };
  using Cells = std::map<std::string, std::string>;
  using CtuAndBlock = std::pair<int, int>;  // kWhole where the row names none
  using FrameRows = std::map<CtuAndBlock, Row>;

  static Decision covering(const FrameRows&, int ctu);
  Decision ofPicture() const;
  void readComment(const std::string& comment, long line, int view);
  void readRow(Cells& cells, long line, int view);

  std::map<int, FrameRows> frames_;
  std::map<int, std::map<int, std::string>> changes_;  // by frame and first sample
  const FrameRows* current_ = nullptr;
  bool usesDeltaQp_ = true;
  bool usesSliceOffsets_ = false;
  bool usesTemporalFilter_ = true;
  int qpBlockSize_ = 0;
  bool hasBaseQp_ = false;
  int baseQp_ = 0;
  int blocksPerCtu_ = 1;
};

}  // namespace hmrc
