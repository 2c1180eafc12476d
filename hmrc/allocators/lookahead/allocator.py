"""The hooks: find the base λ, and turn it into a source, QPs and λs for each picture."""

from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from hmrc.allocators import Allocator, Ctu, HmrcError, Job, Outcome, Picture, Qp
from hmrc.allocators.lookahead import constants
from hmrc.allocators.lookahead.analysis import Analyser
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.budget_control import BudgetControl
from hmrc.allocators.lookahead.chroma import chroma_weight
from hmrc.allocators.lookahead.constants import is_low_delay
from hmrc.allocators.lookahead.control import BaseLambdaControl
from hmrc.allocators.lookahead.ctu_feedback import CtuFeedback
from hmrc.allocators.lookahead.forecast import usual_log2_lambda
from hmrc.allocators.lookahead.propagation import Propagation
from hmrc.allocators.lookahead.quantizers import BlockLayout, PictureQuantizers
from hmrc.allocators.lookahead.queue_control import QueueControl, is_live
from hmrc.allocators.lookahead.rate_predictor import FirstPassStatistics, RatePredictor
from hmrc.allocators.lookahead.skim import Skim
from hmrc.allocators.lookahead.temporal_filter import TemporalFilter
from hmrc.allocators.lookahead.window import Window

_SHORTEST_SKIMMED = 16  # frames beyond the window


class Lookahead(Allocator):
    """Codes each block as the pictures that copy from it need, under one slowly moving λ."""

    window: int = 40  # frames seen beyond those that HM has read
    passes: Literal[1, 2] = 1
    strength: float = 0.87  # 0 ignores propagation
    block: Literal[16, 32, 64] = 32  # side of the blocks with a QP each
    tune: Literal["psnr", "ssim"] = "psnr"
    filter: bool = True  # its own temporal filter, in place of the preset's
    skim: bool = True  # look over the whole clip first, for its hard and easy parts

    follows_crf = True

    def __post_init__(self) -> None:
        if self.window < 0 or not 0 <= self.strength <= 2:
            raise HmrcError("lookahead: window must be 0 or more, and strength from 0 to 2")

    def qp_block_size(self) -> int:
        job = self.job
        is_weighted = self.tune == "ssim" or job.format.colour.hdr == "pq" or job.roi(0) is not None
        is_uniform = job.intra_period == 1 and job.view_count == 1 and not is_weighted
        return job.ctu_size if is_uniform else min(self.block, job.ctu_size)

    def plan(self, job: Job) -> None:
        self._is_live, is_causal = is_live(job, self.window), is_low_delay(job) and not self.window
        self._constants = constants.LOW_DELAY if is_low_delay(job) else constants.RANDOM_ACCESS
        self._constants = constants.CAUSAL if is_causal else self._constants
        has_heirs = job.intra_period != 1 or job.view_count > 1
        filters = self.filter and has_heirs and not is_causal
        self.uses_temporal_filter = not filters
        self.needs_reconstruction = filters and any(each.type == "B" for each in job.outline)
        self._weighs_chroma = has_heirs and job.format.chroma == "420"
        self._filter = TemporalFilter(job, self._constants) if filters else None
        analyser = Analyser(job, self.tune, for_filter=filters)
        self._window = Window(job, self.window, analyser, self._propagation(self._constants))
        self._layout = BlockLayout(job, self.qp_block_size())
        self._control: BaseLambdaControl
        if self._is_live:
            self._control = QueueControl(job, self._window)
        else:
            self._predictor = RatePredictor(job, self._foreknowledge(job))
            self._control = BudgetControl(job, self._window, self._predictor)

    def decide_picture(self, picture: Picture) -> Qp:
        def bits_at(base: float) -> int:
            decision = self._quantizers_for(picture, self._window.log2_lambdas(base)).as_map()
            return self.try_out([self._tuned(decision, picture, base)])[0].bits

        base, scale, header_bits, allowance = self._control.plan(picture, bits_at)
        self._base_log2_lambda, self._log2_lambdas = base, self._window.log2_lambdas(base)
        self._quantizers = quantizers = self._quantizers_for(picture, self._log2_lambdas)
        ctu_bits = [scale * bits for bits in quantizers.ctu_bits]
        self._feedback = allowance and CtuFeedback(ctu_bits, allowance)
        self._shifts, self._spent_bits = np.zeros(len(ctu_bits), np.float32), 0
        self.note(base_lambda=2**base, target_bits=round(sum(ctu_bits) + header_bits))
        # Given a map, HM need not wait at each CTU.
        decision = quantizers.of_picture if self._feedback else quantizers.as_map()
        return self._tuned(decision, picture, base)

    def while_coding(self, picture: Picture) -> None:
        """Survey and filter for the next picture, at this one's base λ."""
        window, base = self._window, self._base_log2_lambda
        if self.window and (window.next + 1) % self.job.frame_count:
            self._control.survey_ahead()
            if self._filter:
                self._filter.prepare(list(window.analyses.values()), window.weights, base)
            window.prefetch()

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
        model_bits = float(self._window.costs(used).sum())
        self._control.learn(picture, outcome.bits, self._spent_bits, model_bits)
        self._window.advance()
        if self._filter:
            self._filter.learn(picture, outcome.reconstruction)

    def _propagation(self, fitted: constants.StructureConstants) -> Propagation:
        masks = self.tune == "psnr" and self.strength > 0 and not self._is_live
        return Propagation(
            self.job, fitted, self.strength, masks=masks, knows_end=not self._is_live
        )

    def _foreknowledge(self, job: Job) -> FirstPassStatistics | Skim | None:
        if job.crf is not None:
            return None
        if self.passes == 2:
            first_pass: Lookahead = replace(cast(Any, self), passes=1)
            job.trials([first_pass], fast=True)
            return first_pass._predictor.statistics()
        if self.skim and 0 < self.window <= job.frame_count - _SHORTEST_SKIMMED:
            # Its pictures are far apart, and so all like key pictures.
            propagation = self._propagation(constants.RANDOM_ACCESS)
            return Skim(job, Analyser(job, self.tune), propagation, usual_log2_lambda(job))
        return None

    def _quantizers_for(self, picture: Picture, log2_lambdas: PerBlock) -> PictureQuantizers:
        bits = self._window.costs(log2_lambdas)
        qp_bias = constants.at_level(self._constants.qp_biases, picture.level)
        return PictureQuantizers(self._layout, log2_lambdas, bits, qp_bias, self.job.min_qp)

    def _tuned(self, decision: Qp, picture: Picture, base: float) -> Qp:
        if self._filter:
            ahead = list(self._window.analyses.values())
            source = self._filter.source_for(ahead, self._window.weights, base)
            decision = replace(decision, source=source)
        if self._weighs_chroma:
            slice_qp = int(np.mean(np.asarray(decision.qp)) + 0.5)
            log2_weight = constants.at_level(self._constants.log2_chroma_weights, picture.level)
            weights = self._window.weights[picture.id]
            ratio = float(np.log2(weights.chroma_total / weights.total).mean())
            log2_weight += self._constants.chroma_strength * ratio
            decision = replace(decision, chroma_weight=chroma_weight(log2_weight, slice_qp, base))
        return decision
