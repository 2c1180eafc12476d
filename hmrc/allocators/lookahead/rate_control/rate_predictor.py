"""The bits that each picture still to be coded should take, by the model and its errors so far."""

from copy import deepcopy

import numpy as np

from hmrc.allocators import Job
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.constants import is_low_delay
from hmrc.allocators.lookahead.rate_control.calibration import (
    LEVELS,
    REPEAT_LEVEL,
    Calibration,
    kind_of,
)
from hmrc.allocators.lookahead.rate_control.first_pass import FirstPassStatistics
from hmrc.allocators.lookahead.rate_control.forecast import (
    INTER_SLOPE,
    INTRA_SLOPE,
    Forecast,
    usual_sizes,
)
from hmrc.allocators.lookahead.rate_control.headers import HeaderBits
from hmrc.allocators.lookahead.rate_control.skim import Skim

# For pictures of a kind that has not been seen.
_INTER_TO_INTRA_BITS = 0.06
_USUAL_LOG2_LAMBDA = 6.0
# The skim is corrected by the window, but counts as much as this many pictures of the size in hand.
_SKIM_PRIOR = 4

# With no skim, pictures out of sight keep this much of their even share of the budget, so that a
# quiet opening cannot spend it all.
_UNSEEN_RESERVE = 0.4
# They are also taken to be like the latest pictures, less and less so over the length of a scene.
_LATEST_PICTURES, _SCENE_PICTURES = 8, 45
_TRUST_IN_EASY_SCENE = 0.3  # bits that are left over cost less than a debt does
_LIKELY_LOG2_LAMBDA, _FIRST_PRIOR_WEIGHT = 8.0, 0.55  # about QP 30
_LOW_LOG2_LAMBDA, _EASY_PRIOR_WEIGHT, _MOST_PRIOR_OCTAVES = 6.0, 0.25, 3
# Few pictures will copy from a key picture near the clip's end, so it takes fewer bits.
_LAST_KEY_SHARE, _FRAMES_NEAR_END = 0.25, 16


