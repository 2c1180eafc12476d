"""The bits that a picture's blocks will take, from their spectra and their references' quality.

A block's *quality* is the log2 λ that its distortion corresponds to. That is its own λ, unless it
copies from a reference that was coded more finely or more coarsely.
"""

from typing import Literal

import numpy as np

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import LARGEST_TRANSFORM, Floats, PerBlock
from hmrc.allocators.lookahead.window import Window

PredictionType = Literal["intra", "next", "key", "far", "between"]

# Of the terms of `cost_terms`, from tuning/fit_costs.py. The calibration corrects them for a clip.
FACTORS: dict[PredictionType, tuple[float, ...]] = {
    "intra": (0.02, 0.255, 0.92, 2.397, 1.987),
    "next": (0.001, 0.535, 0.112, 1.331, 0.001, 0.536, 0.786, 0.001, 0.264, 0.307, 0.51, 1.16),
    "key": (0.001, 0.658, 0.313, 0.001, 0.361, 0.364, 0.553, 0.001, 0.223, 0.001, 1.296, 1.791),
    "far": (0.001, 0.646, 0.106, 0.314, 0.001, 0.455, 0.197, 0.46, 0.001, 0.648, 1.727, 4.0),
    "between": (0.001, 0.752, 0.001, 0.001, 0.001, 0.001, 1.481, 0.356, 0.313, 0.001, 1.124, 3.489),
}
_LEAST_CODED_BITS = 15  # a picture with less to code is skipped whole
_DC_CODED_FROM = 16  # the c²/λ at which the DC of a large transform is as likely coded as not
_LEAST_INTRA_BITS = 0.8  # per block: unlike a copy, it cannot be skipped, however flat it is
_HALF_SURE_COUNT = 0.08  # of coded coefficients, at which a block is as likely changed as not
_HALF_FLAT_COUNT = 0.01  # and at which an intra block is as likely flat as not
# A block that is predicted exactly has only its reference's coding error as a residual. HM leaves
# that alone until λ is this many octaves below the reference's.
_REFINEMENT_GAP = 0.5
_EXACTNESS_POWER = 16  # a propagate fraction to this power is near 1 only for an exact copy
_LONGEST_REFERENCE = 32  # in pictures


class Qualities(dict[PictureId, PerBlock]):
    def shrink_old(self, window: Window) -> None:
        """Keep only the mean of a picture so old that no more than a later view references it."""
        if window.next % window.pictures_per_view >= _LONGEST_REFERENCE:
            for old in window.outline[window.next - _LONGEST_REFERENCE :: window.pictures_per_view]:
                self[old.id] = self[old.id].mean(keepdims=True)

    def coarser_octaves(self, analysis: Analysis, log2_lambdas: PerBlock) -> PerBlock:
        """By how much each block's references are coarser than its own λ."""
        parts = (x.shares * (self[x.reference] - log2_lambdas) for x in analysis.dependencies)
        return sum(parts, np.zeros_like(log2_lambdas))


def prediction_of(picture: Picture) -> PredictionType:
    if not picture.references:
        return "intra"
    if picture.is_reordered:
        return "between"
    if all(picture.frame - other.frame > 1 for other in picture.references):
        return "far"
    return "key" if picture.level == 1 and len(picture.references) > 1 else "next"


def block_costs(
    analysis: Analysis, log2_lambdas: PerBlock, fraction: PerBlock, qualities: Qualities
) -> tuple[PerBlock, PerBlock]:
    """Each block's bits and quality. `fraction` is its propagate fraction."""
    coarser_octaves = qualities.coarser_octaves(analysis, log2_lambdas)
    terms = cost_terms(analysis, log2_lambdas, fraction, coarser_octaves)
    factors = np.array(FACTORS[prediction_of(analysis.picture)], np.float32)
    bits = np.einsum("t,tij->ij", factors, terms)
    if analysis.inter and not (analysis.is_repeat or analysis.is_blank_copy):
        intra_share = 1 - sum(each.shares for each in analysis.dependencies)
        bits = np.maximum(bits, _LEAST_INTRA_BITS * intra_share)
    bits *= coded_share(float(bits.sum()))
    return bits, quality_of(log2_lambdas, fraction, coarser_octaves)


def coded_share(picture_bits: float) -> float:
    """The odd coefficient does not pay for the flags of a unit that is not skipped."""
    return picture_bits**2 / (picture_bits**2 + _LEAST_CODED_BITS**2) + 1e-3


def cost_terms(
    analysis: Analysis, log2_lambdas: PerBlock, fraction: PerBlock, coarser_octaves: PerBlock
) -> Floats:
    """[term, row, column]. A block's bits are a weighted sum of these."""
    intra, inter = analysis.intra, analysis.inter
    always, intra_bits = np.ones_like(log2_lambdas), intra.bits(log2_lambdas)
    chroma_bits = analysis.chroma.bits(log2_lambdas)
    if inter is None:
        count = intra.coded_count(log2_lambdas)
        is_not_flat = count / (count + _HALF_FLAT_COUNT)  # such a block needs a mode
        return np.array([always, intra_bits, chroma_bits, count, is_not_flat])

    # HM's partitions and its other references leave less of a residual: hence λ·2. What a block
    # will pass on is worth coding down to finer details.
    residual_bits = np.minimum(inter.bits(log2_lambdas + 1), intra_bits)
    terms = [always, residual_bits, fraction * inter.bits(log2_lambdas - 1), chroma_bits]

    # A block that has changed at all needs a mode, and the more it has, the surer a vector.
    count, vector_bits = inter.coded_count(log2_lambdas), analysis.vector_bits
    is_changed = count / (count + _HALF_SURE_COUNT)
    terms += is_changed, vector_bits * is_changed, vector_bits * count / (count + 1)
    # At low rates, smooth content that moves has next to no residual, and still needs its vectors.
    terms.append(vector_bits * (not analysis.is_static))

    # Unless it is an exact copy, it codes some of what its reference left out even at the same λ.
    reference_quality = log2_lambdas + coarser_octaves
    left_out_bits = np.maximum(intra_bits - intra.bits(reference_quality + 1), 0)
    terms += left_out_bits * (fraction - fraction**_EXACTNESS_POWER), left_out_bits * (1 - fraction)
    # At a lower λ than its reference's, any block pays for the detail that lies between the two.
    refining_bits = np.maximum(intra_bits - intra.bits(reference_quality - _REFINEMENT_GAP), 0)

    # A change of brightness too small for any 8×8 block is coded in the DC of a larger transform.
    dc_ratio = np.square(LARGEST_TRANSFORM * analysis.mean_residual) / np.exp2(log2_lambdas)
    is_dc_coded = dc_ratio**2 / (_DC_CODED_FROM**2 + dc_ratio**2)
    return np.array([*terms, refining_bits * fraction, is_dc_coded])


def quality_of(
    log2_lambdas: PerBlock, fraction: PerBlock, coarser_octaves: PerBlock, refined_share: float = 1
) -> PerBlock:
    """An exact copy has the whole quality of a finer reference, or of one that is not refined."""
    is_exact = fraction**_EXACTNESS_POWER
    of_finer = np.minimum(coarser_octaves, 0) * (fraction + is_exact) / 2
    is_refined = refined_share * (coarser_octaves > 2 * _REFINEMENT_GAP)
    of_coarser = np.maximum(coarser_octaves, 0) * is_exact * (1 - is_refined)
    return np.asarray(log2_lambdas + of_finer + of_coarser, np.float32)
