"""What sets the base λ: a budget for the whole clip, or a queue that must stay short."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from hmrc.allocators import Picture
from hmrc.allocators.lookahead.rate_control.ctu_feedback import Allowance

TrialBits = Callable[[float], int]  # a trial encode of the next picture, at a base log2 λ

_MOST_ROUNDS = 10
_PRECISION_OCTAVES, _LONGEST_STEP_OCTAVES = 0.03, 2.5


class BasePlan(NamedTuple):
    base_log2_lambda: float
    scale: float  # from the model's bits to real ones
    header_bits: float
    allowance: Allowance | None  # None where no CTU needs to make up for another


class BaseLambdaControl(Protocol):
    def plan(self, picture: Picture, trial_bits: TrialBits) -> BasePlan: ...

    def look_ahead(self) -> None:
        """While the planned picture is coded, update the rate model for the one after it."""

    def learn(self, picture: Picture, bits: int, ctu_bits: int, model_bits: float) -> None:
        """`model_bits` is the rate model's estimate, at the λs that were used."""


def fixed_point(answer_at: Callable[[float], float], log2_lambda: float) -> float:
    """A forecast holds only near the λ that it was made at. So repeat until it leads to that λ."""
    low, high = -math.inf, math.inf
    for _ in range(_MOST_ROUNDS):
        step = answer_at(log2_lambda) - log2_lambda
        if abs(step) < _PRECISION_OCTAVES:
            break
        low, high = (log2_lambda, high) if step > 0 else (low, log2_lambda)
        if math.isfinite(high - low):
            log2_lambda = (low + high) / 2
        else:
            log2_lambda += min(max(step, -_LONGEST_STEP_OCTAVES), _LONGEST_STEP_OCTAVES)
    return log2_lambda
