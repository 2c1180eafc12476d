"""How much each block matters to the pictures that copy from it, as an offset to log2 λ.

A block's weight W is its own importance w plus what propagates in from its dependents, the blocks
that are predicted from it. A dependent of weight W′ keeps the share p of the block's error, its
propagate fraction, so

    W = w + Σ p·W′

Minimising Σ W·D + λ·R then gives the block the slope λ/W. This is x264's macroblock tree, with
distortion in place of bits.
"""

import math
import sys
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import BLOCK, PerBlock
from hmrc.allocators.lookahead.constants import Constants, at_level, is_low_delay
from hmrc.allocators.lookahead.propagation.cyclic_refresh import refresh_shares

_FRAMES_EXTRAPOLATED = 32  # past the window
# Until an inter picture has been seen, this is the propagate fraction per frame. But there is a
# chance that the scene is still, and that the first picture then lasts for so many frames.
_USUAL_FRACTION, _CHANCE_OF_STILL, _STILL_FRAMES = 0.85, 0.12, 128
_FRACTION_AT_CUT = 0.4  # over its neighbours'; such a picture says nothing of those to come
_USUAL_LOG2_WEIGHT = 2.5
_USUAL_LOG2_MSE_AT_UNIT_LAMBDA, _MSE_SLOPE = -1.7, 0.65  # MSE ∝ λ^slope
_MOST_MASKING_OCTAVES = 3
# Text gains less from a lower λ than a camera's pictures do, since it is soon coded exactly.
_STRENGTH_LOST_ON_GRAPHICS = 0.3
# A blank picture shows the least error in its level, and to code that exactly takes a few bits.
_BLANK_OCTAVES = 3


class Weights(NamedTuple):
    total: PerBlock  # W
    fraction: PerBlock  # p
    chroma_total: PerBlock
    chroma_fraction: PerBlock
    log2_lambda_offset: PerBlock  # from the base

    def of_component(self, component: int) -> tuple[PerBlock, PerBlock]:
        """W and p."""
        if component:
            return self.chroma_total, self.chroma_fraction
        return self.total, self.fraction


