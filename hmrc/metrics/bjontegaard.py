"""Bjøntegaard deltas: the mean gap between two rate-distortion curves, where both exist.

The cubic is VCEG-M33's; PCHIP is that of today's common test conditions (JCTVC-F270).
"""

import math
from collections.abc import Iterable
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError, log
from hmrc.metrics.psnr import LOSSLESS_DB

INTERPOLATIONS = ("pchip", "cubic")
_USUAL_POINTS = 4
_SMALL_OVERLAP = 0.5  # of the range that the two curves span together
_CROSSING_SHARE = 0.1  # of the area between the curves, lying on the losing side
_MAX_CUBIC_DEVIATION = 0.01  # from PCHIP, in ln of rate: about one point of BD-rate
_ROUNDING_GAP = 1e-9

_Array = NDArray[np.float64]
RdPoints = Iterable[tuple[float, float]]  # kbps and quality


class Delta(NamedTuple):
    """A Bjøntegaard figure, and the reasons to doubt it."""

    value: float
    warnings: tuple[str, ...]


class Scale(NamedTuple):
    """Which direction of a metric is better, and from which value on it means lossless."""

    higher_is_better: bool = True
    lossless: float = LOSSLESS_DB


DECIBELS = Scale()


class _Point(NamedTuple):
    kbps: float
    quality: float

    def __str__(self) -> str:
        return f"({self.kbps:g} kbps, {self.quality:g})"


class _Curve(NamedTuple):
    x: _Array
    y: _Array


def bd_rate(
    anchor_kbps: Iterable[float],
    anchor_quality: Iterable[float],
    test_kbps: Iterable[float],
    test_quality: Iterable[float],
    interpolation: str = "pchip",
) -> float:
    """The test curve's extra rate at equal quality, in per cent: negative is a gain.

    `interpolation="cubic"` is that of older papers. Doubtful curves log a warning, and curves that
    have no BD-rate raise `HmrcError`.
    """
    anchor, test = _points(anchor_kbps, anchor_quality), _points(test_kbps, test_quality)
    delta = rate_delta(anchor, test, interpolation)
    for warning in delta.warnings:
        log.warning(warning)
    return delta.value


def rate_delta(
    anchor: RdPoints, test: RdPoints, interpolation: str = "pchip", scale: Scale = DECIBELS
) -> Delta:
    """As `bd_rate`, but the warnings are returned and not logged."""
    log_ratio, warnings = _mean_gap(anchor, test, "quality", interpolation, scale)
    if log_ratio > math.log(1e12):
        raise HmrcError(
            "; ".join(["the curves are too far apart in rate to be compared", *warnings])
        )
    return Delta(100 * math.expm1(log_ratio), warnings)


def quality_delta(
    anchor: RdPoints, test: RdPoints, interpolation: str = "pchip", scale: Scale = DECIBELS
) -> Delta:
    """The test curve's extra quality at equal rate, such as BD-PSNR: positive is a gain."""
    return _mean_gap(anchor, test, "rate", interpolation, scale)


def relative_rates(anchor: RdPoints, test: RdPoints, scale: Scale) -> list[tuple[float, float]]:
    """The test curve's extra rate in per cent, as a function of quality. BD-rate averages this.

    It gives (quality, per cent) at the test's qualities, and between them.
    """
    from scipy.interpolate import PchipInterpolator  # slow to load

    first, second = (_curve(_usable(x, "", scale, []), "quality", scale) for x in (anchor, test))
    low, high = max(first.x[0], second.x[0]), min(first.x[-1], second.x[-1])
    if high <= low:
        raise HmrcError("the curves do not overlap in quality")
    at = np.union1d(np.linspace(low, high, 16), second.x.clip(low, high))
    gaps = PchipInterpolator(*second)(at) - PchipInterpolator(*first)(at)
    return list(zip((_sign(scale) * at).tolist(), (100 * np.expm1(gaps)).tolist(), strict=True))


def _points(kbps: Iterable[float], quality: Iterable[float]) -> RdPoints:
    rates, qualities = list(map(float, kbps)), list(map(float, quality))
    if len(rates) != len(qualities):
        raise HmrcError(f"a curve has {len(rates)} rates but {len(qualities)} quality values")
    return zip(rates, qualities, strict=True)


