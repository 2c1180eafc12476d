#include "control/budget_file.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <set>
#include <sstream>

namespace hmrc {
namespace {

constexpr int kWhole = -1;
constexpr int kBudgetVersion = 3;
constexpr int kMaxBudgetQp = 51;
constexpr double kMaxCount = 1e9;
constexpr int kMaxSamples = 1 << 27;
constexpr size_t kSamplesPerLine = 8192;

// In the order of Tuning. hmrc/allocators/tuning.py has the same ranges.
constexpr struct {
  const char* name;
  double least, most;
  bool isWhole;
} kTuningColumns[Tuning::kCount] = {
    {"cb_qp_offset", -12, 12, true},     {"cr_qp_offset", -12, 12, true},
    {"beta_offset", -6, 6, true},        {"tc_offset", -6, 6, true},
    {"chroma_weight", 0.01, 100, false}, {"filter_strength", 0, 100, false},
    {"filter_qp", 17, 51, true}};

[[noreturn]] void refuse(long line, const std::string& cause) {
  throw BudgetError("line " + std::to_string(line) + ": " + cause);
}

std::string trimmed(const std::string& text) {
  const char* const blank = " \t\r\"\xEF\xBB\xBF";  // with the bytes of a byte-order mark
  const size_t first = text.find_first_not_of(blank);
  if (first == std::string::npos) return "";
  return text.substr(first, text.find_last_not_of(blank) - first + 1);
}

std::vector<std::string> lowerCaseCells(std::string text) {
  for (char& letter : text) letter = char(std::tolower(static_cast<unsigned char>(letter)));
  std::vector<std::string> cells;
  std::istringstream stream(text);
  for (std::string cell; std::getline(stream, cell, ',');) cells.push_back(trimmed(cell));
  return cells;
}

double number(const std::string& text, const std::string& name, long line, double least,
              double most) {
  char* end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  if (text.empty() || end != text.c_str() + text.size() || !(value >= least && value <= most)) {
    refuse(line, name + " is '" + text.substr(0, 40) + "', which is no number in its range");
  }
  return value;
}

int wholeNumber(const std::string& text, const std::string& name, long line, double least = 0,
                double most = kMaxCount) {
  const double value = number(text, name, line, least, most);
  if (value != std::floor(value)) refuse(line, name + " must be a whole number");
  return int(value);
}

void checkHeader(const std::vector<std::string>& header, long line) {
  std::set<std::string> unused = {"view", "frame", "ctu", "block", "bits", "qp", "lambda"};
  for (const auto& column : kTuningColumns) unused.insert(column.name);
  for (const std::string& name : header) {
    if (!name.empty() && !unused.erase(name)) {
      refuse(line, "the column '" + name.substr(0, 40) + "' is unknown or repeated");
    }
  }
  if (unused.count("frame")) refuse(line, "the header has no column 'frame'");
}

// Empty if the text is malformed. hmrc/allocators/source_change.py gives its form.
SourceChange samplesOf(const std::string& text) {
  SourceChange samples;
  size_t number = 0;
  for (const unsigned char symbol : text) {
    if (number > kSamplesPerLine || samples.size() > kSamplesPerLine) return {};
    if (std::isdigit(symbol)) {
      number = 10 * number + (symbol - '0');
      continue;
    }
    if (symbol == '.') {
      samples.resize(samples.size() + std::max<size_t>(number, 1));
    } else if (std::isalpha(symbol)) {
      const int size = symbol % 32 + 26 * int(number);
      samples.push_back(std::int16_t(std::islower(symbol) ? size : -size));
    } else {
      return {};
    }
    number = 0;
  }
  return number ? SourceChange() : samples;
}

}  // namespace

BudgetFile::BudgetFile(std::istream& text, int view) {
  std::vector<std::string> header;
  long line = 0;
  for (std::string raw; std::getline(text, raw);) {
    line++;
    const std::string content = trimmed(raw);
    if (content.find_first_not_of(", ") == std::string::npos) continue;
    if (content[0] == '#') {
      readComment(trimmed(content.substr(1)), line, view);
    } else if (header.empty()) {
      header = lowerCaseCells(content);
      checkHeader(header, line);
    } else {
      const std::vector<std::string> values = lowerCaseCells(content);
      if (values.size() > header.size()) refuse(line, "more cells than the header has");
      Cells cells;
      for (size_t i = 0; i < values.size(); i++) cells[header[i]] = values[i];
      readRow(cells, line, view);
    }
  }
}

void BudgetFile::readComment(const std::string& comment, long line, int view) {
  std::string words = comment;
  std::replace_if(words.begin(), words.end(), [](char c) { return c == '=' || c == ','; }, ' ');
  std::string key, value, frame, first, text;
  std::istringstream(words) >> key >> value >> frame >> first >> text;
  if (key == "source_change" && wholeNumber(value, "view", line) == view) {
    if (samplesOf(text).empty()) refuse(line, "the source_change is damaged");
    const int start = wholeNumber(first, "the first sample", line, 0, kMaxSamples);
    changes_[wholeNumber(frame, "frame", line)][start] = text;
  }
  if (key == "temporal_filter") usesTemporalFilter_ = wholeNumber(value, key, line, 0, 1) != 0;
  if (key == "hmrc-budget" && wholeNumber(value, key, line) > kBudgetVersion) {
    refuse(line, "format version " + value + " needs a newer hmrc");
  }
  if (key == "delta_qp") usesDeltaQp_ = wholeNumber(value, key, line, 0, 1) != 0;
  if (key == "slice_offsets") usesSliceOffsets_ = wholeNumber(value, key, line, 0, 1) != 0;
  if (key == "qp_block_size") qpBlockSize_ = wholeNumber(value, key, line, 8, 64);
  if (key == "base_qp") {
    hasBaseQp_ = true;
    baseQp_ = wholeNumber(value, key, line, -48, 51);
  }
}

void BudgetFile::readRow(Cells& cells, long line, int view) {
  const auto index = [&](const char* name, int absent) {
    return cells[name].empty() ? absent : wholeNumber(cells[name], name, line);
  };
  if (index("view", 0) != view) return;
  if (cells["bits"].empty() == cells["qp"].empty()) refuse(line, "give either bits or qp");

  Decision decision;
  if (cells["qp"].empty()) {
    decision.kind = Decision::Bits;
    decision.bits = int(number(cells["bits"], "bits", line, 0, kMaxCount) + 0.5);
  } else {
    const int qp = wholeNumber(cells["qp"], "qp", line, -kMaxBudgetQp, kMaxBudgetQp);
    const std::string& lambda = cells["lambda"];
    decision.kind = Decision::Given;
    decision.given = {
        {qp, lambda.empty() ? lambdaOfQp(qp) : number(lambda, "lambda", line, 1e-9, kMaxCount)}};
  }

  const CtuAndBlock place(index("ctu", kWhole), index("block", kWhole));
  if (place.second != kWhole && (place.first == kWhole || decision.kind == Decision::Bits)) {
    refuse(line, "a block needs a ctu and a qp");
  }
  for (int i = 0; i < Tuning::kCount; i++) {
    const auto& column = kTuningColumns[i];
    const std::string& text = cells[column.name];
    if (text.empty()) continue;
    if (place.first != kWhole) refuse(line, std::string(column.name) + " is for a whole picture");
    decision.tuning.values[i] =
        column.isWhole ? wholeNumber(text, column.name, line, column.least, column.most)
                       : number(text, column.name, line, column.least, column.most);
  }
  FrameRows& rows = frames_[wholeNumber(cells["frame"], "frame", line)];
  if (!rows.emplace(place, Row{decision, line}).second) refuse(line, "repeats an earlier row");
}

void BudgetFile::fit(int frameCount, int ctuCount, int blocksPerCtu, int minQp) {
  blocksPerCtu_ = blocksPerCtu;
  for (int frame = 0; frame < frameCount; frame++) {
    const std::string name = "frame " + std::to_string(frame);
    if (!frames_.count(frame)) throw BudgetError(name + " has no row");
    const FrameRows& rows = frames_.at(frame);
    int ctuRows = 0;
    for (const auto& entry : rows) {
      const int ctu = entry.first.first, block = entry.first.second;
      const Row& row = entry.second;
      const bool hasQp = row.decision.kind == Decision::Given;
      if (ctu >= ctuCount) refuse(row.line, "the CTU is past the picture");
      if (block >= blocksPerCtu) refuse(row.line, "the block is past the CTU");
      if (hasQp && row.decision.given[0].qp < minQp) refuse(row.line, "the QP is too low");
      if (!usesDeltaQp_ && (ctu != kWhole || !hasQp)) refuse(row.line, "needs delta_qp=1");
      for (int name = 0; name <= Tuning::TcOffset && !usesSliceOffsets_; name++) {
        if (row.decision.tuning.has(Tuning::Name(name))) refuse(row.line, "needs slice_offsets=1");
      }
      if (block != kWhole && covering(rows, ctu).kind != Decision::Given) {
        refuse(row.line, "a block needs a qp in the row of its CTU or picture");
      }
      ctuRows += ctu != kWhole && block == kWhole;
    }
    if (!rows.count({kWhole, kWhole}) && ctuRows < ctuCount) {
      throw BudgetError(name + " needs a row for the picture, or one for every CTU");
    }
  }
}

Decision BudgetFile::covering(const FrameRows& rows, int ctu) {
  auto row = rows.find({ctu, kWhole});
  if (row == rows.end()) row = rows.find({kWhole, kWhole});
  return row == rows.end() ? Decision() : row->second.decision;
}

Decision BudgetFile::decidePicture(const PictureInfo& picture, const Proposal&) {
  current_ = &frames_.at(picture.poc);
  Decision decision = ofPicture();
  SourceChange& change = decision.sourceChange;
  for (const auto& line : changes_[picture.poc]) {
    const SourceChange samples = samplesOf(line.second);
    change.resize(line.first);
    change.insert(change.end(), samples.begin(), samples.end());
  }
  return decision;
}

Decision BudgetFile::ofPicture() const {
  const Row& first = current_->begin()->second;
  if (current_->count({kWhole, kWhole}) || first.decision.kind == Decision::Given) {
    return first.decision;  // without a row of its own, a picture starts from its first CTU's QP
  }
  double bits = 0;
  for (const auto& entry : *current_) bits += entry.second.decision.bits;
  Decision total = first.decision;
  total.bits = int(std::min(bits, kMaxCount));
  return total;
}

Decision BudgetFile::decideCtu(int index, const Proposal&) {
  auto row = current_->lower_bound({index, kWhole});
  const auto end = current_->lower_bound({index + 1, kWhole});
  if (row == end) return Decision();
  Decision decision = covering(*current_, index);
  for (; row != end; ++row) {
    if (row->first.second == kWhole) continue;
    decision.given.resize(blocksPerCtu_, Quantizer(decision.given[0]));
    decision.given[row->first.second] = row->second.decision.given[0];
  }
  return decision;
}

}  // namespace hmrc
