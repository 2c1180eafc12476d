"""Feedback inside a picture: after each CTU, the balance is struck again."""

import math
from dataclasses import dataclass

_SLOPE = 0.6  # bits ∝ λ^−slope, over what is left
_TRUST = 0.25  # the forecast counts as much as this share of the picture, coded
_LEAST_SHIFT, _MOST_SHIFT = -3.0, 4.0
_PANIC_SLOPE, _PANIC_SHIFT = 0.35, 16.0


@dataclass
class Throttle:
    """Gives the shift of log2 λ for the next CTU.

    While many pictures are left it is next to nothing; in the last ones it takes up the whole
    error, and so lands the clip on its target.
    """

    ctu_bits: list[float]  # expected, in raster order
    slope: float  # of this picture
    later_bits: float  # that the later pictures are to take
    cap_bits: float  # beyond which the buffer is in danger

    def __post_init__(self) -> None:
        self._unspent = self._planned = sum(self.ctu_bits)
        self.spent = 0
        self.expected = 0.0  # of the CTUs coded, at their shifts
        self.shift = 0.0

    def book(self, ctu: int, bits: int) -> None:
        self.spent += bits
        self.expected += self.ctu_bits[ctu] * 2 ** (-self.slope * self.shift)
        self._unspent -= self.ctu_bits[ctu]

        prior = _TRUST * self._planned
        rest = max(self._unspent, 1e-3) * (self.spent + prior) / (self.expected + prior)
        available = self._planned + self.later_bits - self.spent
        shift = _shift(rest + self.later_bits, available, _SLOPE)
        panic = _shift(rest, self.cap_bits - self.spent, _PANIC_SLOPE)
        self.shift = max(min(shift, _MOST_SHIFT), min(panic, _PANIC_SHIFT), _LEAST_SHIFT)


def _shift(bits: float, available_bits: float, slope: float) -> float:
    if available_bits == math.inf:
        return -math.inf
    return math.log2(bits / available_bits) / slope if available_bits > 0 else math.inf
