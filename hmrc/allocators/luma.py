"""An R-λ model for each luma class of HDR video (Perez-Daniel and Sanchez).

Equation numbers are the paper's. (6) and (7), the budgets of GOP and picture, are HM's own.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import geometric_mean
from typing import Literal

import numpy as np

from hmrc.allocators.interface import Allocator, Job
from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.rlambda import MAX_LAMBDA, MIN_LAMBDA, InterModel, clip_lambda, qp_of_lambda
from hmrc.errors import HmrcError, log
from hmrc.metrics.accuracy import rate_error_percent
from hmrc.metrics.luma_classes import CLASS_NAMES, LumaClasses

_HM_LEAST_LAMBDA = 0.1


@dataclass
class _Level:
    """What one view's hierarchy level carries from picture to picture."""

    models: defaultdict[int, InterModel] = field(default_factory=lambda: defaultdict(InterModel))
    mean_lambdas: dict[int, float] = field(default_factory=dict)  # of its last picture's classes
    header_bits: int = 0


@dataclass
class _ClassBudget:
    """One class's part of the picture in hand."""

    model: InterModel
    lambda_: float
    target_bits: float
    pixels: int
    ctus: int
    spent_bits: int = 0
    coded_pixels: int = 0
    coded_lambdas: list[float] = field(default_factory=list)

    def next_bpp(self, pixels: int, window: int) -> float:
        """(9), (12) and (13). All of a class's CTUs have one model, so (10) weighs by pixels."""
        bpp = self.target_bits / self.pixels
        overspent_bits = self.spent_bits - bpp * self.coded_pixels
        smoothing = min(window, self.ctus - len(self.coded_lambdas))
        return max(int(bpp * pixels - overspent_bits / smoothing + 0.5), 1) / pixels


class Luma(Allocator):
    """An R-λ model for each class of CTU by brightness, for PQ video (Perez-Daniel and Sanchez)."""

    dim_limit: int = LumaClasses.dim_limit
    bright_limit: int = LumaClasses.bright_limit
    mostly: float = LumaClasses.mostly
    window: int = 4
    class_clip: float = 3
    ctu_clip: float = 2
    neighbour_clip: float = 1
    shares: Literal["area", "model"] = "area"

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
            log.warning("luma steers inter pictures, and there are none: this is hm16's stream")
        self._classifier = LumaClasses(self.dim_limit, self.bright_limit, self.mostly)
        self._levels: defaultdict[tuple[int, int], _Level] = defaultdict(_Level)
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
        lambda_ = budget.model.lambda_at(budget.next_bpp(ctu.pixels, self.window))
        if budget.coded_lambdas:
            lambda_ = clip_lambda(lambda_, budget.coded_lambdas[-1], self.neighbour_clip)
        lambda_ = max(clip_lambda(lambda_, budget.lambda_, self.ctu_clip), _HM_LEAST_LAMBDA)
        return Qp(qp_of_lambda(lambda_), lambda_)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        if budget := self._budgets.get(int(self._classes[ctu.index])):
            budget.model.learn(outcome.lambda_, outcome.bits / ctu.pixels)  # (14)
            budget.spent_bits += outcome.bits
            budget.coded_pixels += ctu.pixels
            budget.coded_lambdas.append(outcome.lambda_)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        level = self._levels[picture.view, picture.level]
        level.header_bits = outcome.bits - sum(each.spent_bits for each in self._budgets.values())
        level.mean_lambdas = {}
        for luma_class, budget in self._budgets.items():
            level.mean_lambdas[luma_class] = geometric_mean(budget.coded_lambdas)
            self._totals[luma_class] += budget.ctus, budget.target_bits, budget.spent_bits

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

    def _share_out(self, picture: Picture) -> dict[int, _ClassBudget]:
        level = self._levels[picture.view, picture.level]
        members = {int(x): self._classes == x for x in np.unique(self._classes)}
        pixels = {x: int(self.job.ctu_pixels[mask].sum()) for x, mask in members.items()}
        picture_bits = max(picture.proposal.bits - level.header_bits, 1)
        weights: Mapping[int, float] = pixels  # (8)
        if self.shares == "model":
            weights = _bits_at_one_lambda(level.models, pixels, picture_bits)
        budgets = {}
        for x, mask in members.items():
            model, target_bits = level.models[x], picture_bits * weights[x] / sum(weights.values())
            # A class that the level's last picture lacked starts from HM's λ for this one.
            last_lambda = level.mean_lambdas.get(x, picture.proposal.lambda_)
            lambda_ = model.lambda_at(target_bits / pixels[x])  # (11)
            lambda_ = clip_lambda(lambda_, last_lambda, self.class_clip)
            budgets[x] = _ClassBudget(model, lambda_, target_bits, pixels[x], int(mask.sum()))
        return budgets


def _bits_at_one_lambda(
    models: Mapping[int, InterModel], pixels: Mapping[int, int], picture_bits: float
) -> dict[int, float]:
    """What each class would cost, by its model, at the λ that spends the picture's bits."""

    def bits_at(lambda_: float) -> dict[int, float]:
        return {x: count * models[x].bpp_at(lambda_) for x, count in pixels.items()}

    falling = np.geomspace(MAX_LAMBDA, MIN_LAMBDA, 1024).tolist()
    found = bisect(falling[:-1], picture_bits, key=lambda each: sum(bits_at(each).values()))
    return bits_at(falling[found])
