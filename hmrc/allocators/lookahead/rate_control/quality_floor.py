"""Keeps each picture from falling far below the quality that fixed QP would give it.

The weights minimise the clip's total distortion. Left to themselves they starve a picture that
shows something new and is then not referenced for long: a flash, a short shot, the last slide.

Fixed QP at the same rate is estimated as the preset's cascade of λs, moved so that its mean,
weighted by bits, is the same as that of the planned λs.
"""

import math
from collections.abc import Mapping

import numpy as np

from hmrc.allocators import Picture
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import BLOCK, PerBlock
from hmrc.allocators.lookahead.rate_control.costs import Qualities, quality_of
from hmrc.allocators.lookahead.window import Window
from hmrc.allocators.rlambda import lambda_of_qp

_MISSED_ON_GRAPHICS_DB = 1.2  # text loses more with each octave than the model knows
_INVISIBLE_MSE = 0.5  # so that a picture above 50 dB counts as perfect
_DB_PER_OCTAVE = 2.5


class QualityFloor:
    def __init__(self, window: Window, most_loss_db: float) -> None:
        self._most_loss_db = most_loss_db
        self._window, self._fixed_qp_qualities = window, Qualities()
        # Of each picture in sight, and of all coded ones: Σ bits, and Σ bits × octaves over the
        # preset's λ.
        self._sums: dict[int, tuple[float, float]] = {}
        self._coded_sums = np.zeros(2)

    def update(self, base: float, block_bits: Mapping[int, PerBlock]) -> None:
        """Estimate fixed QP's quality in the pictures whose expected bits are given, by index."""
        analyses, weights = self._window.analyses, self._window.weights
        for index, bits in block_bits.items():
            picture = analyses[index].picture
            octaves = weights[picture.id].log2_lambda_offset - _preset_log2_lambda(picture)
            self._sums[index] = float(bits.sum()), float(np.vdot(bits, octaves))
        all_bits, weighted_octaves = self._coded_sums + np.sum(list(self._sums.values()), axis=0)
        shift = base + float(weighted_octaves / all_bits)

        for each in (analyses[index] for index in block_bits):
            log2_lambdas = np.full_like(each.importance, _preset_log2_lambda(each.picture) + shift)
            coarser_octaves = self._fixed_qp_qualities.coarser_octaves(each, log2_lambdas)
            quality = quality_of(log2_lambdas, weights[each.picture.id].fraction, coarser_octaves)
            self._fixed_qp_qualities[each.picture.id] = quality

    def octaves_short(self, analysis: Analysis, quality: PerBlock) -> float:
        """How far the picture's λ must fall, if it now has that quality."""
        own_mse, fixed_qp_mse = (
            np.mean(analysis.intra.squared_error(x) * analysis.importance) / BLOCK**2
            for x in (quality, self._fixed_qp_qualities[analysis.picture.id])
        )
        loss_db = 10 * math.log10((own_mse + _INVISIBLE_MSE) / (fixed_qp_mse + _INVISIBLE_MSE))
        loss_db += _MISSED_ON_GRAPHICS_DB * analysis.graphics_share
        return max(loss_db - self._most_loss_db, 0) / _DB_PER_OCTAVE

    def learn(self) -> None:
        """Once the window's next picture is coded."""
        self._coded_sums += self._sums.pop(self._window.next)
        self._fixed_qp_qualities.shrink_old(self._window)


def _preset_log2_lambda(picture: Picture) -> float:
    return math.log2(lambda_of_qp(picture.proposal.qp))
