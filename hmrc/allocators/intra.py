"""What the two intra methods share: a picture's budget, its CTUs' targets, and the R-λ model.

Their papers give none of this. See docs/methods/README.md.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.base_qp import BaseQpControl
from hmrc.allocators.interface import Job
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.recipes import PublishedMethod
from hmrc.allocators.rlambda import (
    MAX_LAMBDA,
    MIN_LAMBDA,
    IntraModel,
    clip,
    intra_sizes,
    lambda_of_qp,
    qp_of_lambda,
)
from hmrc.errors import HmrcError, log

PerCtu = NDArray[np.float64]

HM_CTU_CLIP, HM_NEIGHBOUR_CLIP = 2, 1  # in steps of QP

_MODEL = IntraModel()
_SMOOTHING_PICTURES = 40  # HM's window, over which a rate error is made up
_MIN_PICTURE_BITS = 100
_MOST_EXTRA_SHARE = 0.25  # of a mean picture, when savings are spent at once
_PAST_WEIGHT = 0.25  # the decay per picture of the observed and modelled sums of sizes
_FIRST_HEADER_BITS = 850  # parameter sets, slice header and start codes


def observed_size(outcome: Outcome) -> float:
    """The size that explains a coded CTU's bits. It uses the QP's λ, as QP decides the rate."""
    return max(outcome.bits, 1) * math.pow(lambda_of_qp(outcome.qp), 1 / _MODEL.beta)


def lambda_for(size: float, bits: float) -> float:
    return clip(math.pow(size / bits, _MODEL.beta), MIN_LAMBDA, MAX_LAMBDA)


@dataclass
class PicturePlan:
    """The QP limits and the CTUs' budgets of the current intra picture, and what it has spent."""

    qp: int
    ctu_clip: int
    neighbour_clip: int
    sizes: PerCtu  # as predicted
    shares_bits: PerCtu
    outcomes: list[Outcome] = field(default_factory=list)
    spent_bits: int = 0

    def next_target_bits(self, catch_up: float) -> float:
        """The next CTU's share, scaled to correct the fraction `catch_up` of the error so far."""
        index = len(self.outcomes)
        left_bits = self.shares_bits.sum() - self.spent_bits
        ratio = max(left_bits / self.shares_bits[index:].sum(), 1e-3)
        return float(self.shares_bits[index] * (1 + catch_up * (ratio - 1)))

    def clipped(self, lambda_: float) -> float:
        """HM's clips for intra CTUs: near the picture's QP, and near the last CTU's."""
        low, high = self.qp - self.ctu_clip, self.qp + self.ctu_clip
        if self.outcomes:
            low = max(low, self.outcomes[-1].qp - self.neighbour_clip)
            high = min(high, self.outcomes[-1].qp + self.neighbour_clip)
        return clip(lambda_, lambda_of_qp(low - 0.49), lambda_of_qp(high + 0.49))


