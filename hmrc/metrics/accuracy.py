"""How well a stream keeps to its rate, and to a decoder's buffer."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray


def rate_error_percent(actual: float, target: float) -> float:
    return 100 * (actual - target) / target


def buffer_levels_bits(
    picture_bits: Iterable[float],
    max_rate_bps: float,
    buffer_bits: float,
    fps: float | Fraction,
    initial_fullness: float = 0.9,
) -> NDArray[np.float64]:
    """A decoder buffer's level just after each picture, in coding order, is taken out of it.

    This is the CPB of the HRD in H.265 Annex C (x264's VBV), with `cbr_flag` 0: it fills at the
    maximum rate, and filling pauses while it is full. A negative level is an underflow.
    """
    arriving_bits = max_rate_bps / float(fps)
    level = initial_fullness * buffer_bits
    levels = []
    for bits in picture_bits:
        levels.append(level - bits)
        level = min(level - bits + arriving_bits, buffer_bits)
    return np.array(levels, dtype=np.float64)
