"""What sets the base λ: a budget for the whole clip, or a queue that must stay short."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from hmrc.allocators import Picture
from hmrc.allocators.lookahead.ctu_feedback import Allowance

BitsAt = Callable[[float], int]  # really codes the picture at a base log2 λ, and forgets it

_MOST_ROUNDS = 8
_SETTLED_LOG2_LAMBDA = 0.03


class BasePlan(NamedTuple):
    base_log2_lambda: float
    scale: float  # from the model's bits to real ones
    header_bits: float
    allowance: Allowance | None  # None where no CTU needs to make up for another


class BaseLambdaControl(Protocol):
    def plan(self, picture: Picture, bits_at: BitsAt) -> BasePlan: ...

    def survey_ahead(self) -> None:
        """While the planned picture is coded: bring the one after it into the window."""

    def learn(self, picture: Picture, bits: int, ctu_bits: int, model_bits: float) -> None:
        """`model_bits` is the model's, at the λs that were used."""


def settled(answer_at: Callable[[float], float], log2_lambda: float) -> float:
    """The model holds near the λ that it is asked at, so ask again until its answer is that λ."""
    low, high = -math.inf, math.inf
    for _ in range(_MOST_ROUNDS):
        answer = answer_at(log2_lambda)
        if abs(answer - log2_lambda) < _SETTLED_LOG2_LAMBDA:
            break
        low, high = (log2_lambda, high) if answer > log2_lambda else (low, log2_lambda)
        log2_lambda = (low + high) / 2 if math.isfinite(high - low) else answer
    return log2_lambda
