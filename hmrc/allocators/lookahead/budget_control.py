"""One slowly moving λ that spends the clip's budget, or a CRF's constant one, within the VBV."""

import math
from functools import partial

from hmrc.allocators import Job, Picture
from hmrc.allocators.lookahead.control import BasePlan, BitsAt, settled
from hmrc.allocators.lookahead.ctu_feedback import Allowance, room_in
from hmrc.allocators.lookahead.forecast import Forecast, usual_log2_lambda
from hmrc.allocators.lookahead.landing import log2_lambda_landing
from hmrc.allocators.lookahead.rate_predictor import RatePredictor
from hmrc.allocators.lookahead.vbv import Vbv
from hmrc.allocators.lookahead.window import Window

_CRF_AT_UNIT_LAMBDA = 6.4  # so that a CRF gives about the rate of that fixed QP
_LANDED = 0.0002  # of the budget
_PICTURES_PER_TRIAL, _MOST_TRIALS = 16, 8
_SMALL_SHARE = 0.15  # of the bits left; later pictures can make up for so small a picture


class BudgetControl:
    def __init__(self, job: Job, window: Window, predictor: RatePredictor) -> None:
        self._job, self._window, self._predictor = job, window, predictor
        self._vbvs: list[Vbv] = []
        first = usual_log2_lambda(job) if job.crf is None else (job.crf - _CRF_AT_UNIT_LAMBDA) / 3
        # In log2: before the VBV, and after it.
        self._wanted = self._base = predictor.first_guess(first)

    def plan(self, picture: Picture, bits_at: BitsAt) -> BasePlan:
        job, predictor = self._job, self._predictor
        self._base = settled(partial(self._answer_at, picture.view), self._base)
        forecast = self._forecast_at(self._base)
        header_bits = float(forecast.header_bits[0])
        room_bits = math.inf
        if self._vbvs:
            room_bits = room_in(self._vbvs[picture.view].level_bits, header_bits)
        allowance: Allowance | None = Allowance(float(forecast.slopes[0]), room_bits)
        trials = min(len(job.outline) // _PICTURES_PER_TRIAL, _MOST_TRIALS)
        if job.crf is not None:
            allowance = allowance if self._vbvs else None
        elif len(forecast.slopes) == 1 and trials > 1 and predictor.bits_left < room_bits:
            self._base = log2_lambda_landing(
                bits_at,
                self._base,
                predictor.bits_left,
                _LANDED * job.total_bits,
                room_bits,
                trials,
            )
            allowance = None
        else:
            allowance = self._allowance(forecast, room_bits)
        return BasePlan(self._base, forecast.next_scale, header_bits, allowance)

    def survey_ahead(self) -> None:
        if self._window.is_stale(self._base, ahead=1):
            self._survey(self._base, ahead=1)

    def learn(self, picture: Picture, bits: int, ctu_bits: int, model_bits: float) -> None:
        self._predictor.update(bits, ctu_bits, model_bits, self._wanted)
        if self._vbvs:
            self._vbvs[picture.view].take(bits)

    def _forecast_at(self, base: float) -> Forecast:
        predictor, window = self._predictor, self._window
        if window.is_stale(base):
            self._survey(base)
        predictor.expect({window.next: window.model_bits(base)}, base)
        return predictor.forecast()

    def _survey(self, base: float, ahead: int = 0) -> None:
        self._predictor.expect(self._window.survey(base, ahead), base)
        for index in (i for i, each in self._window.analyses.items() if each.is_blank):
            self._predictor.note_blank(index)

    def _answer_at(self, view: int, base: float) -> float:
        forecast = carried = self._forecast_at(base)
        if self._job.crf is None:
            if len(self._vbvs) == 1:
                carried = self._vbvs[0].capped(forecast, self._wanted, self._job.gop_size)
            self._wanted = self._predictor.base_log2_lambda(carried)
        return self._within_buffer(view, forecast)

    def _within_buffer(self, view: int, forecast: Forecast) -> float:
        job = self._job
        if job.buffer is None:
            return self._wanted
        if self._window.next == 0:
            by_view = forecast.picture_bits(self._wanted)
            shares = by_view.reshape(job.view_count, -1).sum(axis=1) / by_view.sum()
            self._vbvs = [Vbv.share_of(job, job.buffer, share) for share in shares.tolist()]
        return self._vbvs[view].log2_lambda_near(self._wanted, forecast)

    def _allowance(self, forecast: Forecast, room_bits: float) -> Allowance | None:
        bits, bits_left = forecast.ctu_bits(self._base), self._predictor.bits_left
        spendable_bits = bits_left - float(forecast.header_bits.sum())
        if not self._vbvs and bits[0] < _SMALL_SHARE * spendable_bits:
            return None
        return Allowance(
            float(forecast.slopes[0]),
            room_bits,
            cap_bits=spendable_bits + self._predictor.tolerated_bits,
            later_bits=float(bits[1:].sum()),
            exact_bits=spendable_bits if len(bits) == 1 else None,
        )
