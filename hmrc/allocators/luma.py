"""An R-λ model for each luma class of HDR video (Perez-Daniel and Sanchez).

Equation numbers are the paper's. (6) and (7), the budgets of GOP and picture, are HM's own.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import geometric_mean
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.interface import Job
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.recipes import PublishedMethod
from hmrc.allocators.rlambda import MAX_LAMBDA, MIN_LAMBDA, InterModel, clip_lambda, qp_of_lambda
from hmrc.errors import HmrcError, log
from hmrc.metrics.accuracy import rate_error_percent
from hmrc.metrics.luma_classes import CLASS_NAMES, LumaClasses

_HM_LEAST_LAMBDA = 0.1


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


class Luma(PublishedMethod):
    """An R-λ model for each class of CTU by brightness, for PQ video (Perez-Daniel and Sanchez)."""

    dim_limit: int = LumaClasses.dim_limit
    bright_limit: int = LumaClasses.bright_limit
    mostly: float = LumaClasses.mostly
    window: int = 4
    class_clip: float = 3
    ctu_clip: float = 2
    neighbour_clip: float = 1
    shares: Literal["area", "model"] = "area"
    class_model: bool = False
    ctu_weights: Literal["area", "model"] = "area"
    ctu_steps: Literal["paper", "hm16"] = "paper"

    paper_values: ClassVar = {"class_model": True, "ctu_weights": "model"}

    def __post_init__(self) -> None:
        if not 0 <= self.dim_limit <= self.bright_limit <= 1023:
            raise HmrcError("luma needs 0 ≤ dim_limit ≤ bright_limit ≤ 1023")
        if not 0.5 <= self.mostly < 1:
            raise HmrcError("luma needs 0.5 ≤ mostly < 1")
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
        if job.intra_period == 1 or job.frame_count == 1:
            log.warning("luma controls inter pictures, and there are none: this is hm16's stream")
        self._classifier = LumaClasses(self.dim_limit, self.bright_limit, self.mostly)
        self._levels: defaultdict[tuple[int, int], _Level] = defaultdict(self._new_level)
        self._totals = np.zeros((len(CLASS_NAMES), 3))  # CTUs, target bits and spent bits

    def decide_picture(self, picture: Picture) -> Decision:
        job = self.job
        luma = job.source(picture.frame, picture.view).y
        self._classes = self._classifier.of_ctus(luma, job.format.bit_depth, job.ctu_size).ravel()
        self._budgets = {} if picture.type == "I" else self._share_out(picture)
        return None

    def decide_ctu(self, ctu: Ctu) -> Decision:
        luma_class = int(self._classes[ctu.index])
        self.note(luma_class=luma_class)
        budget = self._budgets.get(luma_class)
        if budget is None:
            return None
        lambda_ = budget.ctu_model.lambda_at(budget.next_bpp(ctu.pixels, self.window))
        if budget.coded_lambdas:
            lambda_ = clip_lambda(lambda_, budget.coded_lambdas[-1], self.neighbour_clip)
        lambda_ = max(clip_lambda(lambda_, budget.lambda_, self.ctu_clip), _HM_LEAST_LAMBDA)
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
            if self.class_model:
                level.class_models[luma_class].learn(mean_lambda, budget.spent_bits / budget.pixels)
            self._totals[luma_class] += len(budget.weights), budget.target_bits, budget.spent_bits

    def results(self) -> dict[str, float]:
        """Each class's share of the inter pictures' CTUs and bits, and its rate error there."""
        all_ctus, _, all_bits = np.maximum(self._totals.sum(axis=0), 1).tolist()
        results = {}
        for name, (ctus, target_bits, bits) in zip(CLASS_NAMES, self._totals.tolist(), strict=True):
            results[f"class_{name}_ctus_percent"] = 100 * ctus / all_ctus
            results[f"class_{name}_bits_percent"] = 100 * bits / all_bits
            if ctus:
                results[f"class_{name}_rate_error_percent"] = rate_error_percent(bits, target_bits)
        return results

    def _level(self, picture: Picture) -> _Level:
        return self._levels[picture.view, picture.level]

    def _new_level(self) -> _Level:
        job = self.job
        bpp = job.total_bits / (job.format.pixels * job.frame_count * job.view_count)
        hm_model = InterModel.for_target(bpp)
        first = hm_model if self.ctu_steps == "hm16" else InterModel()
        ctu_models = [replace(first) for _ in CLASS_NAMES]
        class_models = [replace(hm_model) for _ in CLASS_NAMES] if self.class_model else ctu_models
        return _Level(class_models, ctu_models, [InterModel() for _ in job.ctu_pixels])

    def _share_out(self, picture: Picture) -> dict[int, _ClassBudget]:
        level = self._level(picture)
        members = {int(x): self._classes == x for x in np.unique(self._classes)}
        pixels = {x: int(self.job.ctu_pixels[mask].sum()) for x, mask in members.items()}
        picture_bits = max(picture.proposal.bits - level.header_bits, 1)
        weights: Mapping[int, float] = pixels  # (8)
        if self.shares == "model":
            weights = _bits_at_one_lambda(level.class_models, pixels, picture_bits)
        budgets = {}
        for x, mask in members.items():
            target_bits = picture_bits * weights[x] / sum(weights.values())
            # A class that the level's last picture lacked is clipped around HM's proposed λ.
            last_lambda = level.mean_lambdas.get(x, picture.proposal.lambda_)
            lambda_ = level.class_models[x].lambda_at(target_bits / pixels[x])  # (11)
            lambda_ = clip_lambda(lambda_, last_lambda, self.class_clip)
            ctu_weights = self._ctu_weights(level, lambda_)[mask].tolist()
            budgets[x] = _ClassBudget(
                level.ctu_models[x], lambda_, target_bits, pixels[x], ctu_weights
            )
        return budgets

    def _ctu_weights(self, level: _Level, lambda_: float) -> NDArray[np.float64]:
        """Equation (10): the bits that each CTU's model expects at this λ, or else its area."""
        bpps = np.ones(len(level.models_by_ctu))
        if self.ctu_weights == "model":
            bpps = np.array([model.bpp_at(lambda_) for model in level.models_by_ctu])
        return np.asarray(self.job.ctu_pixels * bpps, np.float64)


def _bits_at_one_lambda(
    models: Sequence[InterModel], pixels: Mapping[int, int], picture_bits: float
) -> dict[int, float]:
    """What each class would cost, by its model, at the λ that spends the picture's bits."""

    def bits_at(lambda_: float) -> dict[int, float]:
        return {x: count * models[x].bpp_at(lambda_) for x, count in pixels.items()}

    falling = np.geomspace(MAX_LAMBDA, MIN_LAMBDA, 1024).tolist()
    found = bisect(falling[:-1], picture_bits, key=lambda each: sum(bits_at(each).values()))
    return bits_at(falling[found])
