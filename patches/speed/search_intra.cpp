// TEncSearch's intra search on the intra predictor.
#include "TLibCommon/TComTU.h"
#include "TLibEncoder/TEncSearch.h"

namespace {

// Units beyond a block's corner are available up to some point, and nearly always all or none.
template <class IsAvailable> Int countAvailableUnits(Int units, IsAvailable isAvailable) {
  if (!isAvailable(1)) return 0;
  while (units > 1 && !isAvailable(units)) units--;
  return units;
}

// Without constrained intra prediction, one unit answers for a whole side.
speed::Neighbours findNeighbours(TComTU& tu, ComponentID component) {
  const TComDataCU& cu = *tu.getCU();
  const TComPic& picture = *cu.getPic();
  const Int size = tu.getRect(component).width;
  const Int log2UnitWidth = speed::floorLog2(picture.getMinCUWidth()) - picture.getComponentScaleX(component);
  const Int log2UnitHeight = speed::floorLog2(picture.getMinCUHeight()) - picture.getComponentScaleY(component);
  const Int columns = size >> log2UnitWidth, rows = size >> log2UnitHeight;
  const UInt topLeft = cu.getZorderIdxInCtu() + tu.GetAbsPartIdxTU();
  const UInt topRight = g_auiRasterToZscan[g_auiZscanToRaster[topLeft] + columns - 1];
  const UInt bottomLeft = g_auiRasterToZscan[g_auiZscanToRaster[topLeft] + (rows - 1) * picture.getNumPartInCtuWidth()];
  UInt part;
  return {cu.getPULeft(part, topLeft) != nullptr, cu.getPUAboveLeft(part, topLeft) != nullptr, cu.getPUAbove(part, topLeft) != nullptr,
          countAvailableUnits(rows, [&](Int offset) { return cu.getPUBelowLeft(part, bottomLeft, offset); }) << log2UnitHeight,
          countAvailableUnits(columns, [&](Int offset) { return cu.getPUAboveRight(part, topRight, offset); }) << log2UnitWidth};
}

}  // namespace

speed::IntraPredictor* TEncSearch::xIntraPredictorFor(TComTU& tu, ComponentID component) {
  TComDataCU& cu = *tu.getCU();
  const TComPicYuv& picture = *cu.getPic()->getPicYuvRec();
  const speed::ConstBlock block(picture.getAddr(component, cu.getCtuRsAddr(), cu.getZorderIdxInCtu() + tu.GetAbsPartIdxTU()),
                                picture.getStride(component));
  const Int size = tu.getRect(component).width;
  speed::IntraPredictor& predictor = m_intraPredictors[component];
  if (predictor.holds(block, size)) return &predictor;

  const TComSPS& sps = *cu.getSlice()->getSPS();
  const ChannelType channel = toChannelType(component);
  if (sps.getBitDepth(channel) > speed::kMaxBitDepth || cu.getSlice()->getPPS()->getConstrainedIntraPred() || cu.getCUTransquantBypass(0)) {
    return nullptr;
  }
  const Bool smooths = filterIntraReferenceSamples(channel, sps.getChromaFormatIdc(), sps.getSpsRangeExtension().getIntraSmoothingDisabledFlag());
  predictor.load(block, size, findNeighbours(tu, component),
                 {sps.getBitDepth(channel), isLuma(channel), smooths, isLuma(channel) && sps.getUseStrongIntraSmoothing()});
  return &predictor;
}

Void TEncSearch::xRankIntraModes(speed::IntraPredictor& predictor, TComTU& tu, speed::ConstBlock original, Double bitCost,
                                 Int count, UInt* modes, Double* costs) {
  TComDataCU& cu = *tu.getCU();
  const UInt part = tu.GetAbsPartIdxTU();
  const auto rateCost = [&](Int mode) { return xModeBitsIntra(&cu, mode, part, cu.getDepth(0), CHANNEL_TYPE_LUMA) * bitCost; };

  // There are only three rates: of the most probable mode, of the next two, and of all the rest.
  Int probable[NUM_MOST_PROBABLE_MODES];
  cu.getIntraDirPredictor(part, probable, COMPONENT_Y);
  Int improbable = 0;
  while (std::count(probable, probable + NUM_MOST_PROBABLE_MODES, improbable)) improbable++;
  Double rateCosts[speed::kIntraModes];
  std::fill_n(rateCosts, speed::kIntraModes, rateCost(improbable));
  rateCosts[probable[0]] = rateCost(probable[0]);
  rateCosts[probable[1]] = rateCosts[probable[2]] = rateCost(probable[1]);

  uint32_t satd[speed::kIntraModes];
  predictor.costModes(original, satd);
  for (Int mode = 0; mode < speed::kIntraModes; mode++) xUpdateCandList(mode, satd[mode] + rateCosts[mode], count, modes, costs);
}
