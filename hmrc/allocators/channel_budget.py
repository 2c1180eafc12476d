"""HM's budgets for pictures, with a target that follows a channel.

HM cannot change its target in mid-clip, so its sharing of bits among pictures (TEncRCGOP, and
`RCCpbSaturation` in TEncGOP) is worked out here. The rest of the control stays HM's own.
"""

import math
from statistics import fmean

from hmrc.allocators.interface import Buffer, Job
from hmrc.allocators.messages import Outcome, Picture
from hmrc.allocators.rlambda import InterModel

_LEAST_BITS = 200
# The capacity is averaged over this fraction of the delay limit. A longer mean reacts too late.
_AVERAGING = 1 / 3


class ChannelBudget:
    """The sender's queue stands for HM's overspending, and the delay's limit for its buffer."""

    def __init__(self, job: Job, smoothing_frames: int) -> None:
        assert job.max_delay_s
        self._fps = float(job.format.fps)
        self._delay_frames = job.max_delay_s * self._fps
        self._smoothing_frames, self._is_all_intra = smoothing_frames, job.intra_period == 1
        self._gop = [each for each in job.outline if each.level][: job.gop_size]
        self._complexities: dict[int, float] = {}  # by level: the bits that λ = 1 would take
        self._position = 0  # in the GOP

    def bits_for(self, picture: Picture) -> float:
        queue = picture.queue
        assert queue
        frame_bits = queue.mean_capacity_bps(int(_AVERAGING * self._delay_frames)) / self._fps
        buffer_bits = frame_bits * self._delay_frames
        overspent_bits = queue.waiting_bits - (1 - Buffer.initial_fullness) * buffer_bits
        mean_bits = max(frame_bits - overspent_bits / self._smoothing_frames, 1)
        if picture.level:
            bits = mean_bits * self._share(self._position)
        else:
            bits = mean_bits if self._is_all_intra else _intra_bits(picture, mean_bits)
        following_bits = mean_bits * self._share(self._position + (picture.frame > 0))

        # Keep the channel busy, but leave the next picture its room.
        bits = max(bits, frame_bits - overspent_bits)
        return max(min(bits, buffer_bits - queue.waiting_bits - following_bits), _LEAST_BITS)

    def learn(self, picture: Picture, outcome: Outcome) -> None:
        self._position += picture.frame > 0
        if picture.level:
            seen = outcome.bits * math.pow(outcome.lambda_, -1 / InterModel.beta)
            earlier = self._complexities.get(picture.level, seen)
            self._complexities[picture.level] = math.sqrt(seen * earlier)

    def _share(self, position: int) -> float:
        """This GOP position's bits over the mean, if the levels keep the preset's ratios of λ."""
        is_known = all(each.level in self._complexities for each in self._gop)
        bits = [
            (self._complexities[each.level] if is_known else 1)
            * math.pow(each.proposal.lambda_, 1 / InterModel.beta)
            for each in self._gop
        ]
        return bits[position % len(bits)] / fmean(bits) if bits else 1


def _intra_bits(picture: Picture, mean_bits: float) -> float:
    """HM's getRefineBitsForIntra (JCTVC-M0257)."""
    factor = 0.25 if 40 * mean_bits < picture.pixels else 0.3
    return factor * math.pow(4 * picture.hadamard_cost / mean_bits, 0.5582) * mean_bits
