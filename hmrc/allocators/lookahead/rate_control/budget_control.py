"""One slowly moving base λ that spends the clip's budget, or a CRF's constant one, within the VBV.

Before each picture, λ is solved from the forecast. The VBV raises it where the buffer would
underflow, and the bits saved there lower it elsewhere. The model's size of the picture may be
wrong, which is met in one of three ways:

- If the error could break the budget, λ is searched by trial encodes.
- If it could empty the buffer, one trial is made, and the search follows only if that is too large.
- If an underflow is a remote risk, feedback between the CTUs guards against it.
"""

import math
from functools import cache, partial

import numpy as np

from hmrc.allocators import Job, Picture
from hmrc.allocators.lookahead.blocks import BLOCK
from hmrc.allocators.lookahead.rate_control.bit_budget import BitBudget
from hmrc.allocators.lookahead.rate_control.control import BasePlan, TrialBits, fixed_point
from hmrc.allocators.lookahead.rate_control.ctu_feedback import Allowance, max_ctu_bits
from hmrc.allocators.lookahead.rate_control.first_pass import FirstPass, FirstPassPicture
from hmrc.allocators.lookahead.rate_control.forecast import (
    HIGHEST_LOG2_LAMBDA,
    Forecast,
    usual_log2_lambda,
)
from hmrc.allocators.lookahead.rate_control.rate_model import RateModel
from hmrc.allocators.lookahead.rate_control.rate_predictor import RatePredictor
from hmrc.allocators.lookahead.rate_control.vbv import Vbv
from hmrc.allocators.lookahead.segments.plan import SegmentPlan

_CRF_AT_UNIT_LAMBDA = 6.4  # so that a CRF gives about the rate of that fixed QP
# Twice the λ of QP 51. Beyond it HM drops the picture's content, and saves next to nothing.
_COARSEST_LOG2_LAMBDA = 13.8

_MOST_TRIALS, _LONGEST_STEP_OCTAVES = 6, 2.0
_ABSORBED_SHARE = 0.25  # later pictures can give or take this share of their bits unnoticed
_NEW_KIND_SHARE = 0.05  # of the bits left; a picture so large is tried if none like it was seen
_SMALL_ERROR = 0.1  # but not once the model has come so near to the trial of an inter picture
_FEW_TOLERANCES = 15  # the end is near when later pictures take only so many of the budget's
_FORCED_OCTAVES = 0.1  # the VBV binds if it raises λ by more than this
_WORST_ERROR = 1.3  # real bits over the model's
_UNSEEN_REFINEMENT_BITS = 1.0  # per block, and per octave by which its reference is coarser
_WORST_OVER_INTRA_BITS = 3  # the most that a picture can take, over its estimate as intra
_BUFFER_TOLERANCE = 0.05  # of its size


def first_guess(job: Job) -> float:
    """Of the base log2 λ. For a CRF it is the answer."""
    return usual_log2_lambda(job) if job.crf is None else (job.crf - _CRF_AT_UNIT_LAMBDA) / 3


