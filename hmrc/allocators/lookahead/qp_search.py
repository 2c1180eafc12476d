"""Chooses the QP of a picture of graphics by trial encodes, at the λs that it has been given.

Text has few sample values, which some step sizes happen to fit far better than their neighbours
do. No model knows which.
"""

from collections.abc import Callable

from hmrc.allocators import Outcome
from hmrc.allocators.lookahead.analysis.analyser import MUCH_GRAPHICS, Analysis
from hmrc.allocators.lookahead.blocks import BLOCK
from hmrc.allocators.lookahead.quantizers import PictureQuantizers

_LEAST_BPP = 0.02
# Mostly upwards, as the exp-Golomb code of a large coefficient saves two bits at twice the step.
_QP_OFFSETS = (-1, 0, 1, 2, 3)
_MOST_MSE_RATIO = 1.25  # to the usual QP's, so that quality does not jump from picture to picture


def best_qp_offset(
    analysis: Analysis,
    quantizers_with: Callable[[int], PictureQuantizers],
    try_out: Callable[[list[PictureQuantizers]], list[Outcome]],
) -> int:
    """The offset with the least D + λ·R. It is 0 for a camera's picture, and for a small one."""
    if analysis.graphics_share < MUCH_GRAPHICS:
        return 0
    usual, pixels = quantizers_with(0), analysis.importance.size * BLOCK**2
    if sum(usual.ctu_bits) < _LEAST_BPP * pixels:
        return 0
    outcomes = try_out(list(map(quantizers_with, _QP_OFFSETS)))
    most_mse = _MOST_MSE_RATIO * outcomes[_QP_OFFSETS.index(0)].mse
    costs = {
        offset: each.mse * pixels + usual.mean_lambda * each.bits
        for offset, each in zip(_QP_OFFSETS, outcomes, strict=True)
        if each.mse <= most_mse
    }
    return min(costs, key=costs.__getitem__)
