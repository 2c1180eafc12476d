"""The bits that a picture's blocks will take, from their spectra and their references' quality."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.blocks import Floats, PerBlock

Prediction = Literal["intra", "next", "far", "between"]

# Of the terms below, from tuning/fit_costs.py. The calibration corrects them for each clip.
_FACTORS: dict[Prediction, tuple[float, ...]] = {
    "intra": (0.02, 0.687, 0.657, 0.085, 5.339),
    "next": (0.02, 0.572, 0.625, 0.001, 0.064, 0.409, 0.808, 0.12, 0.391),
    "far": (0.02, 0.9, 0.135, 0.21, 2.093, 0.439, 0.001, 0.016, 0.001),
    "between": (0.02, 0.964, 0.196, 0.001, 0.043, 0.055, 0.907, 0.092, 0.174),
}
_HALF_SURE_COUNT = 0.08  # of coded coefficients, at which a block is as likely changed as not
_QUALITY_INHERITED = 0.5


def prediction_of(picture: Picture) -> Prediction:
    if not picture.references:
        return "intra"
    if picture.is_reordered:
        return "between"
    return "next" if any(picture.frame - x.frame <= 1 for x in picture.references) else "far"


def block_costs(
    analysis: Analysis,
    log2_lambdas: PerBlock,
    kept: PerBlock,
    qualities: Mapping[PictureId, PerBlock],
) -> tuple[PerBlock, PerBlock]:
    """Each block's bits, and its quality: the log2 λ that its distortion corresponds to."""
    terms, quality = cost_terms(analysis, log2_lambdas, kept, qualities)
    factors = np.array(_FACTORS[prediction_of(analysis.picture)], np.float32)
    return np.einsum("t,tij->ij", factors, terms), quality


def cost_terms(
    analysis: Analysis,
    log2_lambdas: PerBlock,
    kept: PerBlock,
    qualities: Mapping[PictureId, PerBlock],
) -> tuple[Floats, PerBlock]:
    intra, inter = analysis.intra, analysis.inter
    always, intra_bits = np.ones_like(log2_lambdas), intra.bits(log2_lambdas)
    chroma_bits = analysis.chroma.bits(log2_lambdas)
    if inter is None:
        count = intra.coded_count(log2_lambdas)
        return np.array([always, intra_bits, chroma_bits, count, count / (count + 1)]), log2_lambdas

    # HM's partitions and its other references leave less of a residual: hence λ·2. What a block
    # will pass on is worth coding down to finer details.
    residual_bits = np.minimum(inter.bits(log2_lambdas + 1), intra_bits)
    detail_bits = kept * inter.bits(log2_lambdas - 1)
    # A block that has changed at all needs a mode, and the more it has, the surer a vector.
    count = inter.coded_count(log2_lambdas)
    is_changed = count / (count + _HALF_SURE_COUNT)
    vector_bits = analysis.vector_bits * is_changed, analysis.vector_bits * count / (count + 1)
    # It also codes some of what its reference left out, even at the same λ.
    inherited = sum(each.shares * qualities[each.reference] for each in analysis.dependencies)
    left_out_bits = np.maximum(intra_bits - intra.bits(np.add(inherited, 1)), 0)
    terms = [always, residual_bits, detail_bits, chroma_bits, is_changed, *vector_bits]
    terms += left_out_bits * kept, left_out_bits * (1 - kept)

    head_start = np.maximum(log2_lambdas - inherited, 0)
    return np.array(terms), log2_lambdas - _QUALITY_INHERITED * kept * head_start
