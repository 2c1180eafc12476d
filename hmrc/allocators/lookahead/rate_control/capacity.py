"""Predicts the capacity of a channel from its past."""

import math
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Queue

_NOISE_MEMORY_S, _DROP_MEMORY_S = 1.0, 6.0
_TOLERATED_NOISE = 0.12  # of the mean
_LONGEST_MEAN_S = 0.3
_FEARED_RATIO = 0.5  # until the channel has been seen for as long as drops are remembered


class Capacity(NamedTuple):
    bps: float
    least_ratio: float  # of a recent mean capacity to the mean just before it: the worst drop


def estimate_capacity(queue: Queue, fps: float) -> Capacity:
    """If the capacity varies little, predict its latest value. The noisier, the longer a mean."""
    remembered = math.ceil(_DROP_MEMORY_S * fps)
    past = np.array(queue.past_capacities_bps[-remembered:])
    if len(past) < 2:
        return Capacity(queue.capacity_bps, _FEARED_RATIO)
    recent = past[-max(round(_NOISE_MEMORY_S * fps), 2) :]
    noise = np.quantile(np.abs(np.diff(recent)), 0.75) / max(recent.mean(), 1)
    count = int(np.clip(min(noise / _TOLERATED_NOISE, _LONGEST_MEAN_S * fps), 1, len(past)))
    # The added bit per second keeps the ratios defined in an outage.
    means = np.convolve(past, np.full(count, 1 / count), "valid") + 1
    ratios = means[count + 1 :] / means[: -count - 1]
    least_ratio = ratios.min(initial=_FEARED_RATIO if len(past) < remembered else 1)
    return Capacity(queue.mean_capacity_bps(count), float(least_ratio))
