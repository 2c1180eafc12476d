"""Moves λ within a picture, when its CTUs so far show that it would break the buffer's bounds."""

import math
from typing import NamedTuple

_SLOPE = 0.6  # bits ∝ λ^−slope, over all that is left
_PRIOR_SHARE = 0.25  # the forecast counts as much as this share of the picture, coded
_LEAST_SHIFT = -2.0
# To keep under the maximum, a shallower slope is assumed, so that λ rises too far if anything.
_EMERGENCY_SLOPE, _EMERGENCY_SHIFT = 0.35, 16.0
_WORST_ERROR = 2.2  # a CTU's real over its expected bits, at a cut
_SPENDABLE_BUFFER = 0.92  # of the bits in it
_HEADER_SAFETY = 1.5  # a factor on the headers' expected bits


class Allowance(NamedTuple):
    """What the CTUs of a picture may take."""

    slope: float  # the picture's bits ∝ λ^−slope
    max_bits: float  # beyond it, the buffer runs dry
    least_bits: float = 0  # below it, the channel idles


def max_ctu_bits(fullness_bits: float, header_bits: float) -> float:
    """What a picture's CTUs may take of the bits in the buffer, with a margin."""
    return _SPENDABLE_BUFFER * fullness_bits - _HEADER_SAFETY * header_bits


class CtuFeedback:
    """Gives the shift of log2 λ for the next CTU: 0, unless the picture would miss a bound."""

    def __init__(self, ctu_bits: list[float], allowance: Allowance) -> None:
        self._ctu_bits, self._allowance = ctu_bits, allowance  # expected, in raster order
        self._planned_bits = self._uncoded_bits = sum(ctu_bits)
        self._spent_bits = 0
        self._expected_bits = 0.0  # of the CTUs coded, at their shifts

    def update(self, ctu: int, shift: float, bits: int) -> None:
        self._spent_bits += bits
        self._expected_bits += self._ctu_bits[ctu] * 2 ** (-self._allowance.slope * shift)
        self._uncoded_bits -= self._ctu_bits[ctu]

    def shift_for(self, ctu: int) -> float:
        """Low enough to reach the least size, but never lower than the maximum size allows."""
        _, max_bits, least_bits = self._allowance
        spent_bits, prior_bits = self._spent_bits, _PRIOR_SHARE * self._planned_bits
        real_over_expected = (spent_bits + prior_bits) / (self._expected_bits + prior_bits)
        rest_bits = max(self._uncoded_bits, 1e-3) * real_over_expected
        shift = min(_shift(rest_bits, least_bits - spent_bits, _SLOPE), 0)
        # Nothing can be corrected inside a CTU, so it must fit even if the model is far out.
        worst_bits = _WORST_ERROR * real_over_expected * self._ctu_bits[ctu]
        emergency = max(
            _shift(rest_bits, max_bits - spent_bits, _EMERGENCY_SLOPE),
            _shift(worst_bits, max_bits - spent_bits, _EMERGENCY_SLOPE),
        )
        return max(shift, min(emergency, _EMERGENCY_SHIFT), _LEAST_SHIFT)


def _shift(bits: float, available_bits: float, slope: float) -> float:
    """The change of log2 λ that brings `bits` to `available_bits`."""
    if available_bits <= 0:
        return math.inf
    return (math.log2(max(bits, 1e-9)) - math.log2(available_bits)) / slope
