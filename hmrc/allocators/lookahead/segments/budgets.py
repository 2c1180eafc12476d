"""The plans of all segments, from their pre-analyses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hmrc.allocators import Job, Picture
from hmrc.allocators.interface import PreAnalysis
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.rate_control.budget_control import first_guess
from hmrc.allocators.lookahead.rate_control.calibration import kind_of
from hmrc.allocators.lookahead.rate_control.first_pass import (
    HARD_OCTAVES,
    MOST_FIRST_PASSES,
    USUAL_OCTAVES,
    FirstPass,
    FirstPassPicture,
)
from hmrc.allocators.lookahead.rate_control.forecast import lowest_log2_lambda_where
from hmrc.allocators.lookahead.rate_control.headers import HeaderBits
from hmrc.allocators.lookahead.rate_control.skim import Skim
from hmrc.allocators.lookahead.rate_control.vbv import Vbv
from hmrc.allocators.lookahead.segments.buffer import joins, within_buffer
from hmrc.allocators.lookahead.segments.plan import SegmentPlan

BitsAt = Callable[[float], Numbers]  # of a segment's pictures, at a base log2 λ


def outlined(job: Job, segments: Sequence[range]) -> list[SegmentPlan]:
    """The plans with only their pictures, and even shares of the bits."""
    places = {picture.frame: index for index, picture in enumerate(job.outline)}
    plans = []
    for frames, following in zip(segments, [*segments[1:], None], strict=True):
        # All frames up to a key frame are coded before any later one.
        key = places[frames.start]
        leading = job.outline[key + 1 : frames.start + 1]
        pictures = [job.outline[key], *job.outline[frames.start + 1 : frames.stop]]
        shares_last = following is not None and following.start in frames
        given = places[frames[-1]] - frames.start if shares_last else None
        bits = job.total_bits * (len(frames) - shares_last) / job.frame_count
        nearby = [_without_references_before(key - 1, each) for each in leading]
        plans.append(SegmentPlan(pictures, nearby, given, bits))
    return plans


def _without_references_before(frame: int, picture: Picture) -> Picture:
    return replace(picture, references=tuple(x for x in picture.references if x.frame >= frame))


class SegmentBudgets:
    def __init__(self, job: Job, plans: list[SegmentPlan], ask: PreAnalysis) -> None:
        self._job, self._plans, self._ask = job, plans, ask
        self._vbv = job.buffer and Vbv.share_of(job, job.buffer, 1)

    def planned(self, has_two_passes: bool) -> list[SegmentPlan]:
        answers = self._ask(self._plans, ["skim"])
        self._plans = [
            replace(plan, known=Skim(np.array(answer["log2_bits"])))
            for plan, answer in zip(self._plans, answers, strict=True)
        ]
        self._bits_at: list[BitsAt] = [self._by_skim(plan) for plan in self._plans]
        is_hard = [each["is_hard"] for each in answers]
        chosen = [
            plan.pictures[0].frame
            for plan, needs_it in zip(self._plans, is_hard, strict=True)
            if needs_it or has_two_passes
        ]
        if chosen:
            self._code_first_passes(chosen, HARD_OCTAVES if any(is_hard) else USUAL_OCTAVES)
        return self._with_budgets(self._clip_bits(self._log2_lambda()))

    def _by_skim(self, plan: SegmentPlan) -> BitsAt:
        skim = plan.known
        assert isinstance(skim, Skim)
        header_bits = HeaderBits(self._job).of(np.array(list(map(kind_of, plan.pictures))))
        return lambda log2_lambda: skim.bits(log2_lambda) + header_bits

    def _code_first_passes(self, first_frames: list[int], tolerance_octaves: float) -> None:
        """Of the segments that start there."""
        for _ in range(MOST_FIRST_PASSES):
            log2_lambda = round(self._log2_lambda(), 2)
            answers = self._ask(self._plans, ["first pass", log2_lambda, first_frames])
            for index, pictures in enumerate(answers):
                if pictures:
                    coded = FirstPass(log2_lambda, [FirstPassPicture(*x) for x in pictures])
                    self._plans[index] = replace(self._plans[index], known=coded.statistics())
                    self._bits_at[index] = coded.picture_bits
            if abs(self._log2_lambda() - log2_lambda) <= tolerance_octaves:
                break

    def _clip_bits(self, log2_lambda: float) -> Numbers:
        """Of every picture in coding order. A shared key frame has the larger of its estimates."""
        parts, last_bits = list[Numbers](), 0.0
        for plan, bits_at in zip(self._plans[::-1], self._bits_at[::-1], strict=True):
            bits = bits_at(log2_lambda)
            if plan.given is not None:
                bits[plan.given] = max(bits[plan.given], last_bits)
                parts[-1] = parts[-1][1:]
            parts.append(bits)
            last_bits = bits[0]
        bits = np.concatenate(parts[::-1])
        return within_buffer(bits, self._vbv) if self._vbv else bits

    def _log2_lambda(self) -> float:
        if self._job.crf is not None:
            return first_guess(self._job)
        return lowest_log2_lambda_where(lambda x: self._clip_bits(x).sum() <= self._job.total_bits)

    def _with_budgets(self, bits: Numbers) -> list[SegmentPlan]:
        places = {picture.frame: index for index, picture in enumerate(self._job.outline)}
        scale = self._job.total_bits / bits.sum()
        keys = [range(places[x.pictures[0].frame], x.pictures[0].frame + 1) for x in self._plans]
        between = joins(bits, self._vbv, keys[1:]) if self._vbv else [None] * len(keys[1:])
        plans = []
        for plan, start, end in zip(self._plans, [None, *between], [*between, None], strict=True):
            own = [places[x.frame] for index, x in enumerate(plan.pictures) if index != plan.given]
            plans.append(replace(plan, bits=scale * math.fsum(bits[own]), start=start, end=end))
        return plans
