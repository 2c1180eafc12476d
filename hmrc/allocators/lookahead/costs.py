"""The bits that a picture's blocks will take, from their spectra and their references' quality."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.blocks import Floats, PerBlock

PredictionType = Literal["intra", "next", "key", "far", "between"]

# Of the terms below, from tuning/fit_costs.py. The calibration corrects them for each clip.
_FACTORS: dict[PredictionType, tuple[float, ...]] = {
    "intra": (0.02, 0.633, 0.679, 0.418, 4.77),
    "next": (0.02, 1.022, 0.088, 0.001, 0.008, 0.454, 0.698, 0.184, 0.447),
    "key": (0.02, 0.582, 0.225, 0.534, 0.311, 0.001, 1.207, 0.309, 0.598),
    "far": (0.001, 0.909, 0.001, 0.797, 1.525, 0.973, 0.001, 0.001, 0.131),
    "between": (0.02, 1.02, 0.069, 0.001, 0.201, 0.448, 0.857, 0.068, 0.397),
}
_HALF_SURE_COUNT = 0.08  # of coded coefficients, at which a block is as likely changed as not
_QUALITY_INHERITED = 0.5


def prediction_of(picture: Picture) -> PredictionType:
    if not picture.references:
        return "intra"
    if picture.is_reordered:
        return "between"
    if all(picture.frame - other.frame > 1 for other in picture.references):
        return "far"
    return "key" if picture.level == 1 and len(picture.references) > 1 else "next"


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
    parts = (each.shares * qualities[each.reference] for each in analysis.dependencies)
    inherited = sum(parts, np.zeros_like(log2_lambdas))
    left_out_bits = np.maximum(intra_bits - intra.bits(inherited + 1), 0)
    terms = [always, residual_bits, detail_bits, chroma_bits, is_changed, *vector_bits]
    terms += left_out_bits * kept, left_out_bits * (1 - kept)

    head_start = np.maximum(log2_lambdas - inherited, 0)
    return np.array(terms), log2_lambdas - _QUALITY_INHERITED * kept * head_start
