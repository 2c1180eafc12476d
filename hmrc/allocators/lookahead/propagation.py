"""How much each block matters to the pictures that copy from it, as an offset to log2 λ.

A block's weight is its own importance plus what flows back to it: W = w + Σ p·W', over the blocks
that copy from it and keep a share p of its error. Minimising Σ W·D + λ·R gives it the slope λ/W.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.blocks import BLOCK, PerBlock
from hmrc.allocators.lookahead.constants import StructureConstants, at_level, is_low_delay

_OWN_LAMBDA_IN_INHERITANCE = 0.15  # p is read this far from the base λ towards the block's own
_CHROMA_POWER = 0.15  # chroma is seldom coded anew: its p is that of luma to this power

# Past the window, the future is taken to be like the last pictures seen, with some doubt.
_FRAMES_IMAGINED = 32
_FRAMES_REMEMBERED = 6
_CONFIDENCE = 0.97
_PULL_TO_MEAN = 0.2
_USUAL_INHERITANCE = 0.85  # per frame, until an inter picture has been seen

# A picture that is hard to code hides its errors, and a dB of it is dear: λ ∝ MSE^masking.
_MASKING = 0.3
_MOST_MASKING_OCTAVES = 3
_USUAL_LOG2_MSE_AT_UNIT_LAMBDA, _MSE_SLOPE = -1.7, 0.65
_USUAL_LOG2_WEIGHT = 2.5


class Weights(NamedTuple):
    total: PerBlock  # W
    inheritance: PerBlock  # p
    log2_lambda_offset: PerBlock
    chroma_total: PerBlock
    chroma_inheritance: PerBlock

    def of_component(self, component: int) -> tuple[PerBlock, PerBlock]:
        """W and p."""
        if component:
            return self.chroma_total, self.chroma_inheritance
        return self.total, self.inheritance


class Propagation:
    def __init__(
        self,
        job: Job,
        constants: StructureConstants,
        strength: float,
        *,
        masks: bool,
        knows_end: bool,
    ) -> None:
        self._job, self._constants, self._strength = job, constants, strength * constants.strength
        self._masks, self._is_low_delay = masks, is_low_delay(job)
        self._last_frame = job.frame_count - 1 if knows_end else sys.maxsize
        self._latest_keys: dict[int, list[Analysis]] = defaultdict(list)  # by view; not intra

    def weigh(self, window: Sequence[Analysis], log2_lambda: float) -> dict[PictureId, Weights]:
        """`window` is in coding order, so going backwards meets a picture after all its heirs."""
        keys = [each for each in window if self._is_low_delay or each.picture.level <= 1]
        horizons = {each.picture.view: each for each in keys}
        for each in keys:
            latest = self._latest_keys[each.picture.view]
            if each.inter and not (latest and latest[-1].picture.frame >= each.picture.frame):
                latest[:] = [*latest, each][-(_FRAMES_REMEMBERED if self._is_low_delay else 1) :]
        inflows = {x.picture.id: np.zeros((2, *x.importance.shape), np.float32) for x in window}

        weights = {}
        for each in reversed(window):
            inflow, chroma_inflow = inflows[each.picture.id]
            chroma_ratio = (each.importance + chroma_inflow) / (each.importance + inflow)
            if each is horizons.get(each.picture.view):
                inflow = self._with_unseen(each, inflow, log2_lambda)
            total = each.importance + inflow
            kept = _inheritance(each, total, log2_lambda)
            offset = self._offset(each, inflow)
            if self._masks:
                offset += _masking(each, log2_lambda)
            own = Weights(total, kept, offset, chroma_ratio * total, kept**_CHROMA_POWER)
            weights[each.picture.id] = own
            outflows = np.array([kept * total, own.chroma_inheritance * own.chroma_total])
            for reference, shares, motion in each.dependencies:
                if reference in inflows:
                    motion.send_back_amounts(outflows, shares, inflows[reference])
        return weights

    def _offset(self, analysis: Analysis, inflow: PerBlock) -> PerBlock:
        own, level = analysis.importance, analysis.picture.level
        share, bias = (at_level(x, level) for x in (self._constants.shares, self._constants.biases))
        if level == 0:  # its bias is for what copies from it
            bias *= float(np.mean(inflow / (own + inflow)))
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

        models = self._latest_keys[horizon.picture.view]
        kept = np.full_like(own, _USUAL_INHERITANCE ** math.sqrt(frames_per_step))
        if models:
            usual_weight = gain * np.float32(2**_USUAL_LOG2_WEIGHT)
            kept = np.mean([_inheritance(x, usual_weight, log2_lambda) for x in models], axis=0)
            kept = _CONFIDENCE * (kept + _PULL_TO_MEAN * (kept.mean() - kept))
        weight: PerBlock = gain * (1 - kept ** (steps + 1)) / (1 - kept)
        return weight - own

    def _frames_to_come(self, frame: int) -> int:
        """Those after `frame` that can inherit from it."""
        period = self._job.intra_period
        to_intra = period - 1 - frame % period if period else _FRAMES_IMAGINED
        return min(self._last_frame - frame, to_intra, _FRAMES_IMAGINED)


def _inheritance(analysis: Analysis, weight: PerBlock, log2_lambda: float) -> PerBlock:
    own_log2_lambda = log2_lambda - _OWN_LAMBDA_IN_INHERITANCE * np.log2(weight)
    return analysis.inheritance(np.asarray(own_log2_lambda, np.float32))


def _masking(analysis: Analysis, log2_lambda: float) -> float:
    """By its content alone, so that it is much the same at every level."""
    usual_lambda = np.full_like(analysis.importance, log2_lambda - _USUAL_LOG2_WEIGHT)
    mse = float(analysis.intra.squared_error(usual_lambda).mean()) / BLOCK**2
    octaves = math.log2(mse + 0.01) - _USUAL_LOG2_MSE_AT_UNIT_LAMBDA - _MSE_SLOPE * log2_lambda
    return _MASKING * min(max(octaves, -_MOST_MASKING_OCTAVES), _MOST_MASKING_OCTAVES)
