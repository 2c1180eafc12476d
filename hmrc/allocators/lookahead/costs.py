"""The bits that a picture's blocks will take, from their spectra and their references' quality.

The factors are a least-squares fit to HM's pictures; the ledger corrects them for each clip.
"""

from collections.abc import Mapping

import numpy as np

from hmrc.allocators import PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.spectrum import PerBlock

_INTRA, _INTER, _REFINEMENT = 0.8, 1.1, 0.27
_BITS_PER_EMPTY_BLOCK = 0.75
_QUALITY_INHERITED = 0.5


def block_costs(
    analysis: Analysis, log2_lambdas: PerBlock, qualities: Mapping[PictureId, PerBlock]
) -> tuple[PerBlock, PerBlock]:
    """Each block's bits, and its quality: the log2 λ that its distortion corresponds to."""
    intra, inter = analysis.intra, analysis.inter
    intra_bits = intra.bits(log2_lambdas)
    if inter is None:
        return _INTRA * intra_bits + _BITS_PER_EMPTY_BLOCK, log2_lambdas

    # HM's partitions leave about half the residual energy that 16×16 blocks do: hence λ·2.
    new_bits = np.minimum(inter.bits(log2_lambdas + 1), intra_bits)
    # A block also codes what its reference left out, even at the same λ.
    of_references = sum(link.shares * qualities[link.reference] for link in analysis.links)
    refining_bits = np.maximum(intra_bits - intra.bits(np.add(of_references, 1)), 0)
    bits = _INTER * new_bits + _REFINEMENT * refining_bits + _BITS_PER_EMPTY_BLOCK

    head_start = np.maximum(log2_lambdas - of_references, 0)
    kept = _QUALITY_INHERITED * analysis.inheritance(log2_lambdas)
    return bits, log2_lambdas - kept * head_start
