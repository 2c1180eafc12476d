"""From a CTU's feature to its budget, λ and QP."""

import time
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from hmrc.allocators.interface import Job, Note
from hmrc.allocators.intra import IntraAllocator, PerCtu, PicturePlan, lambda_for
from hmrc.allocators.messages import MAX_QP, Bits, Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.rlambda import IntraModel, qp_of_lambda
from hmrc.allocators.vgg.backbones import load_backbone
from hmrc.allocators.vgg.features import feature_distances, sample_deviations
from hmrc.allocators.vgg.weights import find_weights
from hmrc.errors import import_extra

_HM_WINDOW_CTUS = 4  # HM corrects a rate error over this many CTUs


class Vgg(IntraAllocator):
    """Budgets for intra CTUs from a CNN's view of the last picture's errors (Marzuki and Sim)."""

    model: str = "timm/vgg16.tv_in1k"
    features: Literal["network", "constant"] = "network"
    stage: Literal[1, 2, 3, 4] = 1
    gamma: float = -0.1
    feature_clip: float = 4
    catch_up: float = 0.1
    lambda_scale: float = 0.78
    threads: int = 1

    paper_values: ClassVar = {
        "base": "hm16",
        "gamma": 1.0,
        "feature_clip": 100.0,
        "catch_up": 1.0,
        "lambda_scale": 1.0,
    }
    needs_reconstruction = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_range("gamma", -4, 4)
        self.check_range("feature_clip", 1, 100)
        self.check_range("catch_up", 0, 1)
        self.check_range("lambda_scale", 0.1, 10)
        self.check_range("threads", 1, 1024)

    def plan(self, job: Job) -> None:
        super().plan(job)
        self._network_seconds = 0.0
        self._features = np.ones(len(job.ctu_pixels))
        if self.features == "network":
            self._blas = import_extra(
                "threadpoolctl", "vgg", "The method vgg"
            ).ThreadpoolController()
            with self._blas.limit(limits=self.threads):
                self._network = load_backbone(find_weights(self.model), self.stage)
            self._features = sample_deviations(job.source(0).y, job.ctu_size)

    def _download(self) -> None:
        if self.features == "network":
            find_weights(self.model)

    def weigh_ctus(self, sizes: PerCtu) -> PerCtu:
        """weight = size·(feature / mean feature)^γ, with the ratio clipped."""
        mean = np.average(self._features, weights=self.job.ctu_pixels)
        if mean == 0:  # a flat picture, or one coded without loss
            return sizes
        ratios = np.clip(self._features / mean, 1 / self.feature_clip, self.feature_clip)
        return np.asarray(sizes * ratios**self.gamma)

    def decide_intra_ctu(self, ctu: Ctu, plan: PicturePlan) -> Decision:
        self.note(feature=float(self._features[ctu.index]))
        if self.base == "hm16":
            if ctu.index == 0:
                weights = self.weigh_ctus(self.job.ctu_pixels.astype(np.float64))
                self._costs = weights * max(ctu.picture.hadamard_cost, 1) / weights.sum()
            return hm16_at_costs(ctu, self._costs, plan.spent_bits)
        target_bits = plan.next_target_bits(self.catch_up)
        lambda_ = plan.clipped(lambda_for(plan.sizes[ctu.index], target_bits))
        qp = qp_of_lambda(lambda_)
        # At QP 51, a high λ is all that can still lower the rate.
        return Qp(qp, lambda_ * self.lambda_scale if qp < MAX_QP else lambda_)

    def learn_intra(self, picture: Picture, outcome: Outcome) -> None:
        job = self.job
        if self.features == "constant" or picture.frame == job.frame_count - 1:
            return
        assert outcome.reconstruction is not None
        planes = job.source(picture.frame, picture.view).y, outcome.reconstruction.y
        started = time.process_time()
        with self._blas.limit(limits=self.threads):
            self._features = feature_distances(
                self._network, *planes, job.format.bit_depth, job.ctu_size
            )
        self._network_seconds += time.process_time() - started

    def results(self) -> Mapping[str, Note]:
        backbone = self.model if self.features == "network" else "none"
        return {"backbone": backbone, "network_cpu_seconds": self._network_seconds}


def hm16_at_costs(ctu: Ctu, costs: PerCtu, spent_bits: int) -> Bits:
    """What hm16 would decide for an intra CTU, were `costs` its picture's Hadamard costs."""
    cost, costs_left = costs[ctu.index], costs[ctu.index :].sum()
    picture_bits = ctu.picture.proposal.bits
    left_bits = picture_bits - spent_bits
    saved_bits = left_bits - picture_bits * costs_left / costs.sum()
    windows = max((len(costs) - ctu.index + 1) / _HM_WINDOW_CTUS, 1)
    bits = max((left_bits + saved_bits * windows) * cost / costs_left, 1)
    # HM computes λ from its own complexity over the bits, so scale the bits to get the λ of ours.
    true, given = (IntraModel.complexity(each / ctu.pixels) for each in (ctu.hadamard_cost, cost))
    return Bits(bits * true / given, clip=True)