class Propagation:
    def __init__(
        self, job: Job, constants: Constants, strength: float, *, masks: bool, knows_end: bool
    ) -> None:
        self._job, self._constants = job, constants
        self._strength = strength * constants.weight_strength
        self._masks, self._is_low_delay = masks, is_low_delay(job)
        self._last_frame = len(job._views[0]) - 1 if knows_end else sys.maxsize
        base_view = job.outline[: job.frame_count]
        self._intra_frames = sorted(each.frame for each in base_view if not each.references)
        self._key_frames = sorted(each.frame for each in base_view if each.level == 1)
        self._latest_keys: dict[int, list[Analysis]] = defaultdict(list)  # by view; not intra

    def weigh(self, window: Sequence[Analysis], log2_lambda: float) -> dict[PictureId, Weights]:
        """`window` is in coding order. Going backwards, a picture comes after its dependents."""
        last_keys = self._remember_keys(window)
        # Σ p·W′ of luma, of chroma, and of the part of luma's that comes from exact copies
        sums = {x.picture.id: np.zeros((3, *x.importance.shape), np.float32) for x in window}
        weights = {}
        for each in reversed(window):
            propagate_in, chroma_in, exact_in = sums[each.picture.id]
            chroma_ratio = (each.importance + chroma_in) / (each.importance + propagate_in)
            if each is last_keys.get(each.picture.view):
                propagate_in = self._extrapolated(each, propagate_in, log2_lambda)
            total = each.importance + propagate_in
            chroma_total, fraction = chroma_ratio * total, self._fraction(each, total, log2_lambda)
            chroma_fraction = fraction**self._constants.chroma_fraction_power
            offset = self._offset(each, fraction, propagate_in, exact_in, log2_lambda)
            own = Weights(total, fraction, chroma_total, chroma_fraction, offset)
            weights[each.picture.id] = own

            out = fraction * total
            amounts = np.array([out, chroma_fraction * chroma_total, each.exactness * out])
            for reference, shares, motion in each.dependencies:
                if reference in sums:
                    motion.send_back_amounts(amounts, shares, sums[reference])
        return weights

    def _remember_keys(self, window: Sequence[Analysis]) -> dict[int, Analysis]:
        """Returns each view's last key picture. In low delay, every picture counts as one here."""
        keys = [each for each in window if self._is_low_delay or each.picture.level <= 1]
        count = round(self._constants.remembered_pictures) if self._is_low_delay else 1
        for each in keys:
            latest = self._latest_keys[each.picture.view]
            if each.inter and not (latest and latest[-1].picture.frame >= each.picture.frame):
                latest[:] = [*latest, each][-count:]
        return {each.picture.view: each for each in keys}

    def _fraction(self, analysis: Analysis, weight: PerBlock, log2_lambda: float) -> PerBlock:
        octaves = np.float32(self._constants.own_lambda_share) * np.log2(weight)
        return analysis.propagate_fraction(log2_lambda - octaves)

    def _offset(
        self,
        analysis: Analysis,
        fraction: PerBlock,
        propagate_in: PerBlock,
        exact_in: PerBlock,
        log2_lambda: float,
    ) -> PerBlock:
        """−log2(w·(W/w)^strength), with the fitted corrections."""
        own, level, constants = analysis.importance, analysis.picture.level, self._constants
        bias = at_level(constants.log2_lambda_biases, level)
        if level == 0:  # an intra picture's bias is for the sake of its dependents
            bias *= float(np.mean(propagate_in / (own + propagate_in)))
        # What is new in this picture cannot be had from a key picture, so it is credited in full.
        # It is either not predicted at all, as at a cut, or changed and then copied exactly.
        lost_share = (1 - at_level(constants.credited_shares, level)) * (1 - (1 - fraction) ** 4)
        credited = propagate_in - lost_share * (propagate_in - (1 - analysis.exactness) * exact_in)
        octaves = np.log2(1 + credited / own)
        if level:  # the model knows a picture's mean better than it knows each block
            octaves += (1 - constants.inter_block_strength) * (octaves.mean() - octaves)
        if level == 1 and constants.refresh_octaves:
            shares = refresh_shares(analysis, fraction, self._job.gop_size)
            octaves += constants.refresh_octaves * shares
        strength = self._strength * (1 - _STRENGTH_LOST_ON_GRAPHICS * analysis.graphics_share)
        offset: PerBlock = strength * (bias - octaves) - np.log2(own)
        if self._masks:
            # Errors in text are not hidden by more text.
            masking = constants.masking * (1 - analysis.graphics_share)
            offset += masking * _log2_mse_over_usual(analysis, log2_lambda)
        return offset - _BLANK_OCTAVES * analysis.is_blank

    def _extrapolated(self, key: Analysis, propagate_in: PerBlock, log2_lambda: float) -> PerBlock:
        """What propagates into the window's last key picture, with the pictures past the window.

        Each key picture to come is taken to gather as much as this one, and to pass on the same
        fraction as the last ones did. That is a geometric series. In random access, an intra
        picture is no term of it, and a key picture with no B pictures after it is half of one.
        """
        frame, own = key.picture.frame, key.importance
        frames_per_step = 1 if self._is_low_delay else self._job.gop_size
        if (frames_to_come := self._frames_to_come(frame)) == 0:
            return propagate_in
        gain, steps = own + propagate_in, float(min(frames_to_come, _FRAMES_EXTRAPOLATED))
        if not self._is_low_delay:  # the B pictures after it will copy as those before it did
            usual = own * (frames_per_step - 1) / 2 * _USUAL_FRACTION**2
            gain += min(steps / frames_per_step, 1) * (propagate_in if frame else usual)
            keys = [x for x in self._key_frames if frame < x <= frame + steps]
            steps = len(keys) - (frame + frames_to_come in keys) / 2

        fraction = np.full_like(own, _USUAL_FRACTION ** math.sqrt(frames_per_step))
        if latest := self._latest_keys[key.picture.view]:
            usual_weight = gain * np.float32(2**_USUAL_LOG2_WEIGHT)
            fractions = np.array([self._fraction(x, usual_weight, log2_lambda) for x in latest])
            means = fractions.mean(axis=(1, 2))
            fraction = fractions[means >= _FRACTION_AT_CUT * means.max()].mean(axis=0)
            fraction += self._constants.shrinkage * (fraction.mean() - fraction)
            fraction *= self._constants.confidence
        weight: PerBlock = gain * (1 - fraction ** (steps + 1)) / (1 - fraction)
        if self._is_low_delay and not latest:
            weight += _CHANCE_OF_STILL * (gain * (min(frames_to_come, _STILL_FRAMES) + 1) - weight)
        return weight - own

    def _frames_to_come(self, frame: int) -> int:
        """Those after `frame` that its errors can reach."""
        intra_frames, period = self._intra_frames, self._job.intra_period
        if (place := bisect(intra_frames, frame)) < len(intra_frames):
            next_intra = intra_frames[place]
        else:
            next_intra = intra_frames[-1] + period if period else sys.maxsize
        return min(self._last_frame - frame, next_intra - 1 - frame)


def _log2_mse_over_usual(analysis: Analysis, log2_lambda: float) -> float:
    """For masking: a picture that is hard to code hides its errors, and a dB of it is dear.

    It is judged as an intra picture, so that pictures of all levels get much the same.
    """
    mse = float(analysis.intra.squared_error(log2_lambda - _USUAL_LOG2_WEIGHT).mean()) / BLOCK**2
    octaves = math.log2(mse + 0.01) - _USUAL_LOG2_MSE_AT_UNIT_LAMBDA - _MSE_SLOPE * log2_lambda
    return min(max(octaves, -_MOST_MASKING_OCTAVES), _MOST_MASKING_OCTAVES)