class RatePredictor:
    """A picture's *unit bits* are what its CTUs would take at λ = 1, by bits ∝ λ^−slope.

    Pictures are indexed as in the job's outline.
    """

    def __init__(
        self,
        job: Job,
        known: FirstPassStatistics | Skim | None = None,
        header_bits: Numbers | None = None,
    ) -> None:
        self.given: tuple[int, float] | None = None  # a picture that others decide, and its bits
        self._even_share_bits = job.total_bits / len(job.outline)
        self._next = 0
        self._opening = 0  # the first picture that is not blank
        self._calibration = Calibration(job.view_count, isinstance(known, FirstPassStatistics))
        self._headers, self._measured_header_bits = HeaderBits(job), header_bits
        self._skim = known if isinstance(known, Skim) else None

        levels = np.array([picture.level for picture in job.outline])
        self._kinds = np.array(list(map(kind_of, job.outline)))
        self._calibrated_kinds = self._kinds.copy()
        self._is_intra = levels == 0
        self._slopes = np.where(self._is_intra, INTRA_SLOPE, INTER_SLOPE)
        self._usual_sizes = usual_sizes(job.outline)
        self._end_shares = np.ones(len(levels))
        if is_low_delay(job) and job.gop_size > 1:
            frames_left = [len(job._views[0]) - 1 - picture.frame for picture in job.outline]
            shares = np.interp(frames_left, [0, _FRAMES_NEAR_END], [_LAST_KEY_SHARE, 1])
            self._end_shares[levels == 1] = shares[levels == 1]
        self._unit_bits = np.full(len(levels), np.nan)  # by the rate model, once a picture is seen
        self._sizes = np.ones(len(levels))  # the unit bits by the skim, if there is one
        self._errors, self._unexplained_unit_bits = np.ones(len(levels)), np.zeros(len(levels))
        if isinstance(known, FirstPassStatistics):
            self._unit_bits, self._errors, self._unexplained_unit_bits, self._slopes = deepcopy(
                known
            )

    def expect(self, model_bits: dict[int, float], log2_lambda: float) -> None:
        """Take in the rate model's bits of some pictures, by index, at that base λ."""
        indices = list(model_bits)
        to_unit = 2 ** (self._slopes * log2_lambda)
        self._unit_bits[indices] = to_unit[indices] * list(model_bits.values())
        if self._skim:
            sizes = self._skim.bits(log2_lambda) * to_unit
            is_due = np.isnan(self._unit_bits)
            is_due[indices] = True
            self._sizes[is_due] = sizes[is_due]

    @property
    def has_skim(self) -> bool:
        return self._skim is not None

    @property
    def is_at_given(self) -> bool:
        return self.given is not None and self.given[0] == self._next

    def is_new_kind(self, bits: float) -> bool:
        """Whether the calibration has seen too little of the next picture's kind for that size."""
        return bits > 3 * self._calibration.recent_bits(self._calibrated_kinds[self._next])

    def note_content(self, index: int, analysis: Analysis) -> None:
        """Blank pictures at the start say nothing of those to come, and nor do repeats."""
        if analysis.is_blank and index == self._opening < len(self._kinds) - 1:
            self._opening += 1
        if analysis.is_repeat:
            self._calibrated_kinds[index] = analysis.picture.view * LEVELS + REPEAT_LEVEL

    def update(self, bits: int, ctu_bits: int, model_bits: float, log2_lambda: float) -> float:
        """Learn from the next picture, and return its bits without the headers.

        `model_bits` is the model's, at the λs that were used.
        """
        self._headers.learn(self._kinds[self._next], bits, ctu_bits)
        kind = self._calibrated_kinds[self._next]
        own_bits = max(bits - float(self._header_bits()[0]), 0)
        if self._next >= self._opening and not self.is_at_given:
            self._calibration.learn(kind, own_bits, self._corrected(model_bits, log2_lambda))
        self._next += 1
        return own_bits

    def forecast(self, log2_lambda: float, trial: tuple[float, float] | None = None) -> Forecast:
        """Near that base λ. A `trial` of the next picture is its real bits and the model's."""
        rest, calibration = slice(self._next, None), self._calibration
        kinds, header_bits = self._calibrated_kinds[rest], self._header_bits()
        unit_bits, slopes = self._unit_bits[rest], self._slopes[rest]
        if trial:
            calibration = deepcopy(calibration)
            calibration.learn(kinds[0], trial[0], self._corrected(trial[1], log2_lambda))
        is_unseen, from_unit = np.isnan(unit_bits), 2 ** (-slopes * log2_lambda)
        if is_unseen.any():
            unit_bits = np.where(is_unseen, self._guesses()[rest] + 1, unit_bits)
        corrected = self._errors[rest] * unit_bits + self._unexplained_unit_bits[rest]
        scales = calibration.scales(kinds, corrected * from_unit)
        scaled = corrected * scales
        if is_unseen.any() and not self._skim:
            least_bits = _UNSEEN_RESERVE * (self._even_share_bits - header_bits[is_unseen]).sum()
            scaled[is_unseen] *= max(least_bits / (scaled * from_unit)[is_unseen].sum(), 1)
        if self.given and (place := self.given[0] - self._next) >= 0:
            scaled[place], header_bits[place] = 0, self.given[1]  # λ does not change it
        return Forecast(scaled, slopes, header_bits, scales[0] * self._errors[self._next])

    def _header_bits(self) -> Numbers:
        learnt = self._headers.of(self._kinds[self._next :])
        if self._measured_header_bits is None:
            return learnt
        measured = self._measured_header_bits[self._next :]
        return np.where(np.isnan(measured), learnt, measured)

    def _corrected(self, model_bits: float, log2_lambda: float) -> float:
        """The next picture's bits, by what a first pass found of the model."""
        index = self._next
        unexplained = self._unexplained_unit_bits[index] * 2 ** (-self._slopes[index] * log2_lambda)
        return float(self._errors[index] * model_bits + unexplained)

    def _guesses(self) -> Numbers:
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
        guesses = np.where(counts[self._kinds] > 0, means[self._kinds], usual)
        latest = np.flatnonzero(typical & ~self._is_intra)[-_LATEST_PICTURES:]
        if len(latest):  # the median leaves a cut out
            ratio = np.median((self._unit_bits[latest] + 1) / (guesses[latest] + 1))
            distances = np.maximum(np.arange(len(guesses)) - latest[-1], 0)
            ratio = max(ratio, ratio**_TRUST_IN_EASY_SCENE)
            guesses *= 1 + (ratio - 1) * np.exp(-distances / _SCENE_PICTURES)
        if (is_unseen := np.isnan(self._unit_bits) & ~self._is_intra).any():
            guesses[is_unseen] *= self._prior_factor(guesses[is_unseen].mean(), typical.sum())
        return np.asarray(guesses * self._end_shares)

    def _prior_factor(self, mean_unit_bits: float, seen_count: int) -> float:
        """A rate is seldom chosen so that λ is extreme. So a guess that implies one is moderated.

        At first it is drawn towards a likely λ. Later that holds only for a λ so low that the
        scene is probably the clip's easiest.
        """
        implied = np.log2((mean_unit_bits + 1) / max(self._even_share_bits, 1)) / INTER_SLOPE
        weight = _FIRST_PRIOR_WEIGHT * np.exp(-seen_count / _LATEST_PICTURES)
        octaves = weight * (_LIKELY_LOG2_LAMBDA - implied)
        octaves += _EASY_PRIOR_WEIGHT * max(_LOW_LOG2_LAMBDA - implied - octaves, 0)
        return float(
            2 ** (INTER_SLOPE * np.clip(octaves, -_MOST_PRIOR_OCTAVES, _MOST_PRIOR_OCTAVES))
        )
