"""The hooks: survey the window, solve for the base λ, and correct it at each CTU."""

import math
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from hmrc.allocators import Allocator, Ctu, HmrcError, Job, Outcome, Picture, Qp
from hmrc.allocators.lookahead.ctu_feedback import CtuFeedback
from hmrc.allocators.lookahead.forecast import Forecast
from hmrc.allocators.lookahead.propagation import Propagation
from hmrc.allocators.lookahead.quantizers import BlockLayout, PictureQuantizers
from hmrc.allocators.lookahead.rate_predictor import FirstPassStatistics, RatePredictor
from hmrc.allocators.lookahead.vbv import Vbv
from hmrc.allocators.lookahead.window import Window

_FIRST_LOG2_LAMBDA = 7.0
_MOST_ROUNDS = 6
_SETTLED_LOG2_LAMBDA = 0.03
_SPENDABLE_BUFFER = 0.92
_HEADER_SAFETY = 1.5


class Lookahead(Allocator):
    """Spends bits where later pictures copy from, under one slowly moving λ."""

    window: int = 40  # frames seen beyond those that HM has read
    passes: Literal[1, 2] = 1
    strength: float = 0.87  # 0 ignores propagation
    block: Literal[16, 32, 64] = 32  # side of the blocks with a QP each

    def __post_init__(self) -> None:
        if self.window < 0 or not 0 <= self.strength <= 2:
            raise HmrcError("lookahead: window must be 0 or more, and strength from 0 to 2")

    def qp_block_size(self) -> int:
        job = self.job
        is_uniform = job.intra_period == 1 and job.view_count == 1 and job.format.colour.hdr != "pq"
        return job.ctu_size if is_uniform else min(self.block, job.ctu_size)

    def plan(self, job: Job) -> None:
        self._predictor = RatePredictor(job, self._first_pass(job) if self.passes == 2 else None)
        self._window = Window(job, self.window, Propagation(job, self.strength))
        self._layout = BlockLayout(job, self.qp_block_size())
        self._vbvs: list[Vbv] = []
        self._log2_lambda = _FIRST_LOG2_LAMBDA

    def decide_picture(self, picture: Picture) -> Qp:
        index = self._predictor.next
        base, forecast = self._settle_base(picture.view)
        self._log2_lambdas = self._window.log2_lambdas(index, base)
        block_bits = forecast.next_scale * self._window.costs(index, self._log2_lambdas)
        self._quantizers = PictureQuantizers(
            picture, self._layout, self._log2_lambdas, block_bits, self.job.min_qp
        )
        self._feedback = self._feedback_for(picture, self._quantizers.ctu_bits, forecast, base)
        self._shifts = np.zeros(self.job.ctu_pixels.size)
        self.note(
            base_lambda=2**base, target_bits=round(block_bits.sum() + forecast.header_bits[0])
        )
        return self._quantizers.of_picture

    def decide_ctu(self, ctu: Ctu) -> Qp:
        self._shifts[ctu.index] = shift = self._feedback.shift_for(ctu.index)
        return self._quantizers.of_ctu(ctu.index, shift)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        self._feedback.update(ctu.index, float(self._shifts[ctu.index]), outcome.bits)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        index = self._predictor.next
        used = self._log2_lambdas + self._shifts[self._layout.ctu_of_block]
        model_bits = self._window.costs(index, used).sum()
        self._predictor.update(
            outcome.bits, self._feedback.spent_bits, model_bits, self._log2_lambda
        )
        self._window.retire(index)
        if self._vbvs:
            self._vbvs[picture.view].take(outcome.bits)

    def _first_pass(self, job: Job) -> FirstPassStatistics:
        first_pass: Lookahead = replace(cast(Any, self), passes=1)
        job.trials([first_pass], fast=True)
        return first_pass._predictor.statistics()

    def _settle_base(self, view: int) -> tuple[float, Forecast]:
        """The model holds near the λ that it was asked at, so ask again until λ stays put."""
        predictor, window = self._predictor, self._window
        base = self._log2_lambda
        for _ in range(_MOST_ROUNDS):
            if window.is_stale(predictor.next, self._log2_lambda):
                window.survey(predictor, self._log2_lambda)
            bits = window.costs(predictor.next, window.log2_lambdas(predictor.next, base))
            predictor.expect(predictor.next, bits.sum(), base)
            forecast = predictor.forecast()
            self._log2_lambda = predictor.base_log2_lambda(forecast)
            asked_at, base = base, self._within_buffer(view, forecast)
            if abs(base - asked_at) < _SETTLED_LOG2_LAMBDA:
                break
        return base, forecast

    def _feedback_for(
        self, picture: Picture, ctu_bits: list[float], forecast: Forecast, base: float
    ) -> CtuFeedback:
        header_bits = float(forecast.header_bits[0])
        later_bits = float(forecast.ctu_bits(base)[1:].sum())
        # Until the last picture, the base λ stands, and only departures from it are corrected.
        available_bits = sum(ctu_bits) + later_bits
        if len(forecast.slopes) == 1:
            available_bits = self._predictor.bits_left - header_bits
        cap_bits = (
            self._predictor.bits_left + self._predictor.tolerated_bits - forecast.header_bits.sum()
        )
        room_bits = math.inf
        if self._vbvs:
            level_bits = self._vbvs[picture.view].level_bits
            room_bits = _SPENDABLE_BUFFER * level_bits - _HEADER_SAFETY * header_bits
        slope = float(forecast.slopes[0])
        return CtuFeedback(ctu_bits, slope, later_bits, available_bits, float(cap_bits), room_bits)

    def _within_buffer(self, view: int, forecast: Forecast) -> float:
        job = self.job
        if job.buffer is None:
            return self._log2_lambda
        if self._predictor.next == 0:
            by_view = forecast.picture_bits(self._log2_lambda)
            shares = by_view.reshape(job.view_count, -1).sum(axis=1) / by_view.sum()
            self._vbvs = [Vbv.share_of(job, job.buffer, share) for share in shares.tolist()]
        return self._vbvs[view].log2_lambda_near(self._log2_lambda, forecast)
