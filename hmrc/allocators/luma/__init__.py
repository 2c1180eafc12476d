"""An R-λ model for each luma class of HDR video. See docs/methods/luma.md."""

from dataclasses import fields, replace
from typing import ClassVar, Literal

import numpy as np

from hmrc.allocators.base_qp import BaseQpControl
from hmrc.allocators.interface import Job
from hmrc.allocators.luma.published import PublishedControl, Steps
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.recipes import PublishedMethod
from hmrc.errors import HmrcError, log
from hmrc.metrics.accuracy import rate_error_percent
from hmrc.metrics.luma_classes import CLASS_NAMES, LumaClasses


class Luma(PublishedMethod):
    """An R-λ model for each class of CTU by brightness, for PQ video (Perez-Daniel and Sanchez)."""

    dim_limit: int = LumaClasses.dim_limit
    bright_limit: int = LumaClasses.bright_limit
    mostly: float = LumaClasses.mostly
    base: Literal["learnt", "hm16"] = "learnt"
    bright_bonus: float = 0.05
    chroma_qp_offset: int = -2
    window: int = Steps.window
    class_clip: float = Steps.class_clip
    ctu_clip: float = Steps.ctu_clip
    neighbour_clip: float = Steps.neighbour_clip
    shares: Literal["area", "model"] = Steps.shares
    class_model: bool = Steps.class_model
    ctu_weights: Literal["area", "model"] = Steps.ctu_weights
    ctu_steps: Literal["paper", "hm16"] = Steps.ctu_steps

    paper_values: ClassVar = {"base": "hm16", "class_model": True, "ctu_weights": "model"}

    def __post_init__(self) -> None:
        if not 0 <= self.dim_limit <= self.bright_limit <= 1023:
            raise HmrcError("luma needs 0 ≤ dim_limit ≤ bright_limit ≤ 1023")
        if not 0.5 <= self.mostly < 1:
            raise HmrcError("luma needs 0.5 ≤ mostly < 1")
        if not 0 <= self.bright_bonus <= 1:
            raise HmrcError("luma needs a bright_bonus from 0 to 1")
        if not -12 <= self.chroma_qp_offset <= 12:
            raise HmrcError("luma needs a chroma_qp_offset from −12 to 12")
        if self.window < 1:
            raise HmrcError("luma needs a window of 1 or more CTUs")
        if not all(0 <= qp <= 51 for qp in (self.class_clip, self.ctu_clip, self.neighbour_clip)):
            raise HmrcError("luma needs class_clip, ctu_clip and neighbour_clip from 0 to 51")

    def plan(self, job: Job) -> None:
        if job.format.colour.hdr != "pq":
            raise HmrcError(
                "luma classes CTUs by PQ code values, and the input is not marked as PQ. "
                "If it is PQ, say so with --hdr pq; if not, choose another method"
            )
        self._classifier = LumaClasses(self.dim_limit, self.bright_limit, self.mostly)
        self._control = self._new_control(job)
        is_learnt = isinstance(self._control, BaseQpControl)
        self.uses_slice_offsets = is_learnt and self.chroma_qp_offset != 0
        self._ctus, self._target_bits, self._bits = np.zeros((3, len(CLASS_NAMES)))

    def decide_picture(self, picture: Picture) -> Decision:
        job = self.job
        luma = job.source(picture.frame, picture.view).y
        self._classes = self._classifier.of_ctus(luma, job.format.bit_depth, job.ctu_size).ravel()
        decision = self._control.decide_picture(picture, self._classes)
        for luma_class, bits in self._control.target_bits.items():
            self._target_bits[luma_class] += bits * (picture.type != "I")
        if isinstance(self._control, BaseQpControl):
            self.note(target_bits=sum(self._control.target_bits.values()))
        if self.uses_slice_offsets and isinstance(decision, Qp):
            # mPSNR is of R, G and B, where a chroma sample's error counts about four times a luma
            # sample's. HM weighs them alike.
            offset = self.chroma_qp_offset
            return replace(decision, cb_qp_offset=offset, cr_qp_offset=offset)
        return decision

    def decide_ctu(self, ctu: Ctu) -> Decision:
        self.note(luma_class=int(self._classes[ctu.index]))
        return self._control.decide_ctu(ctu)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        self._control.learn_ctu(ctu, outcome)
        if ctu.picture.type != "I":
            self._ctus[self._classes[ctu.index]] += 1
            self._bits[self._classes[ctu.index]] += outcome.bits

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self._control.learn_picture(picture, outcome)

    def results(self) -> dict[str, float]:
        """Each class's share of the inter pictures' CTUs and bits, and its rate error there."""
        results = {}
        totals = np.transpose([self._ctus, self._target_bits, self._bits]).tolist()
        for name, (ctus, target_bits, bits) in zip(CLASS_NAMES, totals, strict=True):
            results[f"class_{name}_ctus_percent"] = 100 * ctus / max(float(self._ctus.sum()), 1)
            results[f"class_{name}_bits_percent"] = 100 * bits / max(float(self._bits.sum()), 1)
            if ctus:
                results[f"class_{name}_rate_error_percent"] = rate_error_percent(bits, target_bits)
        return results

    def _new_control(self, job: Job) -> BaseQpControl | PublishedControl:
        """To change one of the paper's steps is to ask for the paper's control."""
        steps = Steps(**{each.name: getattr(self, each.name) for each in fields(Steps)})
        if self.base == "learnt" and steps == Steps():
            return BaseQpControl(job, [self.bright_bonus * (x == "b") for x in CLASS_NAMES])
        if job.intra_period == 1 or job.frame_count == 1:
            log.warning("luma controls inter pictures, and there are none: this is hm16's stream")
        return PublishedControl(job, steps)