class BudgetControl:
    def __init__(
        self, job: Job, model: RateModel, predictor: RatePredictor, first_pass: FirstPass | None
    ) -> None:
        """If this encode is a `first_pass`, it is recorded there, at one λ and with no VBV."""
        self._job, self._model, self._predictor = job, model, predictor
        self._first_pass, self._buffer = first_pass, None if first_pass else job.buffer
        self._budget: BitBudget | None = None
        self._segment: SegmentPlan | None = None if first_pass else job._segment_plan
        if self._segment and self._segment.given is not None:
            predictor.given = (
                self._segment.given,
                self._segment.end.key_bits if self._segment.end else 0,
            )
        self._vbvs: list[Vbv] = []  # by view
        self._is_model_confirmed = False
        # These four are base log2 λs. The budget or the CRF asks for `_wanted`, and the budget for
        # no more than `_coarsest`. The VBV needs `_least_safe`. The higher of the two is `_base`.
        self._coarsest, self._least_safe = math.inf, -math.inf
        self._wanted = self._base = first_guess(job)
        if first_pass and first_pass.log2_lambda is not None:
            self.hold(first_pass.log2_lambda)
        elif job.crf is None:
            self._budget = BitBudget(job)
            self._budget.bits_left += predictor.given[1] if predictor.given else 0
            if predictor.has_skim:
                self._wanted = self._base = fixed_point(self._answer_by_skim, self._base)

    def hold(self, log2_lambda: float) -> None:
        """From now on want that base λ, whatever it takes."""
        self._budget, self._wanted, self._base = None, log2_lambda, log2_lambda

    def plan(self, picture: Picture, trial_bits: TrialBits) -> BasePlan:
        view, trial_bits = picture.view, cache(trial_bits)
        self._base = fixed_point(lambda x: self._solve(view, self._forecast_at(x)), self._base)
        forecast = self._forecast_at(self._base)
        header_bits, vbv = float(forecast.header_bits[0]), self._vbv(view, forecast)
        max_bits, allowance = vbv.max_picture_bits(forecast) if vbv else math.inf, None
        if self._predictor.is_at_given:
            return BasePlan(self._base, forecast.next_scale, header_bits, None)
        if self._risks_budget(forecast):
            forecast = self._solve_by_trials(view, forecast, trial_bits, max_bits)
        elif vbv and self._risks_buffer(forecast, max_bits):
            # A trial that fits is not used, so that a VBV which does not bind leaves λ as it is.
            if trial_bits(self._base) > vbv.comfortable_bits(max_bits):
                forecast = self._solve_by_trials(view, forecast, trial_bits, max_bits)
        elif vbv and self._could_exceed(max_bits):
            allowance = Allowance(float(forecast.slopes[0]), max_ctu_bits(max_bits, header_bits))
        return BasePlan(self._base, forecast.next_scale, header_bits, allowance)

    def look_ahead(self) -> None:
        if self._model.is_stale(self._base, ahead=1):
            self._update_model(self._base, ahead=1)

    def learn(self, picture: Picture, bits: int, ctu_bits: int, model_bits: float) -> None:
        given = self._predictor.given if self._predictor.is_at_given else None
        own_bits = self._predictor.update(bits, ctu_bits, model_bits, self._base)
        if self._first_pass:
            coarser_bits = self._model.bits_an_octave_up(self._base)
            measured = FirstPassPicture(bits - own_bits, own_bits, model_bits, coarser_bits)
            self._first_pass.pictures.append(measured)
            self._first_pass.log2_lambda = self._base
            self.hold(self._base)
        if self._budget and given:
            self._budget.bits_left -= given[1]
        elif self._budget:
            is_forced = self._least_safe > self._wanted + _FORCED_OCTAVES
            self._budget.spend(bits, ctu_bits, self._base, is_forced)
        if self._vbvs:
            self._vbvs[picture.view].take(bits)
        if self._vbvs and self._segment:
            self._segment.keep_joins(self._vbvs[0], self._model.window.next, bits)

    def _forecast_at(self, base: float) -> Forecast:
        if self._model.is_stale(base):
            self._update_model(base)
        self._predictor.expect({self._model.window.next: self._model.bits(base)}, base)
        return self._predictor.forecast(base)

    def _update_model(self, base: float, ahead: int = 0) -> None:
        self._predictor.expect(self._model.update(base, ahead), base)
        window = self._model.window
        for index, analysis in window.analyses.items():
            self._predictor.note_content(index, analysis)
        # The budget may raise the base λ until even the picture with the lowest offset has passed
        # QP 51. The highest such limit of any window holds, and only the VBV may go beyond it.
        offsets = (each.log2_lambda_offset.mean() for each in window.weights.values())
        coarsest = _COARSEST_LOG2_LAMBDA - float(min(offsets))
        self._coarsest = coarsest if window.next == 0 else max(self._coarsest, coarsest)

    def _answer_by_skim(self, base: float) -> float:
        """A first λ for the window's analysis, before anything is in it."""
        assert self._budget
        self._predictor.expect({}, base)
        forecast = self._predictor.forecast(base)
        return self._budget.log2_lambda(forecast, forecast.total_bits)

    def _solve(self, view: int, forecast: Forecast) -> float:
        """Update `_wanted` and `_least_safe` by the forecast, and return the higher."""
        vbv = self._vbv(view, forecast)
        if self._budget:
            remaining_bits = forecast.total_bits
            if vbv and self._job.view_count == 1:  # a view's buffer says nothing of later views
                remaining_bits = partial(vbv.deliverable_bits, forecast)
            self._wanted = min(self._budget.log2_lambda(forecast, remaining_bits), self._coarsest)
        if vbv:
            self._least_safe = vbv.log2_lambda_range(forecast)[0]
        return max(self._wanted, self._least_safe)

    def _vbv(self, view: int, forecast: Forecast) -> Vbv | None:
        """Until coding begins, the views share the buffer as they seem set to share the bits."""
        if self._buffer is None:
            return None
        if self._model.window.next == 0:
            bits = forecast.picture_bits(self._wanted)
            shares = bits.reshape(self._job.view_count, -1).sum(axis=1) / bits.sum()
            self._vbvs = [Vbv.share_of(self._job, self._buffer, x) for x in shares.tolist()]
            for vbv in self._vbvs:
                vbv.pictures_left = self._job.frame_count
            if self._segment:
                self._segment.promise(self._vbvs[0])
        return self._vbvs[view]

    def _worst_bits(self, forecast: Forecast) -> float:
        """What the next picture's CTUs might take, if the model is far out.

        It is least sure where bits rise steeply as λ falls, as when a picture begins to refine its
        reference. So the worst case is taken an octave below the planned λ.
        """
        model, base = self._model, self._base
        coarser_octaves = model.coarser_octaves(model.window.log2_lambdas(base))
        refining_bits = _UNSEEN_REFINEMENT_BITS * float(np.maximum(coarser_octaves - 1, 0).sum())
        modelled_bits = _WORST_ERROR * forecast.next_scale * model.bits(base - 1)
        return max(modelled_bits, 2 * forecast.next_ctu_bits(base)) + refining_bits

    def _risks_budget(self, forecast: Forecast) -> bool:
        """Whether a likely error in the next picture is more than later ones can work off."""
        if self._budget is None:
            return False
        bits, later_bits = forecast.next_ctu_bits(self._base), forecast.later_ctu_bits(self._base)
        is_unknown = self._predictor.is_new_kind(bits) and not self._is_model_confirmed
        if is_unknown and bits > _NEW_KIND_SHARE * self._budget.bits_left:
            return True
        # Near the end a trial costs little, and so the whole of the worst error counts.
        is_near_end = later_bits < _FEW_TOLERANCES * self._budget.tolerance_bits
        likely_error_bits = (self._worst_bits(forecast) - bits) / (1 if is_near_end else 2)
        return likely_error_bits > _ABSORBED_SHARE * later_bits + self._budget.tolerance_bits

    def _risks_buffer(self, forecast: Forecast, max_bits: float) -> bool:
        """Whether the picture might not fit, as a whole or through a single CTU.

        Feedback acts only between CTUs, so it cannot stop one from taking as much as an intra CTU.
        """
        intra_bits = np.sort(self._model.intra_bits(self._base), axis=None)
        worst_ctu_bits = float(intra_bits[-((self._job.ctu_size // BLOCK) ** 2) :].sum())
        bits = max(self._worst_bits(forecast), forecast.next_ctu_bits(self._base) + worst_ctu_bits)
        return bool(bits + forecast.header_bits[0] > max_bits)

    def _could_exceed(self, max_bits: float) -> bool:
        """Whether the picture might be too large if its prediction failed altogether."""
        return bool(_WORST_OVER_INTRA_BITS * self._model.intra_bits(self._base).sum() > max_bits)

    def _solve_by_trials(
        self, view: int, forecast: Forecast, trial_bits: TrialBits, max_bits: float
    ) -> Forecast:
        """Code the picture on trial and solve again with its true size, until λ stays put."""
        header_bits = float(forecast.header_bits[0])
        first_ctu_bits = max(trial_bits(self._base) - header_bits, 1)
        first_trial = first_ctu_bits, self._model.bits(self._base)
        if self._model.window.next_analysis.inter:
            self._is_model_confirmed = abs(first_trial[1] / first_ctu_bits - 1) < _SMALL_ERROR
        calibrated = self._predictor.forecast(self._base, first_trial)
        trials: dict[float, int] = {}
        while len(trials) < _MOST_TRIALS and (base := self._base) not in trials:
            trials[base] = bits = trial_bits(base)
            ctu_bits = {x: max(each - header_bits, 1) for x, each in trials.items()}
            forecast = calibrated.through(ctu_bits, base)
            answer = self._solve(view, forecast)
            wanted_bits = min(forecast.next_ctu_bits(answer) + header_bits, max_bits)
            is_near = abs(bits - wanted_bits) <= self._tolerance_bits(view, forecast)
            if is_near and bits <= max_bits:
                return forecast
            step = min(max(answer - base, -_LONGEST_STEP_OCTAVES), _LONGEST_STEP_OCTAVES)
            self._base += max(step, 0.1) if bits > max_bits else step
        # Take the nearest trial that fits the buffer. Too many bits are worse than too few.
        fitting = {x: bits for x, bits in trials.items() if bits <= max_bits}
        misses = {
            x: max(2 * (bits - wanted_bits), wanted_bits - bits) for x, bits in fitting.items()
        }
        self._base = min(misses, key=misses.__getitem__, default=HIGHEST_LOG2_LAMBDA)
        return forecast

    def _tolerance_bits(self, view: int, forecast: Forecast) -> float:
        """How near a trial must come to the wanted size."""
        bits = _BUFFER_TOLERANCE * self._vbvs[view].size_bits if self._vbvs else math.inf
        if self._budget:
            later_bits = forecast.later_ctu_bits(self._base)
            bits = min(bits, self._budget.tolerance_bits + _ABSORBED_SHARE / 4 * later_bits)
        return bits
