"""An allocator's answers, checked and put in the link's form."""

import math
from dataclasses import dataclass

import numpy as np

from hmrc.allocators import Bits, Qp, lambda_of_qp
from hmrc.allocators.messages import MAX_QP
from hmrc.hm.link import Answer

_MAX_BITS = 1e9  # HM counts a picture's bits in 32
_LAMBDA_RANGE = (1e-9, 1e9)


class BadDecisionError(ValueError):
    """Its message completes 'the allocator answered …'."""


@dataclass(frozen=True)
class Quantizers:
    """A `Qp` made whole: one QP and λ, or one of each per block."""

    qps: list[int]
    lambdas: list[float]


Checked = Bits | Quantizers | None


def check(decision: object, min_qp: int, block_count: int) -> Checked:
    if decision is None:
        return None
    if isinstance(decision, Bits):
        values = _numbers(decision.bits, "bits", 1)
        _check_range(values, "bits", 0, math.inf)
        return Bits(int(min(values[0], _MAX_BITS) + 0.5), bool(decision.clip))
    if not isinstance(decision, Qp):
        raise BadDecisionError(f"{decision!r}, which is not Bits(...), Qp(...) or None")

    qps = _numbers(decision.qp, "QP", block_count)
    _check_range(qps, "QP", min_qp, MAX_QP)
    if decision.lambda_ is None:
        lambdas = [lambda_of_qp(qp) for qp in qps]
    else:
        lambdas = _numbers(decision.lambda_, "λ", block_count)
        _check_range(lambdas, "λ", *_LAMBDA_RANGE)
    count = 1 if len({*qps}) == len({*lambdas}) == 1 else block_count
    whole_qps = [math.floor(qp + 0.5) for qp in qps]
    return Quantizers((whole_qps * count)[:count], (lambdas * count)[:count])


def on_the_link(decision: Checked) -> list[float]:
    if decision is None:
        return [Answer.ACCEPT]
    if isinstance(decision, Bits):
        return [Answer.BITS, decision.bits, decision.clip]
    return [Answer.GIVEN, *decision.qps, *decision.lambdas]


def _numbers(value: object, name: str, block_count: int) -> list[float]:
    try:
        if isinstance(value, int | float):
            return [float(value)]
        array = np.asarray(value)
        numbers: list[float] = array.astype(np.float64, casting="same_kind").ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        raise BadDecisionError(f"{name} = {value!r}, which is no number") from None
    if len(numbers) not in (1, block_count):
        expected = "one" if block_count == 1 else f"one or {block_count}"
        raise BadDecisionError(f"{len(numbers)} values of {name}, where it may give {expected}")
    return numbers


def _check_range(values: list[float], name: str, low: float, high: float) -> None:
    for value in values:
        if not math.isfinite(value):
            raise BadDecisionError(f"{name} = {value}, which is no finite number")
        if not low <= value <= high:
            raise BadDecisionError(f"{name} = {value:g}, outside the range {low:g} to {high:g}")
