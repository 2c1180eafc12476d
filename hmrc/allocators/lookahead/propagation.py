"""How much each block matters to the pictures that copy from it, as an offset to log2 λ.

A block's weight is its own importance plus what flows back to it: W = w + Σ p·W', over the blocks
that copy from it and keep a share p of its error. Minimising Σ W·D + λ·R gives it the slope λ/W.
"""

from collections.abc import Sequence

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.spectrum import PerBlock

# Low delay is modelled as a chain, but HM's pictures also predict straight from the last key
# picture. By level: the share of the inflow that depends on the picture itself, and a bias.
_LOW_DELAY_SHARES = (1.0, 1.0, 0.3, 0.15)
_LOW_DELAY_BIASES = (0.0, 0.0, 0.25, 0.3)
# An intra picture that is too good wastes little, while refining a poor one later wastes much; and
# its λ is chosen when least is known.
_LOW_DELAY_INTRA_BIAS = -1.65
_OWN_LAMBDA_IN_INHERITANCE = 0.3  # p is read this far from the base λ towards the block's own

# Past the window, the future is taken to be like the last picture seen, with some doubt.
_FRAMES_IMAGINED = 32
_CONFIDENCE = 0.97
_PULL_TO_MEAN = 0.2
_USUAL_INHERITANCE = 0.85  # per frame, until an inter picture has been seen


class Propagation:
    def __init__(self, job: Job, strength: float) -> None:
        self._job, self._strength = job, strength
        self._is_low_delay = not any(picture.is_reordered for picture in job.outline)
        self._latest_inter: dict[int, Analysis] = {}  # by view; in random access, a key picture

    def offsets(self, window: Sequence[Analysis], log2_lambda: float) -> dict[PictureId, PerBlock]:
        """`window` is in coding order, so going backwards meets a picture after all its heirs."""
        keys = [each for each in window if self._is_low_delay or each.picture.level <= 1]
        horizons = {each.picture.view: each for each in keys}
        self._latest_inter |= {each.picture.view: each for each in keys if each.dependencies}
        inflows = {each.picture.id: np.zeros_like(each.importance) for each in window}

        offsets = {}
        for each in reversed(window):
            inflow = inflows[each.picture.id]
            if each is horizons.get(each.picture.view):
                inflow = self._with_unseen(each, inflow, log2_lambda)
            offsets[each.picture.id] = self._offset(each, inflow)
            weight = each.importance + inflow
            outflow = weight * _inheritance(each, weight, log2_lambda)
            for dependency in each.dependencies:
                if dependency.reference in inflows:
                    inflows[dependency.reference] += dependency.send_back(outflow)
        return offsets

    def _offset(self, analysis: Analysis, inflow: PerBlock) -> PerBlock:
        own, share, bias = analysis.importance, 1.0, 0.0
        if self._is_low_delay:
            level = min(analysis.picture.level, len(_LOW_DELAY_SHARES) - 1)
            share, bias = _LOW_DELAY_SHARES[level], _LOW_DELAY_BIASES[level]
            if level == 0:
                bias = _LOW_DELAY_INTRA_BIAS * float(np.mean(inflow / (own + inflow)))
        offset: PerBlock = self._strength * (bias - np.log2(1 + share * inflow / own)) - np.log2(
            own
        )
        return offset

    def _with_unseen(self, horizon: Analysis, inflow: PerBlock, log2_lambda: float) -> PerBlock:
        """Add a geometric series: each key picture to come gains as much, and passes on p of it."""
        frames_per_step = 1 if self._is_low_delay else self._job.gop_size
        steps = self._frames_to_come(horizon.picture.frame) / frames_per_step
        if steps == 0:
            return inflow
        own = horizon.importance
        gain = own + inflow
        if not self._is_low_delay:  # the B pictures after it will copy as those before it did
            usual = own * (frames_per_step - 1) / 2 * _USUAL_INHERITANCE**2
            gain += min(steps, 1) * (inflow if horizon.picture.frame else usual)

        model, weight = self._latest_inter.get(horizon.picture.view), gain
        kept = np.full_like(own, _USUAL_INHERITANCE ** np.sqrt(frames_per_step))
        for _ in range(2):  # p depends a little on the weight that it gives
            if model is not None:
                kept = _inheritance(model, weight, log2_lambda)
                kept = _CONFIDENCE * (kept + _PULL_TO_MEAN * (kept.mean() - kept))
            weight = gain * (1 - kept ** (steps + 1)) / (1 - kept)
        return weight - own

    def _frames_to_come(self, frame: int) -> int:
        """Those after `frame` that can inherit from it."""
        period = self._job.intra_period
        to_intra = period - 1 - frame % period if period else _FRAMES_IMAGINED
        return min(self._job.frame_count - 1 - frame, to_intra, _FRAMES_IMAGINED)


def _inheritance(analysis: Analysis, weight: PerBlock, log2_lambda: float) -> PerBlock:
    return analysis.inheritance(log2_lambda - _OWN_LAMBDA_IN_INHERITANCE * np.log2(weight))
