"""The VBV: the decoder's coded picture buffer (CPB), as in the HRD of H.265 Annex C."""

import math
from dataclasses import dataclass, replace

from hmrc.allocators import Buffer, Job
from hmrc.allocators.lookahead.forecast import Forecast, lowest_where

_PLANNED_FLOOR = 0.15  # of the size: room for the model's error
_LARGEST_PICTURE = 0.7  # of the size: a later picture beyond it will get a λ of its own
_FILLINGS_AHEAD = 2
_MOST_OCTAVES_DOWN = 2.5


@dataclass
class Vbv:
    size_bits: float
    arriving_bits: float  # per picture
    level_bits: float  # just before the next picture is taken out
    spare_bits: float  # that can fail to arrive, the buffer being full, and the target still be met

    @classmethod
    def share_of(cls, job: Job, buffer: Buffer, share: float) -> "Vbv":
        """If no view's share runs dry, neither does the whole."""
        size_bits = share * buffer.size_bits
        arriving_bits = share * buffer.max_rate_bps / float(job.format.fps)
        level_bits = buffer.initial_fullness * size_bits
        most_bits = level_bits + (job.frame_count - 1) * arriving_bits
        most_bits -= size_bits / 2  # the last pictures cannot be counted on to empty it
        return cls(size_bits, arriving_bits, level_bits, most_bits - share * job.total_bits)

    def take(self, bits: float) -> None:
        unbounded_bits = self.level_bits - bits + self.arriving_bits
        self.level_bits = min(unbounded_bits, self.size_bits)
        self.spare_bits -= unbounded_bits - self.level_bits

    def log2_lambda_near(self, wanted: float, forecast: Forecast) -> float:
        """Low enough that the channel is not wasted; then, above all, high enough to be safe."""
        count = math.ceil(_FILLINGS_AHEAD * self.size_bits / self.arriving_bits)
        floor_bits = min(_PLANNED_FLOOR * self.size_bits, self.level_bits / 2)

        def is_wasteful(log2_lambda: float) -> bool:
            lost_bits = self._run(forecast, log2_lambda, count // _FILLINGS_AHEAD)[1]
            return lost_bits > max(self.spare_bits / 2, 0)

        def is_safe(log2_lambda: float) -> bool:
            return self._run(forecast, log2_lambda, count)[0] >= floor_bits

        if is_wasteful(wanted):
            wanted = lowest_where(is_wasteful, wanted - _MOST_OCTAVES_DOWN, wanted)
        return lowest_where(is_safe, wanted)

    def _run(self, forecast: Forecast, log2_lambda: float, count: int) -> tuple[float, float]:
        """Over the next pictures: the lowest level, and the bits that find the buffer full."""
        sizes = forecast.picture_bits(log2_lambda, count)
        sizes[1:] = sizes[1:].clip(max=_LARGEST_PICTURE * self.size_bits)
        future, lowest_bits = replace(self), self.level_bits
        for bits in sizes.tolist():
            lowest_bits = min(lowest_bits, future.level_bits - bits)
            future.take(bits)
        return lowest_bits, self.spare_bits - future.spare_bits
