"""Frame-level allocation by convex optimisation (Fiengo et al.). See docs/methods/convex.md."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from hmrc.allocators import Bits, Decision, Job, Outcome, Picture
from hmrc.allocators.convex.fitting import Response, fit_innovation, fit_model
from hmrc.allocators.convex.intra_probe import measure_importance
from hmrc.allocators.convex.model import Array, Model
from hmrc.allocators.convex.probes import MIN_MSE, Probes, nearest_references
from hmrc.allocators.convex.solver import allocate
from hmrc.allocators.recipes import PublishedMethod
from hmrc.errors import HmrcError

_LOWEST_QP, _HIGHEST_QP, _INNOVATION_QP = 10, 40, 1
# A skipped picture costs a start code, a slice header, and a flag or two per CTU.
_SKIPPED_PICTURE_BITS, _SKIPPED_CTU_BITS = 96, 1
_SKIPPED_RATIO = 1.5  # a picture of up to this many times those bits is taken to be skipped
# A local fit is valid only near its budgets, so fitting and solving alternate in small steps.
_ROUNDS, _STEP = 30, 0.1
# A picture whose references are finer than the probes' takes fewer bits than they foretell.
_LEAST_SPENT_RATIO, _PAST_WEIGHT = 0.25, 0.7
_MOST_SHARE_OF_REST = 0.7  # that a picture may be aimed at on that account


class Convex(PublishedMethod):
    """Bits per picture and view that minimise a fitted model of distortion (Fiengo et al.)."""

    probes: int = 16
    innovation: Literal["fitted", "qp1"] = "fitted"
    fit_width: float | None = 4.0
    most_qp_rise: float | None = 7.0
    response: Response = "distortion"
    intra_probe: bool = True
    quantize: Literal["probes", "rlambda"] = "probes"
    clip: bool = False
    carry_over: bool = True
    hm16_budgets: Literal["never", "intra", "always"] = "never"

    paper_values: ClassVar = {
        "innovation": "qp1",
        "fit_width": None,
        "most_qp_rise": None,
        "response": "rate",
        "intra_probe": False,
        "quantize": "rlambda",
        "clip": True,
        "hm16_budgets": "intra",
    }

    def __post_init__(self) -> None:
        if not 2 <= self.probes <= _HIGHEST_QP - _LOWEST_QP + 1:
            raise HmrcError("convex needs 2 to 31 probes")
        if self.fit_width is not None and self.fit_width < 1:
            raise HmrcError("convex needs a fit_width of 1 QP or more, or none")
        if self.most_qp_rise is not None and not 1 <= self.most_qp_rise <= 51:
            raise HmrcError("convex needs a most_qp_rise from 1 to 51, or none")

    def plan(self, job: Job) -> None:
        qps = np.linspace(_LOWEST_QP, _HIGHEST_QP, self.probes).round().astype(int).tolist()
        trials = job.trials([_INNOVATION_QP, *qps] if self.innovation == "qp1" else qps)
        pictures = [picture for picture, _ in trials[0]]
        self._qp1_errors = np.array(
            [max(outcome.prediction_mse, MIN_MSE) for _, outcome in trials[0]]
        )
        self._probed = Probes.of(trials[-self.probes :])
        self._references = nearest_references(pictures)
        self._budgets = self._allocate(pictures)
        self._bits_left = job.total_bits
        self._mses: list[float] = []  # of the pictures coded so far
        self._recent_bits = self._recent_aimed_bits = 0.0  # decaying sums over inter pictures

    def decide_picture(self, picture: Picture) -> Decision:
        index = len(self._mses)
        bits = self._target_bits(picture, index)
        self.note(target_bits=bits)
        if self.quantize == "rlambda":
            return Bits(bits, self.clip)
        mses = {other: self._mses[other] for other in self._references[index]}
        self._aimed_bits = self._allowing_for_shortfall(bits) if mses else bits
        return self._probed.quantizer(index, self._aimed_bits, mses)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self._bits_left -= outcome.bits
        self._mses.append(outcome.mse)
        if self.quantize == "probes" and picture.references:
            self._recent_bits = _PAST_WEIGHT * self._recent_bits + outcome.bits
            self._recent_aimed_bits = _PAST_WEIGHT * self._recent_aimed_bits + self._aimed_bits

    def results(self) -> Mapping[str, float]:
        return {
            "r_squared": float(self._r_squared.mean()),
            "intra_importance": float(self._importance.max()),
        }

    def _target_bits(self, picture: Picture, index: int) -> float:
        if self.hm16_budgets == "always" or (self.hm16_budgets == "intra" and picture.type == "I"):
            return picture.proposal.bits
        planned = self._budgets[index:]
        bits = planned[0] / planned.sum() * self._bits_left if self.carry_over else planned[0]
        return max(float(bits), _SKIPPED_PICTURE_BITS)

    def _allowing_for_shortfall(self, bits: float) -> float:
        """Aim higher by as much as the last pictures fell short."""
        if not (self.carry_over and self._recent_bits < self._recent_aimed_bits):
            return bits
        spent_ratio = max(self._recent_bits / self._recent_aimed_bits, _LEAST_SPENT_RATIO)
        return max(bits, min(bits / spent_ratio, _MOST_SHARE_OF_REST * self._bits_left))

    def _allocate(self, pictures: Sequence[Picture]) -> Array:
        """Problem (5) for each intra period, which gets bits in proportion to its length."""
        job, pixels = self.job, self.job.format.pixels
        is_intra = [picture.type == "I" for picture in pictures[: job.frame_count]]
        gops = np.tile(np.cumsum(is_intra) - 1, job.view_count)
        gop_rates = np.bincount(gops) / len(gops) * job.total_bits / pixels
        skipped_bits = _SKIPPED_PICTURE_BITS + _SKIPPED_CTU_BITS * len(job.ctu_pixels)
        floors = np.full(len(pictures), skipped_bits / pixels)
        if self.most_qp_rise is not None:
            # Far below the rates that it was fitted at, the model promises too small an error.
            trusted_bits = self._probed.bits_above(job.total_bits, self.most_qp_rise)
            is_coded = trusted_bits > _SKIPPED_RATIO * skipped_bits
            floors[is_coded] = trusted_bits[is_coded] / pixels

        nearest = int(np.abs(np.log(self._probed.bits.sum(axis=1) / job.total_bits)).argmin())
        budgets: Array = self._probed.bits[nearest].copy()
        self._importance = np.ones(len(pictures))
        if self.intra_probe:
            model = self._fit(budgets)
            self._importance = measure_importance(job, pictures, model, self._probed, nearest)

        def solve(near: Array) -> Array:
            model = replace(self._fit(near), importance=self._importance)
            return allocate(model, floors, gops, gop_rates) * pixels

        if self.fit_width is None:
            return solve(budgets)
        budgets *= job.total_bits / budgets.sum()
        for _ in range(_ROUNDS):
            budgets += _STEP * (solve(budgets) - budgets)
        return budgets

    def _fit(self, budgets: Array) -> Model:
        probed, references, width = self._probed, self._references, self.fit_width
        weights = np.ones_like(probed.bits) if width is None else probed.weights(budgets, width)
        points = probed.bits / self.job.format.pixels, probed.distortions
        if self.innovation == "qp1":
            innovation = self._qp1_errors
        else:
            innovation = fit_innovation(*points, probed.lambdas, references, weights)
        model, self._r_squared = fit_model(*points, innovation, references, weights, self.response)
        return model
