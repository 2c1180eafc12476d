"""What each block of a picture will copy from, chosen as an encoder would at the picture's λ.

The weights and the filter are right only for the motion that is really coded. That is not the
true motion: where bits are dear, one vector serves a large block, and fits its parts badly.
"""

from collections import Counter
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.analysis.motion import MotionField, search_motion
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock, block_means
from hmrc.allocators.lookahead.constants import Constants

_MOST_REFERENCES = 4


class Dependency(NamedTuple):
    reference: PictureId
    shares: PerBlock  # of each block's prediction: 0, ½ or 1
    motion: MotionField


class Prediction(NamedTuple):
    dependencies: list[Dependency]  # a block with no share in any is intra
    bits: PerBlock  # of modes and vectors


def searched_references(picture: Picture) -> list[PictureId]:
    """The nearest before it, in another view and after it; then the next nearest of each."""
    ranks: dict[PictureId, tuple[int, int]] = {}
    counts: Counter[int] = Counter()
    for other in sorted(picture.references, key=lambda other: abs(other.frame - picture.frame)):
        side = int(np.sign(other.frame - picture.frame))
        ranks[other] = counts[side], side
        counts[side] += 1
    searched = sorted(ranks, key=ranks.__getitem__)[:_MOST_REFERENCES]
    # A picture between two neighbouring frames has little use for any other.
    if {picture.frame - 1, picture.frame + 1} <= {other.frame for other in searched}:
        return [other for other in searched if abs(other.frame - picture.frame) <= 1]
    return searched


def choose_prediction(
    picture: Picture,
    luma: Floats,
    references: Mapping[PictureId, Floats],
    non_keys: Container[PictureId],
    intra_residual: Floats,
    base_log2_lambda: float,
    constants: Constants,
    halvings: int = 0,
) -> Prediction:
    """A picture's λ is not known before its weights are, so the preset's cascade is used here."""
    lambda_ = picture.proposal.lambda_ * 2 ** (base_log2_lambda + constants.mode_log2_lambda_bias)
    planes = list(references.values())
    hints = search_motion(luma, planes, constants.vector_bit_cost, halvings)
    intra_errors = constants.intra_penalty * BLOCK**2 * block_means(np.square(intra_residual))
    penalty = constants.non_key_penalty * 2**base_log2_lambda
    penalties = np.array([penalty * (other in non_keys) for other in references], np.float32)
    bits = np.empty_like(intra_errors)
    shares = np.zeros((2 * len(planes), *bits.shape), np.float32)
    vectors = np.zeros((*shares.shape, 2), np.int32)
    inputs = len(planes), *luma.shape, hints, penalties, intra_errors, picture.type == "B"
    kernels.call("choose_prediction", luma, planes, *inputs, float(lambda_), shares, vectors, bits)
    dependencies = [  # of copies, so that the rest is freed
        Dependency(reference, own_shares.copy(), MotionField(own_vectors.copy()))
        for reference, own_shares, own_vectors in zip(
            [*references] * 2, shares, vectors, strict=True
        )
        if own_shares.any()
    ]
    return Prediction(dependencies, bits)