def _mean_gap(
    anchor: RdPoints, test: RdPoints, along: str, interpolation: str, scale: Scale
) -> Delta:
    """The mean of test − anchor over the range of "rate" or "quality" that both cover."""
    if interpolation not in INTERPOLATIONS:
        raise HmrcError(f"unknown interpolation {interpolation!r}: use pchip or cubic")
    warnings: list[str] = []
    first = _curve(_usable(anchor, "anchor", scale, warnings), along, scale)
    second = _curve(_usable(test, "test", scale, warnings), along, scale)

    (outer_low, low), (high, outer_high) = np.sort([first.x[[0, -1]], second.x[[0, -1]]], 0).T
    if high <= low:
        raise HmrcError(f"the curves do not overlap in {along}")
    overlap = (high - low) / (outer_high - outer_low)
    if overlap < _SMALL_OVERLAP:
        warnings.append(f"the curves overlap in only {overlap:.0%} of their {along} range")

    edges = np.linspace(low, high, 65)
    areas = _areas(second, edges, interpolation) - _areas(first, edges, interpolation)
    if interpolation == "cubic":
        warnings += _cubic_warnings(first, second, edges, along)
    above, below = areas[areas > 0].sum(), -areas[areas < 0].sum()
    if min(above, below) > max(_CROSSING_SHARE * (above + below), _ROUNDING_GAP):
        warnings.append("the curves cross, so the mean hides a gain and a loss")
    return Delta(float(areas.sum() / (high - low)), tuple(warnings))


def _cubic_warnings(anchor: _Curve, test: _Curve, edges: _Array, along: str) -> list[str]:
    """A cubic can overshoot between its points where a curve flattens, as VMAF's does."""
    curves = {"anchor": anchor, "test": test}
    warnings = [
        f"the cubic through the {name} curve is not monotonic; use PCHIP"
        for name, curve in curves.items()
        if np.diff(_areas(curve, edges, "cubic")).min() < 0
    ]
    cubic, pchip = (
        (_areas(test, edges, each) - _areas(anchor, edges, each)).sum() / (edges[-1] - edges[0])
        for each in ("cubic", "pchip")
    )
    as_log_rate = 1 if along == "quality" else np.ptp(anchor.x) / np.ptp(anchor.y)
    if abs(cubic - pchip) * as_log_rate > _MAX_CUBIC_DEVIATION:
        value = f"{100 * math.expm1(pchip):+.2f} %" if along == "quality" else f"{pchip:+.4f}"
        warnings.append(f"the cubic's figure is far from PCHIP's, which is {value}")
    return warnings


def _usable(points: RdPoints, name: str, scale: Scale, warnings: list[str]) -> list[_Point]:
    """The points in order of rate, without repeated and lossless ones."""
    kept: set[_Point] = set()
    for point in starmap(_Point, points):
        if not (0 < point.kbps < math.inf and point.quality > -math.inf):
            raise HmrcError(f"the {name} point {point} needs a positive rate and a quality")
        if point.quality >= scale.lossless:
            warnings.append(f"the {name} point {point} is lossless, and is left out")
        elif point in kept:
            warnings.append(f"the {name} point {point} is repeated, and counts once")
        else:
            kept.add(point)
    if len(kept) < 2:
        raise HmrcError(f"the {name} curve needs two or more distinct, lossy points")
    if len(kept) < _USUAL_POINTS:
        warnings.append(f"the {name} curve has only {len(kept)} points; four are usual")
    ordered = sorted(kept)
    for lower, higher in pairwise(ordered):
        gain = _sign(scale) * (higher.quality - lower.quality)
        if gain <= 0 or math.log(higher.kbps) <= math.log(lower.kbps):
            raise HmrcError(
                f"the {name} curve is not monotonic: "
                f"rate and quality do not both rise from {lower} to {higher}"
            )
    return ordered


def _sign(scale: Scale) -> int:
    return 1 if scale.higher_is_better else -1


def _curve(points: list[_Point], along: str, scale: Scale) -> _Curve:
    kbps, quality = (np.array(points) * (1, _sign(scale))).T
    return _Curve(np.log(kbps), quality) if along == "rate" else _Curve(quality, np.log(kbps))


def _areas(curve: _Curve, edges: _Array, interpolation: str) -> _Array:
    """The exact area under the interpolated curve between each edge and the next."""
    if interpolation == "cubic":
        polynomial = np.polynomial.Polynomial.fit(*curve, deg=min(3, len(curve.x) - 1))
        return np.diff(np.asarray(polynomial.integ()(edges), dtype=np.float64))
    from scipy.interpolate import PchipInterpolator  # slow to load

    return np.diff(PchipInterpolator(*curve).antiderivative()(edges))
