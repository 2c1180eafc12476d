// What the encoder asks and tells. λ and distortion are on the 8-bit scale throughout.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "control/source_change.h"

namespace hmrc {

struct Quantizer {
  int qp = 0;
  double lambda = 0;

  bool operator==(const Quantizer& other) const { return qp == other.qp && lambda == other.lambda; }
};

// QP = 4.2005·ln λ + 13.7122 (JCTVC-I0426)
inline double lambdaOfQp(double qp) { return std::exp((qp - 13.7122) / 4.2005); }
inline int qpOfLambda(double lambda) { return int(4.2005 * std::log(lambda) + 13.7122 + 0.5); }

struct Proposal {
  int bits = 0;
  Quantizer quantizer;
};

// What a picture's decision may set beside its QP and λ. NaN leaves HM's own.
struct Tuning {
  enum Name {
    CbQpOffset,
    CrQpOffset,
    BetaOffset,
    TcOffset,
    ChromaWeight,
    FilterStrength,
    FilterQp,
    kCount
  };

  Tuning() { values.fill(NAN); }
  double operator[](Name name) const { return values[name]; }
  bool has(Name name) const { return !std::isnan(values[name]); }
  double valueOr(Name name, double otherwise) const { return has(name) ? values[name] : otherwise; }

  std::array<double, kCount> values;
};

struct Decision {
  enum Kind { Accept, Bits, Given } kind = Accept;
  int bits = 0;
  bool clip = false;
  std::vector<Quantizer> given;  // one, or one per block of a CTU
  Tuning tuning;
  SourceChange sourceChange;
};

struct PictureInfo {
  int poc = 0;
  int sliceType = 0;
  int level = 0;
  std::vector<int> referencePocs;
  std::vector<double> ctuHadamardCosts;
};

struct Details {
  double mseU = NAN;
  double mseV = NAN;
  double residualBits = 0;
  double residualMse = 0;
  std::vector<std::int16_t> blocks;  // of a picture
};

struct Outcome {
  int bits = 0;
  Quantizer quantizer;
  double mse = 0;
  double predictionMse = 0;
  double codedQp = NAN;
  Details details;
};

class Advisor {
 public:
  virtual ~Advisor() = default;
  virtual bool wantsDetails() const { return false; }
  virtual Decision decidePicture(const PictureInfo&, const Proposal&) = 0;
  virtual Decision decideCtu(int index, const Proposal&) = 0;
  virtual void learnCtu(const Outcome&) {}
  virtual void learnPicture(const Outcome&, TComPic&) {}
};

}  // namespace hmrc
