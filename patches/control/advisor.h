// What the encoder asks and tells. λ and distortion are on the 8-bit scale throughout.
#pragma once

#include <cmath>
#include <vector>

class TComPic;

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

struct Decision {
  enum Kind { Accept, Bits, Given } kind = Accept;
  int bits = 0;
  bool clip = false;
  std::vector<Quantizer> given;  // one, or one per block of a CTU
};

struct PictureInfo {
  int poc = 0;
  int sliceType = 0;
  int level = 0;
  std::vector<int> referencePocs;
  std::vector<double> ctuHadamardCosts;
};

struct Outcome {
  int bits = 0;
  Quantizer quantizer;
  double mse = 0;
  double predictionMse = 0;
  double codedQp = NAN;
};

class Advisor {
 public:
  virtual ~Advisor() = default;
  virtual Decision decidePicture(const PictureInfo&, const Proposal&) = 0;
  virtual Decision decideCtu(int index, const Proposal&) = 0;
  virtual void learnCtu(const Outcome&) {}
  virtual void learnPicture(const Outcome&, TComPic&) {}
};

}  // namespace hmrc
