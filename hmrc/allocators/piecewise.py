"""Piecewise-linear rate control for intra pictures (Sanchez). See docs/methods/piecewise.md."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from hmrc.allocators.interface import Job
from hmrc.allocators.intra import (
    HM_CTU_CLIP,
    HM_NEIGHBOUR_CLIP,
    IntraAllocator,
    PerCtu,
    PicturePlan,
    lambda_for,
    observed_size,
)
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.rlambda import clip_lambda, lambda_of_qp, qp_of_lambda

MIN_POINTS = 3  # the paper's N > 2
_FORGETTING_LOG_RATIO = 0.3  # if ln(size) changes by this, a CTU's last error has weight 1/e
_PRIOR_SHARE = 0.2  # in correcting the model, the prediction counts as this much of a picture


def interpolate(points: PerCtu, bpp: float) -> tuple[float, float | None]:
    """QP at `bpp`, and the slope −ΔD/ΔR there, among points with the rows bpp, QP and MSE.

    Points of equal rate are averaged. Beyond the outermost, its QP holds. There is no slope where
    distortion does not fall with rate, which is common: the points are of different CTUs.
    """
    rates, groups, counts = np.unique(points[0], return_inverse=True, return_counts=True)
    qps, mses = (np.bincount(groups, values) / counts for values in points[1:])
    qp = float(np.interp(bpp, rates, qps))
    if len(rates) == 1:
        return qp, None
    slope = -(np.diff(mses) / np.diff(rates))[np.searchsorted(rates[1:-1], bpp)]
    return qp, float(slope) if slope > 0 else None


class Piecewise(IntraAllocator):
    """λ and QP of an intra CTU, interpolated among like CTUs of its picture (Sanchez)."""

    rho: float = 0.1
    sigma: float = 0.1
    slope_clip: float = 0.5
    ctu_clip: int = 5
    neighbour_clip: int = 2
    first_clip: int = 7

    paper_values: ClassVar = {
        "base": "hm16",
        "ctu_clip": HM_CTU_CLIP,
        "neighbour_clip": HM_NEIGHBOUR_CLIP,
        "first_clip": HM_CTU_CLIP,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_range("rho", 0, 1)
        self.check_range("sigma", 0, 1)
        self.check_range("slope_clip", 0, 51)
        self.check_range("first_clip", 0, 51)

    def plan(self, job: Job) -> None:
        super().plan(job)
        self._points = np.empty((3, len(job.ctu_pixels)))
        self._observed_sizes = np.empty(len(job.ctu_pixels))
        self._last_model_sizes: PerCtu | None = None
        self._ctu_count = self._interpolated_count = 0

    def decide_picture(self, picture: Picture) -> Decision:
        decision = super().decide_picture(picture)
        if self.base == "learnt" and self._ctu_count == 0:  # the first picture's QP is a guess
            self.current.ctu_clip = self.first_clip
        return decision

    def predict_sizes(self, sizes: PerCtu, scale: float) -> PerCtu:
        """Correct each size by its CTU's last error, or by `scale` where the content changed."""
        last, self._last_model_sizes = self._last_model_sizes, sizes
        if last is None:
            return sizes * scale
        trust = np.exp(-np.abs(np.log(sizes / last)) / _FORGETTING_LOG_RATIO)
        return np.asarray(sizes * (self._observed_sizes / last) ** trust * scale ** (1 - trust))

    def decide_intra_ctu(self, ctu: Ctu, plan: PicturePlan) -> Decision:
        target_bits = ctu.proposal.bits if self.base == "hm16" else plan.next_target_bits(1)
        points = self._control_points(ctu, target_bits / ctu.pixels)
        is_interpolated = points.shape[1] >= MIN_POINTS
        self.note(control_points=points.shape[1], interpolated=int(is_interpolated))
        self._ctu_count += 1
        self._interpolated_count += is_interpolated
        if is_interpolated:
            return self._interpolated(points, target_bits / ctu.pixels)
        return None if self.base == "hm16" else self._modelled(ctu.index, plan, target_bits)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        super().learn_ctu(ctu, outcome)
        if ctu.picture.type == "I":
            self._points[:, ctu.index] = outcome.bits / ctu.pixels, outcome.qp, outcome.mse
            self._observed_sizes[ctu.index] = observed_size(outcome)

    def results(self) -> Mapping[str, float]:
        return {"interpolated_percent": 100 * self._interpolated_count / max(self._ctu_count, 1)}

    def _control_points(self, ctu: Ctu, target_bpp: float) -> PerCtu:
        """The paper's two conditions, per pixel so that CTUs at the edge can take part."""
        points = self._points[:, : ctu.index]
        costs = ctu.picture.ctu_hadamard_costs[: ctu.index] / self.job.ctu_pixels[: ctu.index]
        like_cost = np.abs(ctu.hadamard_cost / ctu.pixels - costs) <= self.rho * costs
        like_rate = np.abs(target_bpp - points[0]) <= self.sigma * points[0]
        return points[:, like_cost & like_rate]

    def _interpolated(self, points: PerCtu, target_bpp: float) -> Qp:
        qp, slope = interpolate(points, target_bpp)
        lambda_of_its_qp = self.current.clipped(lambda_of_qp(qp))
        lambda_ = clip_lambda(slope or lambda_of_its_qp, lambda_of_its_qp, self.slope_clip)
        return Qp(qp_of_lambda(lambda_of_its_qp), lambda_)

    def _modelled(self, index: int, plan: PicturePlan, target_bits: float) -> Qp:
        """The R-λ model, corrected by how far it has erred in this picture."""
        prior = _PRIOR_SHARE * plan.sizes.sum()
        error = (prior + self._observed_sizes[:index].sum()) / (prior + plan.sizes[:index].sum())
        lambda_ = plan.clipped(lambda_for(plan.sizes[index] * error, target_bits))
        return Qp(qp_of_lambda(lambda_), lambda_)
