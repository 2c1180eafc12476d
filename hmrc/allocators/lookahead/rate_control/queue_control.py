"""Live coding: keeps the sender's queue short but not empty, and knows nothing of the clip's end.

A queue is handled as a VBV: the bits that wait to be sent are those by which the buffer is short
of full, and a picture is late just when the buffer runs dry. So a small VBV that fills at the
target rate is controlled here too.
"""

import math
from functools import cache

import numpy as np

from hmrc.allocators import Job, Picture
from hmrc.allocators.lookahead.constants import Constants
from hmrc.allocators.lookahead.rate_control.calibration import (
    LEVELS,
    NOISE_BITS,
    Calibration,
    kind_of,
)
from hmrc.allocators.lookahead.rate_control.capacity import estimate_capacity
from hmrc.allocators.lookahead.rate_control.control import BasePlan, TrialBits, fixed_point
from hmrc.allocators.lookahead.rate_control.ctu_feedback import Allowance, max_ctu_bits
from hmrc.allocators.lookahead.rate_control.forecast import INTER_SLOPE, INTRA_SLOPE, Forecast
from hmrc.allocators.lookahead.rate_control.headers import HeaderBits
from hmrc.allocators.lookahead.rate_control.rate_model import RateModel
from hmrc.allocators.lookahead.rate_control.size_search import log2_lambda_for_size
from hmrc.allocators.lookahead.rate_control.vbv import Vbv

_LONGEST_BUFFER_S = 0.5
_FIRST_LOG2_LAMBDA = 9.0
_LEAST_PICTURES_AHEAD = 8
# To fill every gap would take bits that do little, so some of the channel may go unused. A token
# bucket earns this share of the coded bits, pays for idle time, and holds one frame interval.
_IDLE_SHARE = 0.015
# In frame intervals: the least delay that is planned for, however far the channel has dropped, and
# the least that the next picture may add to it, so that the video does not freeze needlessly.
_LEAST_PLANNED_DELAY_FRAMES, _LEAST_PICTURE_FRAMES = 1.8, 0.7

# For later pictures, log2 bits = complexity + the offset of their level − slope·log2 λ. The error
# of that prediction, in octaves, corrects both terms.
_FIRST_LEVEL_OFFSETS = (0.0, 0.0, -1.2, -1.6)
_FIRST_COMPLEXITY_OVER_INTRA = -2.5
_LEVEL_OFFSET_GAIN, _LARGEST_ERROR = 0.15, 1.5

# A picture is tried first if it is large, or the model must reach far from what it has seen.
_RISKY_SHARE = 0.6  # of the buffer's fullness
_SMALL_ROOM_BITS = 3000  # one CTU can take that, and no feedback could then make up for it
_RISKY_ERROR, _RISKY_LEAP = 1.5, 2.0  # in octaves, of bits and of λ
_MOST_TRIALS, _TOLERANCE = 5, 0.08


def is_live(job: Job, frames_ahead: int) -> bool:
    if job.max_delay_s is not None:
        return True
    if frames_ahead or job.buffer is None or job.crf is not None or job.view_count > 1:
        return False
    is_short = job.buffer.size_bits <= _LONGEST_BUFFER_S * job.bitrate_bps
    return is_short and job.buffer.max_rate_bps <= job.bitrate_bps


