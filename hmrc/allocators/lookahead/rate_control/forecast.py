"""The bits of the pictures that are left, as the base λ varies."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmrc.allocators import Job, Picture
from hmrc.allocators.lookahead.blocks import Numbers

# The base λ's range, in log2: from QP 0 for a block that nothing copies, to where all skip.
LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA = -5.0, 24.0
INTRA_SLOPE, INTER_SLOPE = 0.45, 0.7  # bits ∝ λ^−slope
_LOG2_LAMBDA_AT_UNIT_BPP = 2.0
_BITS_PER_LEVEL_DOWN = 0.45
_PRECISION = 0.002
_LEAST_SLOPE, _STEEPEST_SLOPE = 0.2, 8.0  # between two trials


@dataclass(frozen=True)
class Forecast:
    """Each array starts with the next picture. A picture takes unit_bits·λ^−slope + header_bits."""

    unit_bits: Numbers
    slopes: Numbers
    header_bits: Numbers
    next_scale: float  # from the model's bits to real ones

    def ctu_bits(self, log2_lambda: float | Numbers, count: int | None = None) -> Numbers:
        return self.unit_bits[:count] * np.exp2(-self.slopes[:count] * log2_lambda)

    def picture_bits(self, log2_lambda: float | Numbers, count: int | None = None) -> Numbers:
        return self.ctu_bits(log2_lambda, count) + self.header_bits[:count]

    def next_ctu_bits(self, log2_lambda: float) -> float:
        return float(self.unit_bits[0] * 2 ** (-self.slopes[0] * log2_lambda))

    def later_ctu_bits(self, log2_lambda: float) -> float:
        """Of all pictures after the next."""
        return sum(bits * 2 ** (-slope * log2_lambda) for slope, bits in self._later_by_slope)

    def total_bits(self, log2_lambda: float) -> float:
        return (
            self.next_ctu_bits(log2_lambda) + self.later_ctu_bits(log2_lambda) + self._all_headers
        )

    def log2_lambda_for(self, bits: float) -> float:
        return lowest_log2_lambda_where(lambda log2_lambda: self.total_bits(log2_lambda) <= bits)

    def through(self, ctu_bits: Mapping[float, float], latest: float) -> "Forecast":
        """With the next picture's curve laid through its bits in trials, by base log2 λ.

        It passes through the `latest` trial, at the slope between that and the nearest other.
        """
        slope = float(self.slopes[0])
        if others := [x for x in ctu_bits if x != latest]:
            other = min(others, key=lambda x: abs(x - latest))
            slope = math.log2(ctu_bits[other] / ctu_bits[latest]) / (latest - other)
            slope = min(max(slope, _LEAST_SLOPE), _STEEPEST_SLOPE)
        unit_bits = np.r_[ctu_bits[latest] * 2 ** (slope * latest), self.unit_bits[1:]]
        return replace(self, unit_bits=unit_bits, slopes=np.r_[slope, self.slopes[1:]])

    @cached_property
    def _later_by_slope(self) -> list[tuple[float, float]]:
        """There are few distinct slopes, so a search need not go over every picture."""
        slopes, groups = np.unique(self.slopes[1:], return_inverse=True)
        sums = np.bincount(groups, self.unit_bits[1:])
        return list(zip(slopes.tolist(), sums.tolist(), strict=True))

    @cached_property
    def _all_headers(self) -> float:
        return float(self.header_bits.sum())


def usual_log2_lambda(job: Job) -> float:
    """The base λ at which a usual clip has the job's rate."""
    bpp = job.total_bits / (job.view_count * job.frame_count * job.format.pixels)
    return min(max(_LOG2_LAMBDA_AT_UNIT_BPP - math.log2(bpp) / INTER_SLOPE, 0), 13)


def usual_sizes(pictures: Sequence[Picture]) -> Numbers:
    """The bits of inter pictures, in proportion to each other. An intra picture has 0."""
    return np.array([_BITS_PER_LEVEL_DOWN**each.level if each.level else 0 for each in pictures])


def lowest_log2_lambda_where(holds: Callable[[float], bool]) -> float:
    """By bisection, the least log2 λ from which on `holds` is true; else the highest."""
    low, high = LOWEST_LOG2_LAMBDA, HIGHEST_LOG2_LAMBDA
    if holds(low):
        return low
    while high - low > _PRECISION:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
