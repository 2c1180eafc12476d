"""The bits that the clip has left, and the base λ at which its remaining pictures take them.

Near the end few pictures are left to repay an error, and meeting the rate exactly could take any
λ. So a move of λ away from its recent mean must be worth what it does to the picture, or else the
rate is missed by a little.
"""

import math
from collections.abc import Callable

from hmrc.allocators import Job
from hmrc.allocators.lookahead.rate_control.forecast import Forecast, lowest_log2_lambda_where

# Shares are of the whole budget, unless something else is said.
_RECENT_SHARE = 0.1  # the recent mean is over the pictures that took about this share last
_FREE_OCTAVES = 0.5  # λ moves this far from that mean for the smallest error
_SAVING_PER_OCTAVE = 0.01  # each further octave up costs about 2 dB, so it must save this share
_LARGEST_TRADED_EXCESS = 0.006
# A lower λ harms nobody, but a jump in quality is not worth the last few bits.
_SURPLUS_AT_AN_OCTAVE, _LARGEST_SURPLUS_TOLERANCES = 0.0005, 2

# A surplus can always be spent, but a debt costs quality, and pictures that are little more than
# headers cannot repay it at all. So the plan holds back a share of what later pictures will take.
_RESERVE_OF_LATER_BITS, _LARGEST_RESERVE = 0.12, 0.007
_RESERVE_OF_HEADERS, _RESERVING_PICTURES = 0.003, 100

# An error that is not worth coding a picture again for is a tenth of a mean picture, within these.
_LEAST_TOLERANCE, _LARGEST_TOLERANCE = 0.0005, 0.004


class BitBudget:
    def __init__(self, job: Job) -> None:
        self.bits_left = self._total_bits = job.total_bits
        share = min(max(0.1 / job.frame_count, _LEAST_TOLERANCE), _LARGEST_TOLERANCE)
        self.tolerance_bits = share * job.total_bits
        self._highest_forced = -math.inf  # of the log2 λs that the VBV has insisted on
        self._recent_sum = self._recent_weight = 0.0
        self._overall_sum = self._overall_weight = 0.0

    def spend(self, bits: int, ctu_bits: int, log2_lambda: float, is_forced_by_vbv: bool) -> None:
        self.bits_left -= bits
        if is_forced_by_vbv and ctu_bits > self.tolerance_bits:
            self._highest_forced = max(self._highest_forced, log2_lambda)
        gain = 1 - math.exp(-ctu_bits / (_RECENT_SHARE * self._total_bits))
        self._recent_sum += gain * (log2_lambda - self._recent_sum)
        self._recent_weight += gain * (1 - self._recent_weight)
        self._overall_sum += ctu_bits * log2_lambda
        self._overall_weight += ctu_bits

    def log2_lambda(self, forecast: Forecast, bits_at: Callable[[float], float]) -> float:
        """`bits_at` gives the bits of all the pictures that are left, at a base log2 λ."""
        header_bits = float(forecast.header_bits[1:_RESERVING_PICTURES].sum())
        available_bits = self.bits_left - _RESERVE_OF_HEADERS * header_bits

        def is_high_enough(log2_lambda: float) -> bool:
            reserve_bits = _RESERVE_OF_LATER_BITS * forecast.later_ctu_bits(log2_lambda)
            reserve_bits = min(reserve_bits, _LARGEST_RESERVE * self._total_bits)
            excess = (bits_at(log2_lambda) + reserve_bits - available_bits) / self._total_bits
            saved_bits = forecast.total_bits(log2_lambda) - forecast.total_bits(log2_lambda + 0.5)
            saving_per_octave = 2 * saved_bits / self._total_bits
            return excess <= self._accepted_excess(log2_lambda, saving_per_octave)

        return lowest_log2_lambda_where(is_high_enough)

    def _accepted_excess(self, log2_lambda: float, saving_per_octave: float) -> float:
        """The share by which to overspend, rather than move λ further than this.

        The further λ is above its recent mean, the more another octave must save. The accepted
        excess grows as the real saving falls towards that, and has no limit below it. So no debt
        drives λ to where it saves next to nothing. Below the mean, the share is negative: a small
        surplus is left unspent.
        """
        if self._recent_weight < 0.3:  # too little has been coded for a mean
            return 0
        octaves = log2_lambda - self._recent_sum / self._recent_weight
        if octaves < 0:
            surplus = _SURPLUS_AT_AN_OCTAVE * min(octaves + _FREE_OCTAVES, 0) ** 2
            largest = _LARGEST_SURPLUS_TOLERANCES * self.tolerance_bits / self._total_bits
            return -min(surplus, largest)
        # The clip's mean λ is no new harm, and nor is one that the VBV has already forced on it.
        overall_mean = self._overall_sum / self._overall_weight
        octaves = min(octaves, log2_lambda - max(overall_mean, self._highest_forced))
        needed_saving = _SAVING_PER_OCTAVE * max(octaves - _FREE_OCTAVES, 0)
        if needed_saving > saving_per_octave:
            return math.inf
        return _LARGEST_TRADED_EXCESS * needed_saving / max(saving_per_octave, 1e-9)
