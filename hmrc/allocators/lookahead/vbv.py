"""The VBV: the decoder's coded picture buffer (CPB), as in the HRD of H.265 Annex C."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hmrc.allocators import Buffer, Job
from hmrc.allocators.lookahead.forecast import (
    HIGHEST_LOG2_LAMBDA,
    LOWEST_LOG2_LAMBDA,
    Forecast,
    Numbers,
)

_LOG2_LAMBDAS = np.arange(LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA + 0.01, 1 / 16)
_PLANNED_HEADROOM = 0.05
_LARGEST_PICTURE = 0.8  # of the size: a later picture beyond it will get a λ of its own
_FILLINGS_AHEAD = 3
_MOST_PICTURES_AHEAD = 256


@dataclass
class Vbv:
    size_bits: float
    arriving_bits: float  # per picture
    level_bits: float  # just before the next picture is taken out
    spare_bits: float  # that can fail to arrive, the buffer being full, and the target still be met
    planned_floor: float = 0.15  # of the size: room for the model's error

    @classmethod
    def share_of(cls, job: Job, buffer: Buffer, share: float) -> "Vbv":
        """If no view's share runs dry, neither does the whole."""
        size_bits = share * buffer.size_bits
        arriving_bits = share * buffer.max_rate_bps / float(job.format.fps)
        level_bits = buffer.initial_fullness * size_bits
        most_bits = level_bits + (job.frame_count - 1) * arriving_bits
        most_bits -= size_bits / 2  # the last pictures cannot be counted on to empty it
        spare_bits = most_bits - share * job.total_bits if job.crf is None else math.inf
        return cls(size_bits, arriving_bits, level_bits, spare_bits)

    def take(self, bits: float) -> None:
        unbounded_bits = self.level_bits - bits + self.arriving_bits
        self.level_bits = min(unbounded_bits, self.size_bits)
        self.spare_bits -= unbounded_bits - self.level_bits

    def capped(self, forecast: Forecast, log2_lambda: float, gop_size: int) -> Forecast:
        """A hard stretch will take what the channel carries, and not all that it would like."""
        count = gop_size * math.ceil(self.size_bits / self.arriving_bits / gop_size)
        stretches = np.arange(len(forecast.slopes)) // count
        bits = np.bincount(stretches, forecast.ctu_bits(log2_lambda))
        most_bits = count * self.arriving_bits + self.size_bits / 2
        factors = most_bits / np.maximum(bits, most_bits)
        return replace(forecast, unit_bits=forecast.unit_bits * factors[stretches])

    def log2_lambda_near(self, wanted: float, forecast: Forecast) -> float:
        """The steadiest λ has the level run like a taut string between empty and full.

        Each picture ahead narrows the range of λs that reach it. If the range closes, λ must
        change on the way, and until then it is the bound that was met first.
        """
        count = math.ceil(_FILLINGS_AHEAD * self.size_bits / self.arriving_bits)
        sizes = forecast.picture_bits(_LOG2_LAMBDAS[:, None], min(count, _MOST_PICTURES_AHEAD))
        sizes[:, 1:] = sizes[:, 1:].clip(max=_LARGEST_PICTURE * self.size_bits)
        refilled = self.level_bits + np.cumsum(self.arriving_bits - sizes, axis=1)  # [λ, picture]

        def least_reaching(level_bits: float) -> Numbers:
            return np.asarray(_LOG2_LAMBDAS.take((refilled < level_bits).sum(axis=0), mode="clip"))

        floor_bits = min(self.planned_floor * self.size_bits, self.level_bits / 2)
        full_bits = (1 - _PLANNED_HEADROOM) * self.size_bits
        safe = np.maximum.accumulate(least_reaching(floor_bits + self.arriving_bits))
        filling = np.minimum.accumulate(least_reaching(full_bits))
        thrifty = np.minimum.accumulate(least_reaching(full_bits + max(self.spare_bits / 2, 0)))

        last = max(int((safe <= filling).sum()) - 1, 0)  # the farthest picture that one λ reaches
        least, most = safe[last], thrifty[last]
        if last + 1 < len(safe):
            if safe[last + 1] > filling[last]:  # harder pictures follow: meet them with it full
                least = max(least, filling[last])
            else:
                most = thrifty[last + 1]
        return float(max(min(wanted, most), least))
