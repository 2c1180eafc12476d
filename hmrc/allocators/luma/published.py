"""The paper's control, on hm16's budgets.

Equation numbers are the paper's. (6) and (7), the budgets of GOP and picture, are HM's own.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import geometric_mean
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.interface import Job
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.rlambda import MAX_LAMBDA, MIN_LAMBDA, InterModel, clip_lambda, qp_of_lambda
from hmrc.metrics.luma_classes import CLASS_NAMES

_HM_LEAST_LAMBDA = 0.1


@dataclass(frozen=True)
class Steps:
    """The parameters of `Luma` that choose among readings of the paper."""

    window: int = 4
    class_clip: float = 3
    ctu_clip: float = 2
    neighbour_clip: float = 1
    shares: Literal["area", "model"] = "area"
    class_model: bool = False
    ctu_weights: Literal["area", "model"] = "area"
    ctu_steps: Literal["paper", "hm16"] = "paper"


@dataclass
class _Level:
    """What one view's hierarchy level carries from picture to picture."""

    class_models: list[InterModel]  # α_x and β_x of (11)
    ctu_models: list[InterModel]  # one per class, passed from CTU to CTU (Fig. 2)
    models_by_ctu: list[InterModel]  # α_i and β_i of (10): the class's model after each CTU
    mean_lambdas: dict[int, float] = field(default_factory=dict)  # by class, in the last picture
    header_bits: int = 0


@dataclass
class _ClassBudget:
    """One class's part of the current picture."""

    ctu_model: InterModel
    lambda_: float
    target_bits: float
    pixels: int
    weights: list[float]  # of its CTUs, in raster order
    spent_bits: int = 0
    coded_lambdas: list[float] = field(default_factory=list)

    def next_bpp(self, pixels: int, window: int) -> float:
        """The next CTU's target: its share (9), less a part of the overspending (12, 13)."""
        index, bits_per_weight = len(self.coded_lambdas), self.target_bits / sum(self.weights)
        overspent_bits = self.spent_bits - bits_per_weight * sum(self.weights[:index])
        smoothing = min(window, len(self.weights) - index)
        bits = bits_per_weight * self.weights[index] - overspent_bits / smoothing
        return max(int(bits + 0.5), 1) / pixels


class PublishedControl:
    """Leaves intra pictures to hm16."""

    def __init__(self, job: Job, steps: Steps) -> None:
        self._job, self._steps = job, steps
        self._levels: defaultdict[tuple[int, int], _Level] = defaultdict(self._new_level)

    @property
    def target_bits(self) -> dict[int, float]:
        """Of each class in the current picture."""
        return {x: budget.target_bits for x, budget in self._budgets.items()}

    def decide_picture(self, picture: Picture, classes: NDArray[np.intp]) -> Decision:
        self._classes = classes
        self._budgets = {} if picture.type == "I" else self._share_out(picture)
        return None

    def decide_ctu(self, ctu: Ctu) -> Decision:
        steps, budget = self._steps, self._budgets.get(int(self._classes[ctu.index]))
        if budget is None:
            return None
        lambda_ = budget.ctu_model.lambda_at(budget.next_bpp(ctu.pixels, steps.window))
        if budget.coded_lambdas:
            lambda_ = clip_lambda(lambda_, budget.coded_lambdas[-1], steps.neighbour_clip)
        lambda_ = max(clip_lambda(lambda_, budget.lambda_, steps.ctu_clip), _HM_LEAST_LAMBDA)
        return Qp(qp_of_lambda(lambda_), lambda_)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        if budget := self._budgets.get(int(self._classes[ctu.index])):
            budget.ctu_model.learn(outcome.lambda_, outcome.bits / ctu.pixels)  # (14)
            self._level(ctu.picture).models_by_ctu[ctu.index] = replace(budget.ctu_model)
            budget.spent_bits += outcome.bits
            budget.coded_lambdas.append(outcome.lambda_)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        level = self._level(picture)
        level.header_bits = outcome.bits - sum(each.spent_bits for each in self._budgets.values())
        level.mean_lambdas = {}
        for luma_class, budget in self._budgets.items():
            level.mean_lambdas[luma_class] = mean_lambda = geometric_mean(budget.coded_lambdas)
            if self._steps.class_model:
                level.class_models[luma_class].learn(mean_lambda, budget.spent_bits / budget.pixels)

    def _level(self, picture: Picture) -> _Level:
        return self._levels[picture.view, picture.level]

    def _new_level(self) -> _Level:
        job = self._job
        bpp = job.total_bits / (job.format.pixels * job.frame_count * job.view_count)
        hm_model = InterModel.for_target(bpp)
        first = hm_model if self._steps.ctu_steps == "hm16" else InterModel()
        ctu_models = [replace(first) for _ in CLASS_NAMES]
        class_models = (
            [replace(hm_model) for _ in CLASS_NAMES] if self._steps.class_model else ctu_models
        )
        return _Level(class_models, ctu_models, [InterModel() for _ in job.ctu_pixels])

    def _share_out(self, picture: Picture) -> dict[int, _ClassBudget]:
        level = self._level(picture)
        members = {int(x): self._classes == x for x in np.unique(self._classes)}
        pixels = {x: int(self._job.ctu_pixels[mask].sum()) for x, mask in members.items()}
        picture_bits = max(picture.proposal.bits - level.header_bits, 1)
        weights: Mapping[int, float] = pixels  # (8)
        if self._steps.shares == "model":
            weights = _bits_at_one_lambda(level.class_models, pixels, picture_bits)
        budgets = {}
        for x, mask in members.items():
            target_bits = picture_bits * weights[x] / sum(weights.values())
            # A class that the level's last picture lacked is clipped around HM's proposed λ.
            last_lambda = level.mean_lambdas.get(x, picture.proposal.lambda_)
            lambda_ = level.class_models[x].lambda_at(target_bits / pixels[x])  # (11)
            lambda_ = clip_lambda(lambda_, last_lambda, self._steps.class_clip)
            ctu_weights = self._ctu_weights(level, lambda_)[mask].tolist()
            budgets[x] = _ClassBudget(
                level.ctu_models[x], lambda_, target_bits, pixels[x], ctu_weights
            )
        return budgets

    def _ctu_weights(self, level: _Level, lambda_: float) -> NDArray[np.float64]:
        """Equation (10): the bits that each CTU's model expects at this λ, or else its area."""
        bpps = np.ones(len(level.models_by_ctu))
        if self._steps.ctu_weights == "model":
            bpps = np.array([model.bpp_at(lambda_) for model in level.models_by_ctu])
        return np.asarray(self._job.ctu_pixels * bpps, np.float64)


def _bits_at_one_lambda(
    models: Sequence[InterModel], pixels: Mapping[int, int], picture_bits: float
) -> dict[int, float]:
    """What each class would cost, by its model, at the λ that spends the picture's bits."""

    def bits_at(lambda_: float) -> dict[int, float]:
        return {x: count * models[x].bpp_at(lambda_) for x, count in pixels.items()}

    falling = np.geomspace(MAX_LAMBDA, MIN_LAMBDA, 1024).tolist()
    found = bisect(falling[:-1], picture_bits, key=lambda each: sum(bits_at(each).values()))
    return bits_at(falling[found])