class QueueControl:
    def __init__(self, job: Job, model: RateModel, constants: Constants) -> None:
        self._job, self._model, self._constants = job, model, constants
        self._calibration, self._headers = Calibration(1), HeaderBits(job)
        self._cpb = job.buffer and Vbv.share_of(job, job.buffer, 1)
        self._base = _FIRST_LOG2_LAMBDA
        self._levels = [1] + [2] * (job.gop_size - 1)  # by place in the GOP, as last seen
        self._last_intra = 0  # its index; the GOPs are counted from there
        self._level_offsets = np.array(_FIRST_LEVEL_OFFSETS).take(range(LEVELS), mode="clip")
        self._complexity: float | None = None
        self._idle_credit_bits = 0.0  # in the token bucket

    def plan(self, picture: Picture, trial_bits: TrialBits) -> BasePlan:
        hard, planned = self._buffers(picture)
        planned.planned_floor = self._constants.live_floor
        self._frame_bits = hard.arriving_bits
        # A smaller picture than this leaves the channel idle.
        self._least_busy_bits = hard.fullness_bits + hard.arriving_bits - hard.size_bits
        if self._model.updated_for != self._model.window.next:
            self._model.update(self._base)
        before = self._base
        forecast = self._solve(picture, planned)
        header_bits, ctu_bits = float(forecast.header_bits[0]), forecast.next_ctu_bits(self._base)
        least_bits = self._least_busy_bits - self._idle_credit_bits
        is_risky = (
            ctu_bits > _RISKY_SHARE * (hard.fullness_bits - header_bits)
            or hard.fullness_bits < _SMALL_ROOM_BITS
            or self._log2_error(picture, ctu_bits) > _RISKY_ERROR
            or before - self._base > _RISKY_LEAP
        )
        allowance = None
        if is_risky and hard.fullness_bits > header_bits:
            most_bits = min(hard.fullness_bits, max(planned.fullness_bits, ctu_bits + header_bits))
            self._base = self._tried(cache(trial_bits), least_bits, most_bits, hard.fullness_bits)
            self._model_bits = self._model.bits(self._base)
        else:
            max_bits, slope = (
                max_ctu_bits(hard.fullness_bits, header_bits),
                float(forecast.slopes[0]),
            )
            allowance = Allowance(slope, max_bits, least_bits=least_bits - header_bits)
        return BasePlan(self._base, forecast.next_scale, header_bits, allowance)

    def look_ahead(self) -> None:
        self._model.update(self._base, ahead=1)

    def learn(self, picture: Picture, bits: int, ctu_bits: int, model_bits: float) -> None:
        kind = kind_of(picture)
        self._headers.learn(kind, bits, ctu_bits)
        self._calibration.learn(kind, bits - self._headers.of(np.array(kind)).item(), model_bits)
        if self._cpb:
            self._cpb.take(bits)
        credit_bits = (
            self._idle_credit_bits + _IDLE_SHARE * bits - max(self._least_busy_bits - bits, 0)
        )
        self._idle_credit_bits = min(max(credit_bits, 0), self._frame_bits)
        if not picture.level:
            self._last_intra = self._model.window.next
        if picture.level or self._job.intra_period == 1:
            place = self._model.window.next - self._last_intra - 1
            self._levels[place % self._job.gop_size] = kind
            error = self._log2_error(picture, ctu_bits * self._shift_undone(model_bits))
            if self._complexity is None:
                self._complexity = self._log2_unit_bits(ctu_bits) - self._level_offsets[kind]
            else:
                error = min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)
                self._complexity += self._constants.complexity_gain * error
                self._level_offsets[kind] += _LEVEL_OFFSET_GAIN * error

    def _tried(
        self, trial_bits: TrialBits, least_bits: float, most_bits: float, max_bits: float
    ) -> float:
        """The base λ if the picture really keeps within those bounds; else the nearest such."""
        bits = trial_bits(self._base)
        if least_bits <= bits <= most_bits:
            return self._base
        target_bits = min(max(bits, (1 + _TOLERANCE) * least_bits), (1 - _TOLERANCE) * most_bits)
        tolerance_bits = _TOLERANCE * target_bits
        return log2_lambda_for_size(
            trial_bits, self._base, target_bits, tolerance_bits, max_bits, _MOST_TRIALS
        )

    def _shift_undone(self, model_bits: float) -> float:
        """The factor on the picture's bits that undoes what the CTU feedback did to its λs."""
        return (self._model_bits + NOISE_BITS) / (model_bits + NOISE_BITS)

    def _buffers(self, picture: Picture) -> tuple[Vbv, Vbv]:
        """The queue as a CPB: with the real limit, and with the one to plan for."""
        if self._cpb:
            cpb = self._cpb
            return cpb, Vbv(cpb.size_bits, cpb.arriving_bits, cpb.fullness_bits)
        assert picture.queue and self._job.max_delay_s
        fps, waiting_bits = float(self._job.format.fps), picture.queue.waiting_bits
        capacity = estimate_capacity(picture.queue, fps)
        frame_bits, limit_frames = max(capacity.bps / fps, 1), self._job.max_delay_s * fps
        # Plan for a queue short enough to survive the channel's worst recent drop.
        planned_frames = max(limit_frames * capacity.least_ratio, _LEAST_PLANNED_DELAY_FRAMES)
        planned_frames = max(planned_frames, waiting_bits / frame_bits + _LEAST_PICTURE_FRAMES)
        hard, planned = (
            Vbv(intervals * frame_bits, frame_bits, intervals * frame_bits - waiting_bits)
            for intervals in (
                limit_frames,
                min(planned_frames, limit_frames) if picture.frame else limit_frames,
            )
        )
        return hard, planned

    def _solve(self, picture: Picture, vbv: Vbv) -> Forecast:
        """Choose λ so that the queue is back at its target length at the end of the forecast.

        That is, waiting bits + coded bits − bits sent meanwhile = target bits.
        """
        waiting_bits = vbv.size_bits - vbv.fullness_bits
        ahead = round(self._constants.queue_lengths_ahead * vbv.size_bits / vbv.arriving_bits)
        ahead = max(ahead, _LEAST_PICTURES_AHEAD)
        target_bits = min(
            self._constants.target_queue_frames * vbv.arriving_bits, vbv.size_bits / 6
        )

        def answer_at(base: float) -> float:
            self._base = base
            forecast = self._forecast(picture, ahead)
            bits = len(forecast.slopes) * vbv.arriving_bits + target_bits - waiting_bits
            least, most = vbv.log2_lambda_range(forecast, self._idle_credit_bits)
            return max(min(forecast.log2_lambda_for(bits), most), least)

        self._base = fixed_point(answer_at, self._base)
        return self._forecast(picture, ahead)

    def _forecast(self, picture: Picture, ahead: int) -> Forecast:
        """The next picture by the rate model, and later ones by the recent complexity."""
        gop_size, index = self._job.gop_size, self._model.window.next - self._last_intra
        # Picture i after the last intra picture has the place (i − 1) mod gop_size.
        # The forecast stops before the first key picture from `ahead` on.
        key = self._levels.index(min(self._levels))
        end = index + ahead + (key - index - ahead + 1) % gop_size
        kinds = np.array(
            [kind_of(picture), *(self._levels[i % gop_size] for i in range(index, end - 1))]
        )
        self._model_bits = self._model.bits(self._base)
        scale = self._calibration.scales(kinds[:1], np.array([self._model_bits])).item()
        own_bits = scale * self._model_bits
        complexity = self._complexity
        if complexity is None:
            complexity = self._log2_unit_bits(own_bits) - self._level_offsets[kinds[0]]
            complexity += _FIRST_COMPLEXITY_OVER_INTRA * (picture.level == 0)
        slopes, unit_bits = (
            np.full(len(kinds), INTER_SLOPE),
            np.exp2(complexity + self._level_offsets[kinds]),
        )
        slopes[0] = INTER_SLOPE if picture.level else INTRA_SLOPE
        unit_bits[0] = own_bits * 2 ** (slopes[0] * self._base)
        header_bits = self._headers.of(kinds)
        return Forecast(unit_bits, slopes, header_bits, scale)

    def _log2_error(self, picture: Picture, ctu_bits: float) -> float:
        """Those bits over the ones that the complexity predicts."""
        if self._complexity is None:
            return math.inf
        return float(
            self._log2_unit_bits(ctu_bits)
            - self._complexity
            - self._level_offsets[kind_of(picture)]
        )

    def _log2_unit_bits(self, ctu_bits: float) -> float:
        return math.log2(ctu_bits + NOISE_BITS) + INTER_SLOPE * self._base
