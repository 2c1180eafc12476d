"""The R-λ model of the HM-16 series (Li et al., JCTVC-K0103; intra: JCTVC-M0257)."""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

QP_PER_LN_LAMBDA = 4.2005
QP_AT_UNIT_LAMBDA = 13.7122
MIN_LAMBDA, MAX_LAMBDA = 0.01, 10_000.0
_MIN_BPP = 1e-4  # below it, HM takes a unit to have been skipped
_MIN_COST_PER_PIXEL = 0.1  # a flat CTU still costs bits
# HM's update step for α grows at each of these target rates in bpp. The step for β is half of it.
_STEP_BPPS, _ALPHA_STEPS = (0.03, 0.08, 0.2, 0.5), (0.01, 0.05, 0.1, 0.2, 0.4)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def qp_of_lambda(lambda_: float) -> int:
    """QP = 4.2005·ln λ + 13.7122, rounded, within 0 to 51."""
    return int(clip(QP_PER_LN_LAMBDA * math.log(lambda_) + QP_AT_UNIT_LAMBDA + 0.5, 0, 51))


def lambda_of_qp(qp: float) -> float:
    return math.exp((qp - QP_AT_UNIT_LAMBDA) / QP_PER_LN_LAMBDA)


def clip_lambda(lambda_: float, near: float, qp_steps: float) -> float:
    """Keep λ within `qp_steps` of `near`, as HM does. Three steps of QP double λ."""
    return clip(lambda_, near * 2 ** (-qp_steps / 3), near * 2 ** (qp_steps / 3))


@dataclass
class InterModel:
    """λ = α·bpp^β."""

    alpha: float = 3.2003
    beta: float = -1.367
    alpha_step: float = 0.1
    beta_step: float = 0.05

    @classmethod
    def for_target(cls, bpp: float) -> Self:
        """With the steps that HM takes in a clip of that mean rate."""
        step = _ALPHA_STEPS[bisect(_STEP_BPPS, bpp)]
        return cls(alpha_step=step, beta_step=step / 2)

    def lambda_at(self, bpp: float) -> float:
        return clip(self.alpha * math.pow(max(bpp, _MIN_BPP), self.beta), MIN_LAMBDA, MAX_LAMBDA)

    def bpp_at(self, lambda_: float) -> float:
        return math.pow(lambda_ / self.alpha, 1 / self.beta)

    def learn(self, lambda_: float, bpp: float) -> None:
        """One gradient step on (ln λ − ln(α·bpp^β))², within HM's bounds."""
        if bpp < _MIN_BPP:
            self.alpha *= 1 - self.alpha_step / 2
            self.beta *= 1 - self.beta_step / 2
        else:
            error = math.log(clip(lambda_ / (self.alpha * bpp**self.beta), 0.1, 10))
            self.alpha += self.alpha_step * error * self.alpha
            self.beta += self.beta_step * error * clip(math.log(bpp), -5, -0.1)
        self.alpha = clip(self.alpha, 0.05, 500)
        self.beta = clip(self.beta, -3, -0.1)


@dataclass
class IntraModel:
    """λ = (α/256)·(C/bpp)^β, where C = (Hadamard cost per pixel)^1.2517."""

    alpha: float = 6.7542
    beta: float = 1.786

    @staticmethod
    def complexity(cost_per_pixel: float) -> float:
        return math.pow(max(cost_per_pixel, 1e-3), 1.2517)

    def lambda_at(self, bpp: float, cost_per_pixel: float) -> float:
        ratio = self.complexity(cost_per_pixel) / max(bpp, _MIN_BPP)
        return clip(self.alpha / 256 * math.pow(ratio, self.beta), MIN_LAMBDA, MAX_LAMBDA)

    def bpp_at(self, lambda_: float, cost_per_pixel: float) -> float:
        return self.complexity(cost_per_pixel) / math.pow(256 * lambda_ / self.alpha, 1 / self.beta)

    def learn(self, bits: float, target_bits: float, cost_per_pixel: float) -> None:
        """HM's step after a picture, shared between α and β."""
        step = clip(0.25 * self.beta * math.log(max(bits, 1) / max(target_bits, 1)), -0.125, 0.125)
        self.alpha *= math.exp(step)
        ln_complexity = math.log(self.complexity(cost_per_pixel))
        if abs(ln_complexity) > 0.5:  # HM divides by it unguarded, which fails on flat pictures
            self.beta = clip(self.beta + step / ln_complexity, 0.1, 5)


def intra_sizes(costs: NDArray[np.float64], ctu_pixels: NDArray[np.int64]) -> NDArray[np.float64]:
    """Each CTU's bits at λ = 1, from its Hadamard cost. The model has bits = size·λ^(−1/β)."""
    model, per_pixel = IntraModel(), np.maximum(costs / ctu_pixels, _MIN_COST_PER_PIXEL)
    return np.asarray(ctu_pixels * [model.bpp_at(1, cost) for cost in per_pixel], np.float64)
