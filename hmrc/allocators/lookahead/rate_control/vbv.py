"""The VBV: the decoder's coded picture buffer (CPB), as in the HRD of H.265 Annex C.

Bits arrive at the maximum rate until the buffer is full, and each picture takes its bits out at
once. If they are not all there, the buffer underflows. A full buffer is no fault, but the bits
that could have arrived meanwhile are lost to the clip.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Buffer, Job
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.rate_control.forecast import (
    HIGHEST_LOG2_LAMBDA,
    LOWEST_LOG2_LAMBDA,
    Forecast,
)

_LOG2_LAMBDAS = np.arange(LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA + 0.01, 1 / 16)
PLANNED_FULL = 0.95  # of the size
LARGEST_PICTURE = 0.8  # of the size: a later picture beyond it will get a λ of its own
_SKIPPING_LOG2_LAMBDA = 17  # pictures are about as small there as they can be
# The plan reaches as far as it takes to fill the buffer so many times.
_FILLINGS_AHEAD, _MOST_PICTURES_AHEAD = 3, 256
_MOST_STRETCHES = 128


class Join(NamedTuple):
    """What the two segments that meet at a key frame can count on.

    The later one decides the key frame, and the earlier one codes its leading pictures.
    """

    before_bits: float  # the earlier leaves the buffer so full for the key frame
    key_bits: float  # what that is expected to take
    gain_bits: float  # and it lets the buffer gain so much until the leading pictures are out
    most_bits: float

    def after_bits(self, key_bits: float) -> float:
        return min(self.before_bits - key_bits + self.gain_bits, self.most_bits)


@dataclass
class Vbv:
    size_bits: float
    arriving_bits: float  # per picture
    fullness_bits: float  # just before the next picture is taken out
    planned_floor: float = 0.15  # the share of the size that plans leave in it, for model errors
    pictures_left: float = math.inf  # of its view; a forecast goes on into the later views
    # The fullness that a segment has promised, by the count of pictures that will then be left.
    promised_bits: dict[float, float] = field(default_factory=dict)

    @classmethod
    def share_of(cls, job: Job, buffer: Buffer, share: float) -> "Vbv":
        """Views are coded in turn, so each gets a share. If none runs dry, nor does the whole."""
        size_bits = share * buffer.size_bits
        arriving_bits = share * buffer.max_rate_bps / float(job.format.fps)
        return cls(size_bits, arriving_bits, buffer.initial_fullness * size_bits)

    def take(self, bits: float) -> None:
        self.fullness_bits = min(self.fullness_bits - bits + self.arriving_bits, self.size_bits)
        self.pictures_left -= 1

    def max_picture_bits(self, forecast: Forecast) -> float:
        """The most that the next picture may take, if later ones are as small as they can be."""
        least_bits = forecast.picture_bits(_SKIPPING_LOG2_LAMBDA, self._pictures_ahead)[1:]
        lost_bits = np.cumsum([0, *(least_bits - self.arriving_bits)])
        return self.fullness_bits - float(np.max(lost_bits + self._kept_bits(len(lost_bits))))

    def comfortable_bits(self, max_bits: float) -> float:
        """The most that the next picture may take without cutting far into the planned floor."""
        return max_bits - min(self.planned_floor * self.size_bits, max_bits) / 2

    def deliverable_bits(self, forecast: Forecast, log2_lambda: float) -> float:
        """The bits that the rest of the clip takes at that λ, less those that the buffer denies it.

        A hard stretch gets only what arrives, so the budget can give what it cannot use to the
        other pictures. To save time, the buffer is simulated in stretches of pictures, which are
        longer the further ahead they lie.
        """
        sizes = forecast.picture_bits(log2_lambda)
        starts = np.unique(np.geomspace(1, len(sizes), _MOST_STRETCHES).astype(int)) - 1
        counts = np.diff(starts, append=len(sizes)).tolist()
        fullness_bits, total_bits = self.fullness_bits, forecast.total_bits(log2_lambda)
        floor_bits = self._floor_bits
        for bits, count in zip(np.add.reduceat(sizes, starts).tolist(), counts, strict=True):
            taken_bits = min(bits, fullness_bits + (count - 1) * self.arriving_bits - floor_bits)
            fullness_bits = min(
                fullness_bits - taken_bits + count * self.arriving_bits, self.size_bits
            )
            total_bits -= bits - taken_bits
        return max(
            total_bits, forecast.next_ctu_bits(log2_lambda) + float(forecast.header_bits.sum())
        )

    def log2_lambda_range(self, forecast: Forecast, idle_bits: float = 0) -> tuple[float, float]:
        """The least λ for the next picture that is safe, and the most that keeps the channel busy.

        The channel counts as busy while a full buffer turns away no more than `idle_bits`. If the
        two conflict, the second is below the first, and the caller lets the first win.

        Suppose that λ stayed constant. Each picture ahead then sets a lower bound, below which the
        buffer runs dry there, and an upper one, above which it is full there. Going forward, the
        range between the bounds narrows. If it stays open, its ends are the answer. If it closes,
        no constant λ will do, and λ is planned only as far as the picture before. The buffer should
        be full there if harder pictures follow, and may be nearly empty if easier ones do.
        """
        sizes = forecast.picture_bits(_LOG2_LAMBDAS[:, None], self._pictures_ahead)
        sizes[:, 1:] = sizes[:, 1:].clip(max=LARGEST_PICTURE * self.size_bits)
        # [λ, picture]: the fullness once that picture is out and the next interval's bits are in.
        # It is not clipped at the size, since the plan ends where a full buffer would matter.
        refilled = self.fullness_bits + np.cumsum(self.arriving_bits - sizes, axis=1)

        def least_reaching(fullness_bits: float | Numbers) -> Numbers:
            """For each picture, the least λ that leaves the buffer so full after it.

            Fullness rises with λ, so the count of λs that fall short is the index of that one.
            """
            return np.asarray(
                _LOG2_LAMBDAS.take((refilled < fullness_bits).sum(axis=0), mode="clip")
            )

        floor_bits = self._floor_bits
        kept_bits = np.maximum(self._kept_bits(sizes.shape[1]) + floor_bits / 2, floor_bits)
        full_bits = PLANNED_FULL * self.size_bits
        # These are log2 λs. Each has the tightest bound of all the pictures up to its index.
        least_safe = np.maximum.accumulate(least_reaching(kept_bits + self.arriving_bits))
        most_unfilled = np.minimum.accumulate(least_reaching(full_bits))
        most_busy = np.minimum.accumulate(least_reaching(full_bits + idle_bits))

        last = max(int((least_safe <= most_unfilled).sum()) - 1, 0)  # before the range closes
        least, most = least_safe[last], most_busy[last]
        if last + 1 < len(least_safe):
            if least_safe[last + 1] > most_unfilled[last]:  # harder pictures follow
                least = max(least, most_unfilled[last])
            else:
                most = most_busy[last + 1]
        return float(least), float(most)

    def _kept_bits(self, count: int) -> Numbers:
        """What must stay in the buffer as each of the next pictures is taken out."""
        kept_bits = np.zeros(count)
        for pictures_left, bits in self.promised_bits.items():
            if 0 <= (index := self.pictures_left - pictures_left - 1) < count:
                kept_bits[int(index)] = max(bits - self.arriving_bits, 0)
        return kept_bits

    @property
    def _floor_bits(self) -> float:
        """A buffer that is already low cannot be planned back to its floor at once."""
        return min(self.planned_floor * self.size_bits, self.fullness_bits / 2)

    @property
    def _pictures_ahead(self) -> int:
        count = math.ceil(_FILLINGS_AHEAD * self.size_bits / self.arriving_bits)
        return int(min(count, _MOST_PICTURES_AHEAD, self.pictures_left))
