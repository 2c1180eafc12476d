"""Least total distortion under a budget: problem (5) of Fiengo et al., solved by M+LFBF.

M+LFBF (Combettes and Pesquet, 2012) minimises f(x) + g(Lx) + h(x). Here f keeps each rate above
its floor, L sums the rates of each GOP, g keeps those sums within their budgets, and h = ln ΣD.
The logarithm moves no minimum, stays convex, and makes the gradient Lipschitz, as M+LFBF requires.
"""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.convex.model import Array, Model
from hmrc.errors import log

Indices = NDArray[np.int64]

_MAX_ITERATIONS = 20_000
_CHECK_EVERY = 10


def allocate(
    model: Model, floors: Array, gops: Indices, budgets: Array, tolerance: float = 5e-4
) -> Array:
    """Rates of at least `floors` that spend `budgets[k]` on the pictures whose `gops` entry is k.

    ΣD is within the fraction `tolerance` of its minimum. Floors that exceed a budget are scaled.
    """
    budgets = budgets * (1 - 1e-12)  # so that rounding cannot exceed them
    floors = floors * np.minimum(budgets / np.maximum(np.bincount(gops, floors), 1e-300), 1)[gops]
    problem = _Problem(model, floors, gops, np.maximum(budgets - np.bincount(gops, floors), 0))
    return floors + problem.solve(tolerance)


class _Problem:
    """`extra` is a rate less its floor. Each GOP has a `spare` budget and a dual, `price`."""

    def __init__(self, model: Model, floors: Array, gops: Indices, spare: Array) -> None:
        self.model, self.floors, self.gops, self.spare = model, floors, gops, spare

    def solve(self, tolerance: float) -> Array:
        extra = self.spend_exactly(np.ones_like(self.floors))
        gradient = self.gradient(extra)
        price = -self.sums(gradient) / np.bincount(self.gops)
        step = 1.0
        for _ in range(_MAX_ITERATIONS // _CHECK_EVERY):
            best = self.spend_exactly(extra)
            if self.gap(best) <= tolerance:
                return best
            metric = self.metric(extra, price)
            for _ in range(_CHECK_EVERY):
                extra, price, step = self.iterate(extra, price, 1.1 * step, *metric)
        log.warning(
            "convex: the solver stopped up to %.2g %% above the optimum", 100 * self.gap(best)
        )
        return best

    def iterate(
        self, extra: Array, price: Array, step: float, primal_metric: Array, dual_metric: Array
    ) -> tuple[Array, Array, float]:
        """One forward-backward-forward step, halved until it suits the local curvature."""
        slope, excess = self.gradient(extra) + price[self.gops], self.sums(extra) - self.spare
        while True:
            primal_step, dual_step = step * primal_metric, step * dual_metric
            next_extra = np.maximum(extra - primal_step * slope, 0)
            next_price = np.maximum(price + dual_step * excess, 0)
            primal_fix = primal_step * (self.gradient(next_extra) + next_price[self.gops] - slope)
            dual_fix = dual_step * (self.sums(next_extra) - self.spare - excess)
            moved = (next_extra - extra) ** 2 @ (1 / primal_metric)
            moved += (next_price - price) ** 2 @ (1 / dual_metric)
            fixed = primal_fix**2 @ (1 / primal_metric) + dual_fix**2 @ (1 / dual_metric)
            if fixed <= 0.8 * moved or step < 1e-12:
                corrected = np.maximum(next_extra - primal_fix, 0)
                return corrected, np.maximum(next_price + dual_fix, 0), step
            step /= 2

    def metric(self, extra: Array, price: Array) -> tuple[Array, Array]:
        """Scale rates by h's curvature, β·|∂h/∂r|, and prices so that L has norm 1."""
        slopes = np.maximum(-self.gradient(extra), price[self.gops])
        primal = 1 / (self.model.beta * slopes + 1e-300)
        return primal, 1 / self.sums(primal)

    def gap(self, extra: Array) -> float:
        """A bound on h − min h: a convex function cannot fall further than its tangent plane."""
        gradient = self.gradient(extra)
        steepest = np.zeros_like(self.spare)
        np.minimum.at(steepest, self.gops, gradient)
        return float(gradient @ extra - steepest @ self.spare)

    def gradient(self, extra: Array) -> Array:
        total, gradient = self.model.total_and_gradient(self.floors + extra)
        return gradient / total

    def sums(self, values: Array) -> Array:
        return np.bincount(self.gops, values).astype(float)

    def spend_exactly(self, extra: Array) -> Array:
        extra = extra + 1e-100
        return extra * (self.spare / self.sums(extra))[self.gops]
