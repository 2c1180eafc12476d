"""The bits spent, the bits that each picture is expected to take, and the λ that balances them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job

# The base λ's range, in log2: from QP 0 for a block that nothing copies, to QP 51 for any block.
LOWEST, HIGHEST = -5.0, 19.0

_INTRA_SLOPE, _INTER_SLOPE = 0.45, 0.7  # bits ∝ λ^−slope
_FIRST_HEADER_BITS = {True: 850, False: 90}  # by whether the picture is intra
_INTER_TO_INTRA_BITS = 0.14  # until an inter picture has been seen
_BITS_PER_LEVEL_DOWN = 0.45
_MEMORY = 0.75  # of the model's error, per picture of a kind
_UNSEEN_RESERVE = 0.5  # of their even share, so that a quiet opening cannot spend it all


@dataclass(frozen=True)
class Rehearsal:
    """What a first pass found, per picture."""

    unit_bits: NDArray[np.float64]
    corrections: NDArray[np.float64]


class Ledger:
    """Pictures are counted as in the job's outline. A kind is a view and a level."""

    def __init__(self, job: Job, rehearsal: Rehearsal | None) -> None:
        self.bits_left = job.total_bits
        self.next = 0
        levels = np.array([picture.level for picture in job.outline])
        views = np.array([picture.view for picture in job.outline])
        self._kinds = levels + views * (levels.max() + 1)
        self._is_intra = levels == 0
        self._slopes = np.where(self._is_intra, _INTRA_SLOPE, _INTER_SLOPE)
        self._typical = _BITS_PER_LEVEL_DOWN**levels
        self._is_rehearsed = rehearsal is not None
        # The model's bits, carried along the slope to λ = 1. NaN until a picture is seen.
        self._unit_bits = rehearsal.unit_bits.copy() if rehearsal else np.full(len(levels), np.nan)
        self._corrections = rehearsal.corrections if rehearsal else np.ones(len(levels))
        self._errors = np.ones(len(levels))

        kind_count = self._kinds.max() + 1
        self._spent, self._modelled = np.zeros(kind_count), np.zeros(kind_count)
        self._kind_is_intra = np.arange(kind_count) % (levels.max() + 1) == 0
        self._header_bits = np.where(self._kind_is_intra, *_FIRST_HEADER_BITS.values()) * 1.0

    def expect(self, index: int, model_bits: float, log2_lambda: float) -> None:
        self._unit_bits[index] = model_bits * 2 ** (self._slopes[index] * log2_lambda)

    def settle(self, bits: int, ctu_bits: int, model_bits: float) -> None:
        """Book the next picture. `model_bits` is the model's figure at the λs that were used."""
        index, kind = self.next, self._kinds[self.next]
        self._errors[index] = (ctu_bits + 50) / (model_bits + 50)
        self._spent[kind] = _MEMORY * self._spent[kind] + ctu_bits
        self._modelled[kind] = (
            _MEMORY * self._modelled[kind] + model_bits * self._corrections[index]
        )
        self._header_bits[kind] += 0.5 * (bits - ctu_bits - self._header_bits[kind])
        self.bits_left -= bits
        self.next += 1

    def rehearsal(self) -> Rehearsal:
        return Rehearsal(self._unit_bits, self._errors)

    def forecast(self) -> "Forecast":
        """For the pictures that are left."""
        rest = slice(self.next, None)
        is_unseen = np.isnan(self._unit_bits[rest])
        scales = self._scales()[self._kinds[rest]] * self._corrections[rest]
        unit_bits = np.where(is_unseen, self._guesses()[rest], self._unit_bits[rest]) * scales
        header_bits = self._header_bits[self._kinds[rest]]
        return Forecast(unit_bits, self._slopes[rest], header_bits, is_unseen, float(scales[0]))

    def _scales(self) -> NDArray[np.float64]:
        """Real over modelled bits, by kind. One with little history leans on all the others."""
        prior_bits = 0.3 * self.bits_left / (len(self._kinds) - self.next)
        prior_bits = max(prior_bits, 100)
        counts = np.where(self._kind_is_intra, 0.1, 1)
        overall = (counts @ self._spent + 5 * prior_bits) / (
            counts @ self._modelled + 5 * prior_bits
        )
        leaning = np.where(self._kind_is_intra, 1, overall)
        return (self._spent + prior_bits * leaning) / (self._modelled + prior_bits)

    def _guesses(self) -> NDArray[np.float64]:
        """For a picture out of sight: the mean of its kind, or else the usual share of its level."""
        seen = ~np.isnan(self._unit_bits)
        size = len(self._spent)
        counts = np.bincount(self._kinds[seen], minlength=size)
        means = np.bincount(self._kinds[seen], self._unit_bits[seen], size) / np.maximum(counts, 1)
        seen_inter, is_inter = seen & ~self._is_intra, ~self._is_intra
        if seen_inter.any():
            unit = self._unit_bits[seen_inter].sum() / self._typical[seen_inter].sum()
        else:
            at = 6  # where the two slopes are joined: λ = 64
            inter_bits = self._unit_bits[0] * 2 ** (at * (_INTER_SLOPE - _INTRA_SLOPE))
            unit = (
                _INTER_TO_INTRA_BITS
                * inter_bits
                * is_inter.sum()
                / (self._typical @ is_inter + 1e-9)
            )
        return np.where(counts[self._kinds] > 0, means[self._kinds], unit * self._typical)


@dataclass(frozen=True)
class Forecast:
    """The bits of the pictures that are left, the next one first, as the base λ varies."""

    unit_bits: NDArray[np.float64]
    slopes: NDArray[np.float64]
    header_bits: NDArray[np.float64]
    is_unseen: NDArray[np.bool_]
    next_scale: float  # from the model's bits to real ones

    def ctu_bits(self, log2_lambda: float, count: int | None = None) -> NDArray[np.float64]:
        return self.unit_bits[:count] * np.exp2(-self.slopes[:count] * log2_lambda)

    def balance(self, bits_left: float) -> float:
        """The base λ, in log2, at which they take `bits_left`."""
        available = bits_left - self.header_bits.sum()
        reserve = _UNSEEN_RESERVE * available * self.is_unseen.mean()

        def fits(log2_lambda: float) -> bool:
            bits = self.ctu_bits(log2_lambda)
            unseen = bits @ self.is_unseen
            return bool(bits.sum() - unseen + max(unseen, reserve) <= available)

        return lowest_fitting(fits, LOWEST)


def lowest_fitting(fits: Callable[[float], bool], low: float) -> float:
    """By bisection, the least log2 λ from `low` up that fits."""
    if fits(low):
        return low
    high = HIGHEST
    while high - low > 0.002:
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
