"""Finds the λ at which a picture has a given size, by trial encodes."""

import math

from hmrc.allocators.lookahead.rate_control.control import TrialBits
from hmrc.allocators.lookahead.rate_control.forecast import HIGHEST_LOG2_LAMBDA, LOWEST_LOG2_LAMBDA

_SLOPE = 0.5  # bits ∝ λ^−slope
_LONGEST_STEP = 3.0


def log2_lambda_for_size(
    trial_bits: TrialBits,
    start: float,
    target_bits: float,
    tolerance_bits: float,
    max_bits: float,
    trials: int,
) -> float:
    """Step until the target is bracketed, then use false position. The nearest that fits wins."""
    tried: dict[float, int] = {}
    log2_lambda, target_bits = start, max(target_bits, 1)
    for count in range(1, trials + 1):
        tried[log2_lambda] = bits = trial_bits(log2_lambda)
        if abs(bits - target_bits) <= tolerance_bits:
            break
        over = max((x for x in tried if tried[x] > target_bits), default=None)
        under = min((x for x in tried if tried[x] <= target_bits), default=None)
        if over is None or under is None:
            step = count * math.log2(bits / target_bits) / _SLOPE
            log2_lambda += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        else:
            part = math.log(tried[over] / target_bits) / math.log(tried[over] / tried[under])
            log2_lambda = over + min(max(part, 0.15), 0.85) * (under - over)
        log2_lambda = min(max(log2_lambda, LOWEST_LOG2_LAMBDA), HIGHEST_LOG2_LAMBDA)
        if log2_lambda in tried:
            break
    fitting = [x for x in tried if tried[x] <= max_bits]
    return min(fitting, key=lambda x: abs(tried[x] - target_bits), default=HIGHEST_LOG2_LAMBDA)
