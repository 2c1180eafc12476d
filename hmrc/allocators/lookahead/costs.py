"""The bits that a picture's blocks will take, from their spectra and their references' quality.

The factors are a least-squares fit to HM's pictures; the rate predictor corrects them per clip.
"""

from collections.abc import Mapping

import numpy as np

from hmrc.allocators import PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.spectrum import PerBlock

_INTRA, _INTER = 0.78, 0.95
_REFINING_IF_KEPT, _REFINING_IF_RENEWED = 0.1, 0.65
_MODE_BITS, _EMPTY_BLOCK_BITS = 2.9, 0.05
_QUALITY_INHERITED = 0.5


def block_costs(
    analysis: Analysis, log2_lambdas: PerBlock, qualities: Mapping[PictureId, PerBlock]
) -> tuple[PerBlock, PerBlock]:
    """Each block's bits, and its quality: the log2 λ that its distortion corresponds to."""
    intra, inter = analysis.intra, analysis.inter
    intra_bits = intra.bits(log2_lambdas)
    if inter is None:
        return _INTRA * intra_bits + _EMPTY_BLOCK_BITS, log2_lambdas

    # HM's partitions leave about half the residual energy that 16×16 blocks do: hence λ·2.
    bits = _INTER * np.minimum(inter.bits(log2_lambdas + 1), intra_bits) + _EMPTY_BLOCK_BITS
    # A block that has changed at all needs a mode and a vector.
    changes = inter.coded_count(log2_lambdas)
    bits += _MODE_BITS * changes / (changes + 0.3)
    # It also codes some of what its reference left out, even at the same λ.
    kept = analysis.inheritance(log2_lambdas)
    of_references = sum(each.shares * qualities[each.reference] for each in analysis.dependencies)
    left_out_bits = np.maximum(intra_bits - intra.bits(np.add(of_references, 1)), 0)
    bits += left_out_bits * (kept * _REFINING_IF_KEPT + (1 - kept) * _REFINING_IF_RENEWED)

    head_start = np.maximum(log2_lambdas - of_references, 0)
    return bits, log2_lambdas - _QUALITY_INHERITED * kept * head_start
