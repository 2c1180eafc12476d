"""The hooks: find the base λ, and turn it into a source, QPs and λs for each picture."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from hmrc.allocators import Allocator, Ctu, HmrcError, Job, Outcome, Picture, PlannedPicture, Qp
from hmrc.allocators.interface import PreAnalysis
from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.lookahead.constants import (
    RANDOM_ACCESS,
    Constants,
    fitted_constants,
    is_low_delay,
)
from hmrc.allocators.lookahead.propagation.temporal_filter import TemporalFilter
from hmrc.allocators.lookahead.propagation.weights import Propagation
from hmrc.allocators.lookahead.qp_search import best_qp_offset
from hmrc.allocators.lookahead.quantizers import (
    CHEAPEST_SLICE_QP,
    BlockLayout,
    PictureQuantizers,
    chroma_weight,
)
from hmrc.allocators.lookahead.rate_control.budget_control import BudgetControl, first_guess
from hmrc.allocators.lookahead.rate_control.control import BaseLambdaControl
from hmrc.allocators.lookahead.rate_control.ctu_feedback import CtuFeedback
from hmrc.allocators.lookahead.rate_control.first_pass import (
    HARD_OCTAVES,
    MOST_FIRST_PASSES,
    USUAL_OCTAVES,
    FirstPass,
    is_mostly_copies,
)
from hmrc.allocators.lookahead.rate_control.forecast import usual_log2_lambda
from hmrc.allocators.lookahead.rate_control.headers import headers_matter, measured_header_bits
from hmrc.allocators.lookahead.rate_control.queue_control import QueueControl, is_live
from hmrc.allocators.lookahead.rate_control.rate_model import RateModel
from hmrc.allocators.lookahead.rate_control.rate_predictor import RatePredictor
from hmrc.allocators.lookahead.rate_control.skim import Skim
from hmrc.allocators.lookahead.segments.budgets import SegmentBudgets, outlined
from hmrc.allocators.lookahead.segments.plan import SegmentPlan
from hmrc.allocators.lookahead.structure.gops import chosen_structure
from hmrc.allocators.lookahead.window import Window

_WORKING_BYTES, _BYTES_IN_WINDOW = 170, 4.5  # for each pixel; the second for each picture too
_EMPTY_BITS = 4  # a picture that is expected to take fewer codes nothing
_SHORTEST_SKIMMED = 16  # frames beyond the window; a shorter clip is taken into the window whole


class Lookahead(Allocator):
    """Codes each block as the pictures that copy from it need, under one slowly moving λ.

    A subclass may define `weights`, and add parameters. If it overrides a hook, it must call this
    class's too.
    """

    window: int = 40  # frames seen beyond those that HM has read
    passes: Literal[1, 2] = 1
    strength: float = 0.87  # 0 ignores propagation
    block: Literal[16, 32, 64] = 32  # side of the blocks with a QP each
    tune: Literal["psnr", "ssim", "xpsnr"] = "psnr"
    filter: bool = True  # its own temporal filter, in place of the preset's
    skim: bool = True  # look over the whole clip first, for its hard and easy parts

    _given_constants: Constants | None = None  # in place of the constants fitted for the structure
    _first_pass: FirstPass | None = None  # where to record this encode, if it is one

    follows_crf = True
    _plans_segments = True

    def __post_init__(self) -> None:
        if self.window < 0 or not 0 <= self.strength <= 2:
            raise HmrcError("lookahead: window must be 0 or more, and strength from 0 to 2")

    def weights(self, frame: int) -> ArrayLike | None:
        """How much each luma sample's squared error counts in that frame; None is 1 for all.

        It may also be one value, or one per CTU or per square block of a power of two. It
        multiplies the region's weights, and holds for every view. It may be asked for any frame
        at any time, and more than once.
        """
        return None

    def qp_block_size(self) -> int:
        job = self.job
        is_weighted = self.tune != "psnr" or job.format.colour.hdr == "pq" or job.roi(0) is not None
        is_weighted |= type(self).weights is not Lookahead.weights
        is_uniform = job.intra_period == 1 and job.view_count == 1 and not is_weighted
        return job.ctu_size if is_uniform else min(self.block, job.ctu_size)

    def plan_structure(self, job: Job) -> Iterable[PlannedPicture] | None:
        return chosen_structure(job) if job.preset == "auto" and self.window else None

    def plan(self, job: Job) -> None:
        job, constants = self._take_up(job), self._constants
        is_causal, leading = (
            is_low_delay(job) and not self.window,
            job._segment_plan.leading if job._segment_plan else (),
        )
        has_references = job.intra_period != 1 or job.view_count > 1
        filters = self.filter and has_references and not is_causal
        self.uses_temporal_filter = not filters
        self.needs_reconstruction = filters and any(each.type == "B" for each in job.outline)
        self._weighs_chroma = has_references and job.format.chroma == "420"
        self._filter = TemporalFilter(job, constants, leading) if filters else None
        self._layout = BlockLayout(job, self.qp_block_size())

        self._may_skim = self.skim and self.window > 0 and job.crf is None and not self._is_live
        self._is_short = job.frame_count < self._frames_ahead(job) + _SHORTEST_SKIMMED
        sees_all = self._may_skim and self._is_short
        frames_ahead = job.frame_count if sees_all else self._frames_ahead(job)
        analyser = Analyser(job, constants, self.tune, self.weights, keeps_residuals=filters)
        propagation = self._propagation(constants)
        self._window = Window(job.outline, frames_ahead, analyser, propagation, leading)
        self._model = RateModel(job, self._window, constants)
        self._control: BaseLambdaControl
        if self._is_live:
            self._control = QueueControl(job, self._model, constants)
        else:
            self._control = BudgetControl(job, self._model, self._predictor(), self._first_pass)
            self._warned_miss_percent = 1 if self.window else self._warned_miss_percent

    def decide_picture(self, picture: Picture) -> Qp:
        self._qp_offset: int | None = None

        def trial_bits(base: float) -> int:
            return self._try_quantizers(picture, base, [self._quantizers_at(base)])[0].bits

        base, scale, header_bits, allowance = self._control.plan(picture, trial_bits)
        self._base_log2_lambda, self._log2_lambdas = base, self._window.log2_lambdas(base)
        self._model.assume(self._log2_lambdas)
        self._quantizers = quantizers = self._quantizers_at(base)
        ctu_bits = [scale * bits for bits in quantizers.ctu_bits]
        self._feedback = allowance and CtuFeedback(ctu_bits, allowance)
        self._shifts, self._spent_bits = np.zeros(len(ctu_bits), np.float32), 0
        self.note(base_lambda=2**base, target_bits=round(sum(ctu_bits) + header_bits))
        # Given a map, HM need not wait at each CTU.
        decision = quantizers.of_picture() if self._feedback else quantizers.as_map()
        return self._completed(decision, picture, base)

    def while_coding(self, picture: Picture) -> None:
        """Weigh and filter the next picture, at this one's base λ."""
        window, base = self._window, self._base_log2_lambda
        if self.window and (window.next + 1) % window.pictures_per_view:
            self._control.look_ahead()
            if self._filter:
                self._filter.prepare(window.in_sight(window.next + 1), window.weights, base)
            self._model.prefetch()

    def decide_ctu(self, ctu: Ctu) -> Qp:
        shift = self._feedback.shift_for(ctu.index) if self._feedback else 0
        self._shifts[ctu.index] = shift
        return self._quantizers.of_ctu(ctu.index, shift)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        self._spent_bits += outcome.bits
        if self._feedback:
            self._feedback.update(ctu.index, float(self._shifts[ctu.index]), outcome.bits)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        used = self._log2_lambdas + self._shifts[self._layout.ctu_of_block]
        model_bits = float(self._model.block_bits(used).sum())
        self._control.learn(picture, outcome.bits, self._spent_bits, model_bits)
        self._model.assume(used, self._spent_bits / model_bits)
        self._model.advance()
        if self._filter:
            self._filter.learn(picture, outcome.reconstruction)

    def _plan_for_segments(
        self, job: Job, segments: Sequence[range], shares: Sequence[float | None], ask: PreAnalysis
    ) -> list[SegmentPlan]:
        if is_live(job, self.window):
            raise HmrcError(
                "--segment cannot be used here: live, each picture waits for those before"
            )
        self._warned_miss_percent = 1 if self.window else self._warned_miss_percent
        plans = outlined(job, segments)
        sets_shares = type(self).plan_segments is not Lookahead.plan_segments
        if job.buffer or (job.crf is None and self.skim and self.window and not sets_shares):
            return SegmentBudgets(job, plans, ask).planned(self.passes == 2)
        return [replace(x, bits=bits or 0) for x, bits in zip(plans, shares, strict=True)]

    def _pre_analyse(self, job: Job, question: Any) -> object:
        job = self._take_up(job)
        if question[0] == "first pass":
            _, log2_lambda, first_frames = question
            is_asked = job.outline[0].frame in first_frames
            return self._first_pass_at(log2_lambda).pictures if is_asked else None
        analyser, guess = self._plain_analyser(), first_guess(job)
        is_hard = job.crf is None and (
            headers_matter(job) or is_mostly_copies(job, analyser, guess)
        )
        return {"log2_bits": self._skimmed(analyser, guess).log2_bits.tolist(), "is_hard": is_hard}

    def _move_crf(self, crf: float) -> float:
        assert isinstance(self._control, BudgetControl)
        self._control.hold(first_guess(replace(self._job, crf=crf)))
        return crf

    def _pixel_bytes(self, job: Job) -> float:
        return _WORKING_BYTES + _BYTES_IN_WINDOW * (self._frames_ahead(job) + job.gop_size)

    def _frames_ahead(self, job: Job) -> int:
        """A GOP comes in sight only whole. `auto` has read the clip anyway, so it rounds up."""
        if job.preset != "auto":
            return self.window
        return math.ceil(self.window / job.gop_size) * job.gop_size

    def _take_up(self, job: Job) -> Job:
        """Returns the job that the rate control works on: the clip's, or that of a segment."""
        self._job = job = job._segment_plan.job_of(job) if job._segment_plan else job
        self._is_live = is_live(job, self.window)
        self._constants = self._given_constants or fitted_constants(
            is_reordered=not is_low_delay(job), has_window=self.window > 0, is_live=self._is_live
        )
        return job

    def _propagation(self, constants: Constants) -> Propagation:
        masks = self.tune == "psnr" and self.strength > 0 and not self._is_live
        return Propagation(
            self._job, constants, self.strength, masks=masks, knows_end=not self._is_live
        )

    def _predictor(self) -> RatePredictor:
        """With all that may be learnt of the clip beforehand."""
        job = self._job
        if job.crf is not None:
            return RatePredictor(job)
        header_bits = measured_header_bits(job) if self.window else None
        if job._segment_plan:
            return RatePredictor(
                job, None if self._first_pass else job._segment_plan.known, header_bits
            )
        analyser, guess = self._plain_analyser(), usual_log2_lambda(job)
        if self._first_pass is None:
            is_hard = self._may_skim and (
                header_bits is not None or is_mostly_copies(job, analyser, guess)
            )
            if is_hard or self.passes == 2:
                first_pass = self._code_first_pass(HARD_OCTAVES if is_hard else USUAL_OCTAVES)
                return RatePredictor(job, first_pass.statistics(), header_bits)
        elif self._first_pass.log2_lambda is not None:
            return RatePredictor(job, None, header_bits)
        if not self._may_skim or self._is_short:
            return RatePredictor(job, None, header_bits)
        return RatePredictor(job, self._skimmed(analyser, guess), header_bits)

    def _plain_analyser(self) -> Analyser:
        return Analyser(self._job, self._constants, self.tune, self.weights)

    def _skimmed(self, analyser: Analyser, guess: float) -> Skim:
        """The skim's pictures are far apart, and so all like key pictures of random access."""
        return Skim.of(self._job, analyser, self._propagation(RANDOM_ACCESS), guess)

    def _first_pass_at(self, log2_lambda: float | None) -> FirstPass:
        first_pass = FirstPass(log2_lambda)
        self.job.trials([replace(cast(Any, self), _first_pass=first_pass)], fast=True)
        return first_pass

    def _code_first_pass(self, tolerance_octaves: float) -> FirstPass:
        """It is repeated while its λ is further than the tolerance from the one for the rate."""
        log2_lambda = None
        for _ in range(MOST_FIRST_PASSES):
            first_pass = self._first_pass_at(log2_lambda)
            log2_lambda = first_pass.log2_lambda_for(self.job.total_bits)
            if abs(log2_lambda - (first_pass.log2_lambda or 0)) <= tolerance_octaves:
                break
        return first_pass

    def _quantizers_at(self, base: float) -> PictureQuantizers:
        """The QP offset is chosen once for a picture, at the first λ that is asked for."""
        analysis, with_offset = self._window.next_analysis, partial(self._quantizers_with, base)
        if self._qp_offset is None:
            try_out = partial(self._try_quantizers, analysis.picture, base)
            self._qp_offset = best_qp_offset(analysis, with_offset, try_out)
        return with_offset(self._qp_offset)

    def _try_quantizers(
        self, picture: Picture, base: float, options: list[PictureQuantizers]
    ) -> list[Outcome]:
        return self.try_out(self._completed(each.as_map(), picture, base) for each in options)

    def _quantizers_with(self, base: float, qp_offset: int) -> PictureQuantizers:
        analysis, log2_lambdas = self._window.next_analysis, self._window.log2_lambdas(base)
        bits, level = self._model.block_bits(log2_lambdas), analysis.picture.level
        is_empty = analysis.is_static and bits.sum() < _EMPTY_BITS
        min_qp = CHEAPEST_SLICE_QP if is_empty else self.job.min_qp
        return PictureQuantizers(
            self._layout, log2_lambdas, bits, level, min_qp, self._constants, qp_offset
        )

    def _completed(self, decision: Qp, picture: Picture, base: float) -> Qp:
        """With the filtered source, and the weight of chroma."""
        window = self._window
        if self._filter:
            source = self._filter.source_for(window.in_sight(window.next), window.weights, base)
            decision = replace(decision, source=source)
        if self._weighs_chroma:
            slice_qp = int(np.mean(np.asarray(decision.qp)) + 0.5)
            weights, constants = window.next_weights, self._constants
            weight = chroma_weight(weights, picture.level, slice_qp, base, constants)
            decision = replace(decision, chroma_weight=weight)
        return decision