class IntraAllocator(PublishedMethod):
    """Controls intra pictures. Among inter pictures, a `BaseQpControl` does all the rest.

    With `base=hm16`, hm16 does that, and sets an intra picture's λ and QP and its CTUs' clips too.
    """

    base: Literal["learnt", "hm16"] = "learnt"
    ctu_clip: int = HM_CTU_CLIP
    neighbour_clip: int = HM_NEIGHBOUR_CLIP

    def __post_init__(self) -> None:
        self.check_range("ctu_clip", 0, 51)
        self.check_range("neighbour_clip", 0, 51)

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def check_range(self, parameter: str, low: float, high: float) -> None:
        if not low <= getattr(self, parameter) <= high:
            raise HmrcError(f"{self.name}: {parameter} must be from {low} to {high}")

    def predict_sizes(self, sizes: PerCtu, scale: float) -> PerCtu:
        """Correct the model's sizes. `scale` is observed over modelled size in recent pictures."""
        return sizes * scale

    def weigh_ctus(self, sizes: PerCtu) -> PerCtu:
        """Weights for sharing bits among the CTUs. Sharing by size gives them all the same λ."""
        return sizes

    def decide_intra_ctu(self, ctu: Ctu, plan: PicturePlan) -> Decision:
        raise NotImplementedError

    def learn_intra(self, picture: Picture, outcome: Outcome) -> None:
        """Called after each intra picture."""

    def plan(self, job: Job) -> None:
        self._inter_control: BaseQpControl | None = None
        if job.intra_period != 1 or job.view_count > 1:
            self._inter_control = BaseQpControl(job) if self.base == "learnt" else None
            log.warning(
                "%s is made for one view in --preset ai. Here it controls only the intra pictures. "
                "Their budgets and the other pictures are left to %s",
                self.name,
                "a plain control with one base QP" if self._inter_control else "hm16",
            )
        self._overspent_bits, self._has_reached_qp_0 = 0.0, False
        self._header_bits = _FIRST_HEADER_BITS
        # The model's error is a ratio of sums, so that a blank picture has little influence on it.
        self._observed_size = self._modelled_size = job.format.pixels * _MODEL.bpp_at(1, 1)
        self._octave = 0  # of the last picture's modelled size
        self._sums_by_octave: dict[int, tuple[float, float]] = {}

    def decide_picture(self, picture: Picture) -> Decision:
        decision = None
        if self._inter_control:
            one_class = np.zeros(len(self.job.ctu_pixels), np.intp)
            decision = self._inter_control.decide_picture(picture, one_class)
        if picture.type != "I":
            return decision
        target_bits = self._target_bits(picture)
        self.note(target_bits=target_bits)
        bits = max(target_bits - self._header_bits, _MIN_PICTURE_BITS)
        self._model_sizes = intra_sizes(picture.ctu_hadamard_costs, self.job.ctu_pixels)
        self._recall_error_at_a_cut()
        sizes = self.predict_sizes(self._model_sizes, self._observed_size / self._modelled_size)
        weights = self.weigh_ctus(sizes)
        lambda_ = lambda_for(sizes.sum(), bits)
        qp, shares_bits = qp_of_lambda(lambda_), weights * bits / weights.sum()
        if self.base == "hm16":
            qp = picture.proposal.qp
            self.current = PicturePlan(qp, HM_CTU_CLIP, HM_NEIGHBOUR_CLIP, sizes, shares_bits)
            return None
        self.current = PicturePlan(qp, self.ctu_clip, self.neighbour_clip, sizes, shares_bits)
        return Qp(qp, lambda_)

    def decide_ctu(self, ctu: Ctu) -> Decision:
        if ctu.picture.type == "I":
            return self.decide_intra_ctu(ctu, self.current)
        return self._inter_control.decide_ctu(ctu) if self._inter_control else None

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        if self._inter_control:
            self._inter_control.learn_ctu(ctu, outcome)
        if ctu.picture.type == "I":
            self.current.outcomes.append(outcome)
            self.current.spent_bits += outcome.bits

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        if self._inter_control:
            self._inter_control.learn_picture(picture, outcome)
        if picture.type != "I":
            return
        self._overspent_bits += outcome.bits - self.job.total_bits / self.job.frame_count
        self._has_reached_qp_0 |= self.current.qp == 0
        self._header_bits = outcome.bits - self.current.spent_bits
        observed = sum(map(observed_size, self.current.outcomes))
        self._observed_size = self._observed_size * _PAST_WEIGHT + observed
        self._modelled_size = self._modelled_size * _PAST_WEIGHT + self._model_sizes.sum()
        self._sums_by_octave[self._octave] = self._observed_size, self._modelled_size
        self.learn_intra(picture, outcome)

    def _recall_error_at_a_cut(self) -> None:
        """After a cut, a picture of like detail tells more of the model's error than the last."""
        last, self._octave = self._octave, round(math.log2(self._model_sizes.sum()))
        if abs(self._octave - last) > 1 and self._octave in self._sums_by_octave:
            self._observed_size, self._modelled_size = self._sums_by_octave[self._octave]

    def _target_bits(self, picture: Picture) -> float:
        if self.base == "hm16":
            return picture.proposal.bits
        if self._inter_control:
            return self._inter_control.target_bits[0] + self._header_bits
        window = min(_SMOOTHING_PICTURES, self.job.frame_count - picture.frame)
        mean_bits = self.job.total_bits / self.job.frame_count
        bits = mean_bits - self._overspent_bits / window
        if self._has_reached_qp_0:  # later pictures may again be unable to spend what is saved
            bits = max(bits, mean_bits + min(-self._overspent_bits, _MOST_EXTRA_SHARE * mean_bits))
        return max(bits, _MIN_PICTURE_BITS)
