"""The decoder's buffer, as the leaky bucket of H.265 Annex C."""

import math
from dataclasses import dataclass

from hmrc.allocators import Buffer
from hmrc.allocators.lookahead.ledger import Forecast, lowest_fitting

_PLANNED_FLOOR = 0.15  # of the size: room for the model's error
_LARGEST_PICTURE = 0.7  # of the size: a later picture beyond it will get a λ of its own
_FILLINGS_AHEAD = 2


@dataclass
class Bucket:
    size_bits: float
    arriving_bits: float  # per picture
    level_bits: float  # just before the next picture is taken out

    @classmethod
    def share_of(cls, buffer: Buffer, fps: float, share: float) -> "Bucket":
        """If no view's share runs dry, neither does the whole."""
        size_bits = share * buffer.size_bits
        return cls(
            size_bits, share * buffer.max_rate_bps / fps, buffer.initial_fullness * size_bits
        )

    def take(self, bits: float) -> None:
        self.level_bits = self._after(self.level_bits, bits)

    def safe_log2_lambda(self, forecast: Forecast, wanted: float) -> float:
        """The least base λ, from `wanted` up, at which the next pictures leave a margin."""
        count = math.ceil(_FILLINGS_AHEAD * self.size_bits / self.arriving_bits)
        floor_bits = min(_PLANNED_FLOOR * self.size_bits, self.level_bits / 2)

        def fits(log2_lambda: float) -> bool:
            sizes = forecast.ctu_bits(log2_lambda, count) + forecast.header_bits[:count]
            sizes[1:] = sizes[1:].clip(max=_LARGEST_PICTURE * self.size_bits)
            level_bits = self.level_bits
            for bits in sizes.tolist():
                if level_bits - bits < floor_bits:
                    return False
                level_bits = self._after(level_bits, bits)
            return True

        return lowest_fitting(fits, wanted)

    def _after(self, level_bits: float, bits: float) -> float:
        return min(level_bits - bits + self.arriving_bits, self.size_bits)
