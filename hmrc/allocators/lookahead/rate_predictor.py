"""The bits spent, those that each picture should take, and the λ that meets the target."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job
from hmrc.allocators.lookahead.forecast import Forecast

_INTRA_SLOPE, _INTER_SLOPE = 0.45, 0.7  # bits ∝ λ^−slope
_INTRA_HEADER_BITS, _INTER_HEADER_BITS = 850.0, 90.0  # until some have been seen
_MEMORY = 0.75  # of the model's error, per picture of a kind
_PRIOR_WEIGHT = 0.5  # in pictures
_NOISE_BITS = 50  # the least that a ratio of bits can be told from

# For pictures of a kind that has not been seen.
_INTER_TO_INTRA_BITS = 0.14
_BITS_PER_LEVEL_DOWN = 0.45
_USUAL_LOG2_LAMBDA = 6.0

# The base λ keeps within so many octaves of its recent mean: a jump costs quality, and one
# picture takes up less than the model says. It goes further only to avoid a real miss.
_OCTAVES_UP, _OCTAVES_DOWN = 2.5, 2.0
_TOLERATED_MISS = 0.003
_LAST_CHANCES = 4  # pictures; until then, a surplus can wait for a better use
_RECENT_WEIGHT = 0.2


class FirstPassStatistics(NamedTuple):
    """What a first pass found, per picture."""

    unit_bits: NDArray[np.float64]
    errors: NDArray[np.float64]  # real bits over the model's


class RatePredictor:
    """Pictures are counted as in the job's outline. A kind is a view and a level."""

    def __init__(self, job: Job, first_pass: FirstPassStatistics | None) -> None:
        self.bits_left = job.total_bits
        self.next = 0
        self.tolerated_bits = _TOLERATED_MISS * job.total_bits
        self._recent_log2_lambda: float | None = None  # the recent mean of the base λ, in log2
        self._opening = 0  # the first picture that is not blank

        levels = np.array([picture.level for picture in job.outline])
        level_count = levels.max() + 1
        self._kinds = levels + level_count * np.array([picture.view for picture in job.outline])
        self._is_intra = levels == 0
        self._slopes = np.where(self._is_intra, _INTRA_SLOPE, _INTER_SLOPE)
        self._usual_sizes = np.where(self._is_intra, 0, _BITS_PER_LEVEL_DOWN**levels)
        # The model's bits, carried along the slope to λ = 1. NaN until a picture is seen.
        self._unit_bits = first_pass.unit_bits if first_pass else np.full(len(levels), np.nan)
        self._errors = first_pass.errors if first_pass else np.ones(len(levels))

        self._kind_is_intra = np.arange(self._kinds.max() + 1) % level_count == 0
        self._spent, self._modelled = np.zeros((2, len(self._kind_is_intra)))
        self._header_bits = np.where(self._kind_is_intra, _INTRA_HEADER_BITS, _INTER_HEADER_BITS)

    def expect(self, index: int, model_bits: float, log2_lambda: float) -> None:
        self._unit_bits[index] = model_bits * 2 ** (self._slopes[index] * log2_lambda)

    def note_blank(self, index: int) -> None:
        """Blank pictures at the start say nothing of those to come."""
        if index == self._opening < len(self._kinds) - 1:
            self._opening += 1

    def update(self, bits: int, ctu_bits: int, model_bits: float, log2_lambda: float) -> None:
        """Learn from the next picture. `model_bits` is the model's, at the λs that were used."""
        index, kind = self.next, self._kinds[self.next]
        if index >= self._opening:
            self._spent[kind] = _MEMORY * self._spent[kind] + ctu_bits
            self._modelled[kind] = _MEMORY * self._modelled[kind] + model_bits * self._errors[index]
            recent = log2_lambda if self._recent_log2_lambda is None else self._recent_log2_lambda
            self._recent_log2_lambda = recent + _RECENT_WEIGHT * (log2_lambda - recent)
        self._errors[index] = (ctu_bits + _NOISE_BITS) / (model_bits + _NOISE_BITS)
        self._header_bits[kind] += (bits - ctu_bits - self._header_bits[kind]) / 2
        self.bits_left -= bits
        self.next += 1

    def statistics(self) -> FirstPassStatistics:
        return FirstPassStatistics(self._unit_bits, self._errors)

    def forecast(self) -> Forecast:
        rest = slice(self.next, None)
        kinds, unit_bits = self._kinds[rest], self._unit_bits[rest]
        is_unseen = np.isnan(unit_bits)
        if is_unseen.any():
            unit_bits = np.where(is_unseen, self._guesses()[rest], unit_bits)
        slopes, errors = self._slopes[rest], self._errors[rest]
        recent_bits = (
            errors * unit_bits * 2 ** (-slopes * (self._recent_log2_lambda or _USUAL_LOG2_LAMBDA))
        )
        scales = errors * self._scales(kinds, recent_bits)
        header_bits = self._header_bits[kinds]
        return Forecast(unit_bits * scales, slopes, header_bits, is_unseen, scales[0])

    def base_log2_lambda(self, forecast: Forecast) -> float:
        """The base λ, in log2, for the pictures that are left."""
        exact = forecast.log2_lambda_for(self.bits_left)
        if self._recent_log2_lambda is None:
            return exact
        if exact > (highest := self._recent_log2_lambda + _OCTAVES_UP):
            return max(forecast.log2_lambda_for(self.bits_left + self.tolerated_bits), highest)
        lowest = self._recent_log2_lambda - _OCTAVES_DOWN
        if exact < lowest and len(forecast.slopes) <= _LAST_CHANCES:
            return min(forecast.log2_lambda_for(self.bits_left - self.tolerated_bits), lowest)
        return max(exact, lowest)

    def _scales(self, kinds: NDArray[np.int_], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """Real over modelled bits so far, for pictures of these kinds and sizes.

        History counts against a prior as large as the picture, so that small pictures cannot
        vouch for a large one. An inter kind's prior is the ratio of all kinds together.
        """
        prior_bits = _PRIOR_WEIGHT * np.maximum(bits, bits.mean()) + _NOISE_BITS
        says = np.where(self._kind_is_intra, 0.1, 1)
        overall = (says @ self._spent + 3 * prior_bits) / (says @ self._modelled + 3 * prior_bits)
        priors = prior_bits * np.where(self._kind_is_intra[kinds], 1, overall)
        return np.asarray((self._spent[kinds] + priors) / (self._modelled[kinds] + prior_bits))

    def _guesses(self) -> NDArray[np.float64]:
        """For a picture out of sight: the mean of its kind, or else the usual for its level."""
        opening = self._opening
        typical = ~np.isnan(self._unit_bits)
        typical[:opening] = False
        typical[opening] &= self._is_intra[opening]  # after a blank, it is intra in all but name
        kinds, bits = self._kinds[typical], self._unit_bits[typical]
        counts = np.bincount(kinds, minlength=len(self._spent))
        means = np.bincount(kinds, bits, len(counts)) / np.maximum(counts, 1)

        # The opening picture, carried to the slopes of the others by way of a usual λ.
        slope_steps = self._slopes - self._slopes[opening]
        fresh = np.nan_to_num(self._unit_bits[opening]) * 2 ** (_USUAL_LOG2_LAMBDA * slope_steps)
        sizes = self._usual_sizes
        if sizes[typical].any():
            inter = sizes * bits[sizes[typical] > 0].sum() / sizes[typical].sum()
        else:
            inter = sizes * _INTER_TO_INTRA_BITS * fresh / max(sizes.mean(), 1e-9)
        usual = np.where(self._is_intra, fresh, inter)
        guesses: NDArray[np.float64] = np.where(counts[self._kinds] > 0, means[self._kinds], usual)
        return guesses
