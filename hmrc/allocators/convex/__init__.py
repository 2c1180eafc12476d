"""Frame-level allocation by convex optimisation (Fiengo et al.). See docs/methods/convex.md."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from hmrc.allocators import Allocator, Bits, Decision, Job, Outcome, Picture
from hmrc.allocators.convex.fitting import fit_innovation, fit_model
from hmrc.allocators.convex.model import Array, Model
from hmrc.allocators.convex.probes import MIN_MSE, Probes, nearest_references
from hmrc.allocators.convex.solver import allocate
from hmrc.errors import HmrcError

_LOWEST_QP, _HIGHEST_QP, _INNOVATION_QP = 10, 40, 1
# A skipped picture costs a start code, a slice header, and a flag or two per CTU.
_SKIPPED_PICTURE_BITS, _SKIPPED_CTU_BITS = 96, 1
# A fit holds only near the rates that it was centred on, so each round moves them a little.
_ROUNDS, _STEP = 30, 0.1


class Convex(Allocator):
    """Bits per picture and view that minimise a fitted model of distortion (Fiengo et al.)."""

    probes: int = 16
    innovation: Literal["fitted", "qp1"] = "fitted"
    fit_width: float | None = 4.0
    quantize: Literal["probes", "rlambda"] = "probes"

    def __post_init__(self) -> None:
        if not 2 <= self.probes <= _HIGHEST_QP - _LOWEST_QP + 1:
            raise HmrcError("convex needs 2 to 31 probes")
        if self.fit_width is not None and self.fit_width < 1:
            raise HmrcError("convex needs a fit_width of 1 QP or more, or none")

    def plan(self, job: Job) -> None:
        qps = np.linspace(_LOWEST_QP, _HIGHEST_QP, self.probes).round().astype(int).tolist()
        trials = job.trials([_INNOVATION_QP, *qps] if self.innovation == "qp1" else qps)
        pictures = [picture for picture, _ in trials[0]]
        self._first_errors = np.array([max(made.prediction_mse, MIN_MSE) for _, made in trials[0]])
        self._probed = Probes.of(trials[-self.probes :])
        self._references = nearest_references(pictures)
        self._budgets = self._allocate(pictures)
        self._bits_left = job.total_bits
        self._next = 0

    def decide_picture(self, picture: Picture) -> Decision:
        # What earlier pictures missed their budgets by is spread over all that remain.
        planned = self._budgets[self._next :]
        bits = max(float(planned[0] / planned.sum() * self._bits_left), _SKIPPED_PICTURE_BITS)
        self.note(target_bits=bits)
        if self.quantize == "rlambda":
            return Bits(bits)
        return self._probed.quantizer(self._next, bits)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self._bits_left -= outcome.bits
        self._next += 1

    def results(self) -> Mapping[str, float]:
        return {"r_squared": float(self._r_squared.mean())}

    def _allocate(self, pictures: Sequence[Picture]) -> Array:
        """Problem (5) for each intra period, which gets bits in proportion to its length."""
        job, pixels = self.job, self.job.format.pixels
        is_intra = [picture.type == "I" for picture in pictures[: job.frame_count]]
        gops = np.tile(np.cumsum(is_intra) - 1, job.view_count)
        gop_rates = np.bincount(gops) / len(gops) * job.total_bits / pixels
        skipped_bits = _SKIPPED_PICTURE_BITS + _SKIPPED_CTU_BITS * len(job.ctu_pixels)
        floors = np.full(len(pictures), skipped_bits / pixels)

        def solve(weights: Array) -> Array:
            return allocate(self._fit(weights), floors, gops, gop_rates) * pixels

        if self.fit_width is None:
            return solve(np.ones_like(self._probed.bits))
        nearest = min(self._probed.bits, key=lambda bits: abs(np.log(bits.sum() / job.total_bits)))
        budgets: Array = nearest * job.total_bits / nearest.sum()
        for _ in range(_ROUNDS):
            budgets += _STEP * (solve(self._probed.weights(budgets, self.fit_width)) - budgets)
        return budgets

    def _fit(self, weights: Array) -> Model:
        probed, references = self._probed, self._references
        points = probed.bits / self.job.format.pixels, probed.distortions
        if self.innovation == "qp1":
            innovation = self._first_errors
        else:
            innovation = fit_innovation(*points, probed.lambdas, references, weights)
        model, self._r_squared = fit_model(*points, innovation, references, weights)
        return model
