"""The bits spent, those that each picture should take, and the λ that meets the target."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job
from hmrc.allocators.lookahead.calibration import LEVELS, NOISE_BITS, Calibration, kind_of
from hmrc.allocators.lookahead.control import settled
from hmrc.allocators.lookahead.forecast import INTER_SLOPE, INTRA_SLOPE, Forecast, usual_sizes
from hmrc.allocators.lookahead.skim import Skim

# For pictures of a kind that has not been seen.
_INTER_TO_INTRA_BITS = 0.14
_USUAL_LOG2_LAMBDA = 6.0
_SKIM_PRIOR = 4  # in pictures as large as the one to guess, so that small ones vouch for little

# The base λ keeps within so many octaves of its recent mean: a jump costs quality, and one
# picture takes up less than the model says. It goes further only to avoid a real miss.
_OCTAVES_UP, _OCTAVES_DOWN = 2.5, 2.0
_TOLERATED_MISS = 0.0005
_LAST_CHANCES = 4  # pictures; until then, a surplus can wait for a better use
_RECENT_WEIGHT = 0.2

# A surplus can always be spent, but pictures that are little more than headers cannot pay a debt.
_HEADER_RESERVE, _RESERVING_PICTURES = 0.08, 24


class FirstPassStatistics(NamedTuple):
    """What a first pass found, per picture."""

    unit_bits: NDArray[np.float64]
    errors: NDArray[np.float64]  # real bits over the model's


class RatePredictor:
    """Pictures are counted as in the job's outline. A kind is a view and a level."""

    def __init__(self, job: Job, known: FirstPassStatistics | Skim | None) -> None:
        self.bits_left = job.total_bits
        self.tolerated_bits = _TOLERATED_MISS * job.total_bits
        self._next = 0
        self._recent_log2_lambda: float | None = None  # the recent mean of the base λ, in log2
        self._opening = 0  # the first picture that is not blank
        self._calibration = Calibration(job.view_count)
        self._skim = known if isinstance(known, Skim) else None

        levels = np.array([picture.level for picture in job.outline])
        self._kinds = np.array(list(map(kind_of, job.outline)))
        self._is_intra = levels == 0
        self._slopes = np.where(self._is_intra, INTRA_SLOPE, INTER_SLOPE)
        self._usual_sizes = usual_sizes(job.outline)
        # The model's bits, carried along the slope to λ = 1. NaN until a picture is seen.
        self._unit_bits, self._errors = np.full(len(levels), np.nan), np.ones(len(levels))
        self._sizes = np.ones(len(levels))  # the same, by the skim if there is one
        if isinstance(known, FirstPassStatistics):
            self._unit_bits, self._errors = known

    def expect(self, model_bits: dict[int, float], log2_lambda: float) -> None:
        indices = list(model_bits)
        to_unit = 2 ** (self._slopes * log2_lambda)
        self._unit_bits[indices] = to_unit[indices] * list(model_bits.values())
        if self._skim:
            sizes = self._skim.bits(log2_lambda) * to_unit
            is_due = np.isnan(self._unit_bits)
            is_due[indices] = True
            self._sizes[is_due] = sizes[is_due]

    def first_guess(self, log2_lambda: float) -> float:
        """The base λ before any picture is analysed: the skim's if there is one, else this."""

        def answer_at(base: float) -> float:
            self.expect({}, base)
            return self.base_log2_lambda(self.forecast())

        return settled(answer_at, log2_lambda) if self._skim else log2_lambda

    def note_blank(self, index: int) -> None:
        """Blank pictures at the start say nothing of those to come."""
        if index == self._opening < len(self._kinds) - 1:
            self._opening += 1

    def update(self, bits: int, ctu_bits: int, model_bits: float, log2_lambda: float) -> None:
        """Learn from the next picture. `model_bits` is the model's, at the λs that were used."""
        index, kind = self._next, self._kinds[self._next]
        if index >= self._opening:
            self._calibration.learn(kind, ctu_bits, model_bits * self._errors[index])
            recent = log2_lambda if self._recent_log2_lambda is None else self._recent_log2_lambda
            self._recent_log2_lambda = recent + _RECENT_WEIGHT * (log2_lambda - recent)
        self._errors[index] = (ctu_bits + NOISE_BITS) / (model_bits + NOISE_BITS)
        self._calibration.learn_header(kind, bits - ctu_bits)
        self.bits_left -= bits
        self._next += 1

    def statistics(self) -> FirstPassStatistics:
        return FirstPassStatistics(self._unit_bits, self._errors)

    def forecast(self) -> Forecast:
        rest = slice(self._next, None)
        kinds, unit_bits = self._kinds[rest], self._unit_bits[rest]
        is_unseen = np.isnan(unit_bits)
        if is_unseen.any():
            unit_bits = np.where(is_unseen, self._guesses()[rest], unit_bits)
        slopes, errors = self._slopes[rest], self._errors[rest]
        recent_bits = (
            errors * unit_bits * 2 ** (-slopes * (self._recent_log2_lambda or _USUAL_LOG2_LAMBDA))
        )
        scales = errors * self._calibration.scales(kinds, recent_bits)
        header_bits = self._calibration.header_bits[kinds]
        is_unknown = is_unseen & (self._skim is None)
        return Forecast(unit_bits * scales, slopes, header_bits, is_unknown, scales[0])

    def base_log2_lambda(self, forecast: Forecast) -> float:
        """The base λ, in log2, for the pictures that are left."""
        reserve_bits = _HEADER_RESERVE * float(forecast.header_bits[1:_RESERVING_PICTURES].sum())
        exact = forecast.log2_lambda_for(self.bits_left - reserve_bits)
        if self._recent_log2_lambda is None:
            return exact
        if exact > (highest := self._recent_log2_lambda + _OCTAVES_UP):
            return max(forecast.log2_lambda_for(self.bits_left + self.tolerated_bits), highest)
        lowest = self._recent_log2_lambda - _OCTAVES_DOWN
        if exact < lowest and len(forecast.slopes) <= _LAST_CHANCES:
            return min(forecast.log2_lambda_for(self.bits_left - self.tolerated_bits), lowest)
        return max(exact, lowest)

    def _guesses(self) -> NDArray[np.float64]:
        """For a picture out of sight, by the pictures of its kind that have been seen."""
        opening = self._opening
        typical = ~np.isnan(self._unit_bits)
        typical[:opening] = False
        typical[opening] &= self._is_intra[opening]  # after a blank, it is intra in all but name
        # The skim knows only roughly which of a view's inter pictures will take the bits.
        kinds = self._kinds // LEVELS * 2 + self._is_intra if self._skim else self._kinds
        bits = self._unit_bits[typical]
        sums, counts = (
            np.bincount(kinds[typical], x, kinds.max() + 1) for x in (bits, self._sizes[typical])
        )
        if self._skim:
            priors = _SKIM_PRIOR * self._sizes
            return np.asarray((sums[kinds] + priors) / (counts[kinds] + priors) * self._sizes)
        means = sums / np.maximum(counts, 1)

        # The opening picture, carried to the slopes of the others by way of a usual λ.
        slope_steps = self._slopes - self._slopes[opening]
        fresh = np.nan_to_num(self._unit_bits[opening]) * 2 ** (_USUAL_LOG2_LAMBDA * slope_steps)
        sizes = self._usual_sizes
        if sizes[typical].any():
            inter = sizes * bits[sizes[typical] > 0].sum() / sizes[typical].sum()
        else:
            inter = sizes * _INTER_TO_INTRA_BITS * fresh / max(sizes.mean(), 1e-9)
        usual = np.where(self._is_intra, fresh, inter)
        return np.asarray(np.where(counts[self._kinds] > 0, means[self._kinds], usual))
