"""The bits of the pictures that are left, as the base λ varies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Picture

Numbers = NDArray[np.float64]

# The base λ's range, in log2: from QP 0 for a block that nothing copies, to where all skip.
LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA = -5.0, 24.0
INTRA_SLOPE, INTER_SLOPE = 0.45, 0.7  # bits ∝ λ^−slope
_LOG2_LAMBDA_AT_UNIT_BPP = 2.0
_BITS_PER_LEVEL_DOWN = 0.45
_PRECISION = 0.002
_UNSEEN_RESERVE = 0.5  # of their even share, so that a quiet opening cannot spend it all


@dataclass(frozen=True)
class Forecast:
    """Each array starts with the next picture. Its CTUs take unit_bits·λ^−slope."""

    unit_bits: Numbers
    slopes: Numbers
    header_bits: Numbers
    is_unseen: NDArray[np.bool_]
    next_scale: float  # from the model's bits to real ones

    def ctu_bits(self, log2_lambda: float | Numbers, count: int | None = None) -> Numbers:
        return self.unit_bits[:count] * np.exp2(-self.slopes[:count] * log2_lambda)

    def picture_bits(self, log2_lambda: float | Numbers, count: int | None = None) -> Numbers:
        return self.ctu_bits(log2_lambda, count) + self.header_bits[:count]

    def next_bits(self, log2_lambda: float) -> float:
        return float(self.ctu_bits(log2_lambda, 1)[0])

    def log2_lambda_for(self, bits_left: float) -> float:
        available = bits_left - float(self.header_bits.sum())
        reserve = _UNSEEN_RESERVE * available * float(self.is_unseen.mean())
        # There are only two slopes, so the search need not go over every picture.
        slopes, groups = np.unique(self.slopes, return_inverse=True)
        seen = np.bincount(groups, self.unit_bits * ~self.is_unseen).tolist()
        unseen = np.bincount(groups, self.unit_bits * self.is_unseen).tolist()

        def fits(log2_lambda: float) -> bool:
            factors = [2 ** (-slope * log2_lambda) for slope in slopes.tolist()]
            bits = sum(map(mul, seen, factors)) + max(sum(map(mul, unseen, factors)), reserve)
            return bool(bits <= available)

        return _lowest_where(fits)


def usual_log2_lambda(job: Job) -> float:
    """The base λ at which a usual clip has the job's rate."""
    bpp = job.total_bits / (job.view_count * job.frame_count * job.format.pixels)
    return min(max(_LOG2_LAMBDA_AT_UNIT_BPP - math.log2(bpp) / INTER_SLOPE, 0), 13)


def usual_sizes(pictures: Sequence[Picture]) -> Numbers:
    """The bits of inter pictures, in proportion to each other. An intra picture has 0."""
    return np.array([_BITS_PER_LEVEL_DOWN**each.level if each.level else 0 for each in pictures])


def _lowest_where(holds: Callable[[float], bool]) -> float:
    """By bisection, the least log2 λ from which on `holds` is true; else the highest."""
    low, high = LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA
    if holds(low):
        return low
    while high - low > _PRECISION:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
