#include "speed/motion_candidates.h"

#include "TLibCommon/TComPic.h"

namespace speed {
namespace {

Vector vectorOf(const TComMv& mv) { return {mv.getHor(), mv.getVer()}; }

// The z-order index of the 4x4 block that holds a sample of the CTU.
UInt partAt(const TComDataCU& cu, int x, int y) {
  return g_auiRasterToZscan[(y >> 2) * cu.getPic()->getNumPartInCtuWidth() + (x >> 2)];
}

}  // namespace

MotionCandidates::MotionCandidates(const TComDataCU& cu, const InterPredictor& references,
                                   const InterMode& mode, int index)
    : cu_(cu),
      references_(references),
      area_(references.inCtu(areaOf(mode.shape, index, cu.getWidth(0)))),
      firstUnit_(index == 0              ? kNeighbours
                 : isStacked(mode.shape) ? kB1
                                         : kA1) {
  const UInt topLeft = partAt(cu, area_.x, area_.y);
  const UInt topRight = partAt(cu, area_.x + area_.width - 1, area_.y);
  const UInt bottomLeft = partAt(cu, area_.x, area_.y + area_.height - 1);
  UInt part;
  const auto read = [&](Neighbour neighbour, const TComDataCU* holder) SPEED_LAMBDA {
    if (holder == &cu) {
      neighbours_[neighbour] = mode.units[0].motion;
    } else if (holder && holder->isInter(part)) {
      for (const RefPicList list : {REF_PIC_LIST_0, REF_PIC_LIST_1}) {
        const TComCUMvField& field = *holder->getCUMvField(list);
        if (field.getRefIdx(part) >= 0)
          neighbours_[neighbour].set(list, field.getRefIdx(part), vectorOf(field.getMv(part)));
      }
    }
  };
  read(kA0, cu.getPUBelowLeft(part, bottomLeft));
  read(kA1, cu.getPULeft(part, bottomLeft));
  read(kB0, cu.getPUAboveRight(part, topRight));
  read(kB1, cu.getPUAbove(part, topRight));
  read(kB2, cu.getPUAboveLeft(part, topLeft));
}

int MotionCandidates::listMerges(Motion (&merges)[MRG_MAX_NUM_CANDS]) const {
  const int wanted = cu_.getSlice()->getMaxNumMergeCand();
  const bool hasTwoLists = references_.count(1) > 0;
  const Motion left = firstUnit_ == kA1 ? Motion() : neighbours_[kA1];
  const Motion above = firstUnit_ == kB1 ? Motion() : neighbours_[kB1];
  int count = 0;
  const auto add = [&](const Motion& motion, bool isNew) {
    if (motion.exists() && isNew && count < wanted) merges[count++] = motion;
  };
  add(left, true);
  add(above, above != left);
  add(neighbours_[kB0], neighbours_[kB0] != above);
  add(neighbours_[kA0], neighbours_[kA0] != left);
  add(neighbours_[kB2], count < 4 && neighbours_[kB2] != left && neighbours_[kB2] != above);

  Motion temporal;
  for (int list = 0; list <= hasTwoLists && count < wanted; list++) {
    Vector vector;
    if (findTemporal(list, 0, vector)) temporal.set(list, 0, vector);
  }
  add(temporal, true);

  // l0CandIdx and l1CandIdx of table 8-7.
  static constexpr int kPairs[12][2] = {{0, 1}, {1, 0}, {0, 2}, {2, 0}, {1, 2}, {2, 1},
                                        {0, 3}, {3, 0}, {1, 3}, {3, 1}, {2, 3}, {3, 2}};
  for (int i = 0, pairs = hasTwoLists * count * (count - 1); i < pairs && count < wanted; i++) {
    Motion combined = merges[kPairs[i][0]];
    combined.set(1, merges[kPairs[i][1]].references[1], merges[kPairs[i][1]].vectors[1]);
    add(combined, combined.isBi() && (combined.vectors[0] != combined.vectors[1] ||
                                      references_.reference(0, combined.references[0]).poc !=
                                          references_.reference(1, combined.references[1]).poc));
  }

  const int shared = std::min(references_.count(0), references_.count(hasTwoLists));
  for (int i = 0; count < wanted; i++) {
    Motion zero;
    for (int list = 0; list <= hasTwoLists; list++) zero.set(list, i < shared ? i : 0, {0, 0});
    add(zero, true);
  }
  if (!mayUseBothLists(area_)) {
    for (int i = 0; i < count; i++) {
      if (merges[i].isBi()) merges[i].drop(1);
    }
  }
  return count;
}

Predictors MotionCandidates::predictorsFor(int list, int reference) const {
  const Reference& wanted = references_.reference(list, reference);
  Predictors found{{{0, 0}, {0, 0}}};
  const bool hasLeft = neighbours_[kA0].exists() || neighbours_[kA1].exists();
  int count = hasLeft && (findUnscaled(kA0, kA1, list, wanted.poc, found[0]) ||
                          findScaled(kA0, kA1, list, wanted, found[0]));
  count += findUnscaled(kB0, kB2, list, wanted.poc, found[count]);
  if (!hasLeft) count += findScaled(kB0, kB2, list, wanted, found[count]);
  if (count == 2 && found[0] == found[1]) found[--count] = {0, 0};
  if (count < 2) findTemporal(list, reference, found[count]);
  return found;
}

bool MotionCandidates::findUnscaled(Neighbour first, Neighbour last, int list, int poc,
                                    Vector& vector) const {
  for (int i = first; i <= last; i++) {
    for (const int from : {list, 1 - list}) {
      const Motion& motion = neighbours_[i];
      if (motion.uses(from) && references_.reference(from, motion.references[from]).poc == poc) {
        vector = motion.vectors[from];
        return true;
      }
    }
  }
  return false;
}

bool MotionCandidates::findScaled(Neighbour first, Neighbour last, int list,
                                  const Reference& wanted, Vector& vector) const {
  for (int i = first; i <= last; i++) {
    for (const int from : {list, 1 - list}) {
      const Motion& motion = neighbours_[i];
      if (!motion.uses(from)) continue;
      const Reference& given = references_.reference(from, motion.references[from]);
      if (given.isLongTerm != wanted.isLongTerm) continue;
      vector = motion.vectors[from];
      if (wanted.isLongTerm || wanted.poc == given.poc) return true;
      const int poc = cu_.getSlice()->getPOC();
      const int scale = TComDataCU::xGetDistScaleFactor(poc, wanted.poc, poc, given.poc);
      vector = vectorOf(TComMv(vector.x, vector.y).scaleMv(scale));
      return true;
    }
  }
  return false;
}

// From below and to the right, within this row of CTUs; else from the centre.
bool MotionCandidates::findTemporal(int list, int reference, Vector& vector) const {
  const TComSlice& slice = *cu_.getSlice();
  if (!slice.getEnableTMVPFlag()) return false;
  const auto findAt = [&](int x, int y) {
    const int ctuSize = slice.getSPS()->getMaxCUWidth();
    TComMv mv;
    if (!cu_.xGetColMVP(RefPicList(list), cu_.getCtuRsAddr() + (x == ctuSize),
                        partAt(cu_, x & (ctuSize - 1), y), mv, reference))
      return false;
    vector = vectorOf(mv);
    return true;
  };
  const Area corner = references_.inCtu({});
  const UInt right = area_.x + area_.width, bottom = area_.y + area_.height;
  const bool hasCorner =
      bottom < slice.getSPS()->getMaxCUHeight() &&
      cu_.getCUPelX() - corner.x + right < slice.getSPS()->getPicWidthInLumaSamples() &&
      cu_.getCUPelY() - corner.y + bottom < slice.getSPS()->getPicHeightInLumaSamples();
  return (hasCorner && findAt(right, bottom)) ||
         findAt(area_.x + area_.width / 2, area_.y + area_.height / 2);
}

}  // namespace speed
