"""The search for the CRF that gives a quality: on samples, and then among whole encodes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmrc.allocators.messages import MAX_QP
from hmrc.encoding.targets.scales import DistortionScale, Numbers

FIRST_CRF = 28.0
_BLIND_STEP, _LONGEST_STEP = 6.0, 14.0  # of CRF; the first is taken where no slope is known
_NEAR, _NEAR_THE_FIRST = 5.0, 2.0  # a measured slope holds so far from a probe, and the usual one
_MOST_PROBES, _MOST_ENCODES = 6, 4
_TOLERANCE_CRF = 0.4  # where a metric has no tolerance of its own, it is what so much CRF changes
_LONGEST_RETRY_STEP = 8.0
_TELLING_STEP, _TELLING_SHARE = 3.0, 0.25  # a step that gains less of the miss ends the search

# A sample has two short GOPs or one long one. Fewer frames say little of the real encode.
_SAMPLE_FRAMES, _LONG_SAMPLE_FRAMES, _MOST_SAMPLES = 17, 33, 20
_SAMPLED_SHARE = 0.17


def sample_ranges(frame_count: int) -> list[range]:
    """In the middles of equal parts of the clip."""
    is_long = _SAMPLED_SHARE * frame_count >= _MOST_SAMPLES * _LONG_SAMPLE_FRAMES
    length = min(_LONG_SAMPLE_FRAMES if is_long else _SAMPLE_FRAMES, frame_count)
    affordable = round(_SAMPLED_SHARE * frame_count) // length
    count = min(max(affordable, min(frame_count // (2 * length), 3), 1), _MOST_SAMPLES)
    starts = (round((n + 0.5) * frame_count / count - length / 2) for n in range(count))
    return [range(start, start + length) for start in starts]


def next_guess(
    tried: Mapping[float, float], goal: float, slope: float, longest_step: float, least_slope: float
) -> float:
    """The x at which a rising function is `goal`, by the secant through the points nearest to it.

    `slope` serves while there is one point.
    """
    points = sorted(tried.items())
    below, above = [x for x in points if x[1] <= goal], [x for x in points if x[1] > goal]
    if below and above:
        xs, ys = zip(below[-1], above[0], strict=True)
        return float(np.interp(goal, ys, xs))
    (x, y), *others = above or below[::-1]
    if others:
        slope = max((y - others[0][1]) / (x - others[0][0]), least_slope)
    step = abs(goal - y) / slope if slope > 0 else longest_step * (goal != y)
    return x + math.copysign(min(step, longest_step), goal - y)


def valid_crf(crf: float) -> float:
    return round(min(max(crf, 0.0), float(MAX_QP)), 2)


@dataclass(frozen=True)
class QualityForecast:
    """Each frame's distortion near the CRF that the search has found, as the samples suggest."""

    scale: DistortionScale
    crf: float
    levels: Numbers  # at that CRF
    slopes: Numbers
    probes: Mapping[float, float]  # the samples' mean distortion, at each CRF that was tried

    def distortions(self, crfs: Numbers | float) -> Numbers:
        return self.scale.at_level(self.levels + self.slopes * (crfs - self.crf))

    @property
    def tolerance(self) -> float:
        """In the metric's unit."""
        means = (self.distortions(self.crf + _TOLERANCE_CRF * x).mean() for x in (-0.5, 0.5))
        finer, coarser = (self.scale.value(float(mean)) for mean in means)
        return self.scale.tolerance or abs(finer - coarser)

    @property
    def slope(self) -> float:
        """Of the whole clip's level."""
        means = [self.distortions(self.crf + step).mean() for step in (-0.5, 0.5)]
        return float(np.diff(self.scale.level(means))[0])


def search(
    probe: Callable[[float], Sequence[float]],
    samples: Sequence[range],
    frame_count: int,
    scale: DistortionScale,
    goal: float,
) -> QualityForecast:
    """`probe` codes the samples at a CRF, and gives each one's distortion or NaN."""
    probes: dict[float, Numbers] = {}
    crf, goal_level = FIRST_CRF, float(scale.level(goal))
    for _ in range(_MOST_PROBES):
        probes[crf] = np.array(probe(crf))
        levels = {x: float(scale.level(np.nanmean(each))) for x, each in probes.items()}
        crf = next_guess(levels, goal_level, scale.usual_slope or 0, _LONGEST_STEP, 0)
        if len(probes) == 1 and not scale.usual_slope:
            crf = FIRST_CRF + math.copysign(_BLIND_STEP, crf - FIRST_CRF)
            continue
        # A target may be out of reach only by the word of a probe at the end of the range.
        reach = (_NEAR if len(probes) > 1 else _NEAR_THE_FIRST) * (0 < crf < MAX_QP)
        crf = valid_crf(crf)
        if min(abs(crf - x) for x in probes) <= reach:
            break

    nearest, *others = sorted(probes, key=lambda x: abs(x - crf))
    near_levels = scale.level(probes[nearest])
    slopes = np.full_like(near_levels, scale.usual_slope)
    for other in [x for x in others if abs(x - nearest) >= _NEAR_THE_FIRST][:1]:
        slopes = np.maximum((near_levels - scale.level(probes[other])) / (nearest - other), 0)
    middles, known = np.array([np.median(x) for x in samples]), np.isfinite(near_levels + slopes)
    by_frame = (
        np.interp(np.arange(frame_count), middles[known], each[known])
        for each in (near_levels + slopes * (crf - nearest), slopes)
    )
    means = {x: float(np.nanmean(each)) for x, each in probes.items()}
    return QualityForecast(scale, crf, next(by_frame), next(by_frame), means)


class WholeEncodes:
    """The values that encodes of the whole clip have had, and the CRF to try next."""

    def __init__(self, forecast: QualityForecast, wanted: float) -> None:
        self._scale, self._slope, self._tolerance = (
            forecast.scale,
            forecast.slope,
            forecast.tolerance,
        )
        self._wanted, self._values = wanted, dict[float, float]()
        self._steady: dict[float, float] = {}  # these say more of a steady CRF than the others
        self.is_stuck = False  # whether no CRF seems to come nearer

    @property
    def best(self) -> tuple[float, float]:
        """Its CRF and its value."""
        return min(self._values.items(), key=lambda each: abs(each[1] - self._wanted))

    @property
    def has_reached(self) -> bool:
        return abs(self.best[1] - self._wanted) <= self._tolerance

    def add(self, crf: float, value: float, is_steady: bool) -> bool:
        """Returns whether it is the best so far. A CRF that was not steady is its mean."""
        miss = abs(value - self._wanted)
        self.is_stuck = any(
            abs(crf - x) >= _TELLING_STEP and abs(value - other) < _TELLING_SHARE * miss
            for x, other in self._values.items()
        )
        self._values[crf] = value
        self._steady |= {crf: value} if is_steady else {}
        self.is_stuck |= crf in (0, MAX_QP) and self._guess() == crf
        return self.best[0] == crf

    def next_crf(self) -> float | None:
        is_over = self.has_reached or self.is_stuck or len(self._values) == _MOST_ENCODES
        return None if is_over or self._guess() in self._values else self._guess()

    def _guess(self) -> float:
        def level(value: float) -> float:
            return float(self._scale.level(self._scale.distortion(value)))

        levels = {crf: level(value) for crf, value in (self._steady or self._values).items()}
        slope = self._slope
        return valid_crf(
            next_guess(levels, level(self._wanted), slope, _LONGEST_RETRY_STEP, slope / 3)
        )
