"""CTU feedback: after each CTU, λ is solved again for the bits that are left."""

import math
from dataclasses import dataclass

_SLOPE = 0.6  # bits ∝ λ^−slope, over all that is left
_TRUST = 0.25  # the forecast counts as much as this share of the picture, coded
_LEAST_SHIFT, _MOST_SHIFT = -2.0, 2.0
_EMERGENCY_SLOPE, _EMERGENCY_SHIFT = 0.35, 16.0  # to keep under the cap
_WORST_ERROR = 3  # a CTU's real over its expected bits, at a cut


@dataclass
class CtuFeedback:
    """Gives the shift of log2 λ for the next CTU.

    While many pictures are left it is next to nothing. In the last ones it takes up the whole
    error, and so lands the clip on its target.
    """

    ctu_bits: list[float]  # expected, in raster order
    slope: float  # of this picture
    later_bits: float  # that the CTUs of later pictures are expected to take
    available_bits: float  # for both
    cap_bits: float  # for this picture; beyond it, the target is lost
    room_bits: float  # for this picture; beyond it, the buffer runs dry

    def __post_init__(self) -> None:
        self.spent_bits = 0
        self._uncoded_bits = sum(self.ctu_bits)
        self._prior_bits = _TRUST * self._uncoded_bits
        self._expected_bits = 0.0  # of the CTUs coded, at their shifts

    def update(self, ctu: int, shift: float, bits: int) -> None:
        self.spent_bits += bits
        self._expected_bits += self.ctu_bits[ctu] * 2 ** (-self.slope * shift)
        self._uncoded_bits -= self.ctu_bits[ctu]

    def shift_for(self, ctu: int) -> float:
        error = (self.spent_bits + self._prior_bits) / (self._expected_bits + self._prior_bits)
        rest_bits = max(self._uncoded_bits, 1e-3) * error
        shift = _shift(rest_bits + self.later_bits, self.available_bits - self.spent_bits, _SLOPE)
        limit_bits = min(self.cap_bits, self.room_bits)
        emergency = _shift(rest_bits, limit_bits - self.spent_bits, _EMERGENCY_SLOPE)
        # Nothing can be corrected inside a CTU, so it must fit even if the model is far out.
        worst_bits = _WORST_ERROR * error * self.ctu_bits[ctu]
        emergency = max(
            emergency, _shift(worst_bits, self.room_bits - self.spent_bits, _EMERGENCY_SLOPE)
        )
        return max(min(shift, _MOST_SHIFT), min(emergency, _EMERGENCY_SHIFT), _LEAST_SHIFT)


def _shift(bits: float, available_bits: float, slope: float) -> float:
    if available_bits <= 0:
        return math.inf
    return (math.log2(max(bits, 1e-9)) - math.log2(available_bits)) / slope
