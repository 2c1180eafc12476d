"""The figures of one curve on one clip. A report has a column for each, in this order."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean, geometric_mean
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import Delta, quality_delta, rate_delta
from hmrc.metrics.catalogue import LABELS
from hmrc.results.model import Curve, rd_points

OTHER_METRICS = "BD-rate, %"
_RATE_ERROR = "|Rate error|, %"

Reduce = Callable[[Sequence[float]], float]


class Figure(NamedTuple):
    # From the curve and its anchor. None if it does not apply; HmrcError if it should, but cannot.
    of: Callable[[Curve, Curve], Delta | None]
    name: str
    group: str = ""  # the column's upper heading; a figure without one has no column
    heading: str = ""
    number_format: str = ".2f"
    over_clips: Reduce = fmean
    metric: str | None = None  # of a BD figure


def bd_figures(metric: str, interpolation: str = "pchip") -> dict[str, Figure]:
    """BD-rate and BD-quality, by their keys."""
    label = LABELS.get(metric, metric)
    group, heading = OTHER_METRICS, label.replace(", class", "")
    if metric.startswith("psnr_"):
        group, heading = "BD-rate in PSNR, %", label.removesuffix("-PSNR")
    rate, quality = (partial(_bd, x, metric, interpolation) for x in (rate_delta, quality_delta))
    return {
        f"bd_rate_{metric.removeprefix('psnr_')}": Figure(
            rate, f"BD-rate in {label}, %", group, heading, "+z.2f", metric=metric
        ),
        f"bd_{metric}": Figure(quality, f"BD gain in {label}", metric=metric),
    }


def _bd(
    delta: Callable[..., Delta], metric: str, interpolation: str, curve: Curve, anchor: Curve
) -> Delta:
    if not anchor:
        raise HmrcError("the anchor has no encode of this clip")
    first, second = rd_points(anchor, metric), rd_points(curve, metric)
    if not (first and second):
        raise HmrcError(f"the {'test' if first else 'anchor'} curve lacks this metric")
    return delta(*zip(*first, strict=True), *zip(*second, strict=True), interpolation)


def _of_key(key: str, reduce: Reduce = fmean) -> Callable[[Curve, Curve], Delta | None]:
    def of(curve: Curve, anchor: Curve) -> Delta | None:
        values = [value for each in curve if (value := each.summary.get(key)) is not None]
        if key == "rate_error_percent":
            values = list(map(abs, values))
        return Delta(reduce(values), ()) if values else None

    return of


def _time_percent(curve: Curve, anchor: Curve) -> Delta | None:
    own, other = (_of_key("cpu_seconds")(each, []) for each in (curve, anchor))
    return (
        Delta(100 * own.value / other.value, ())
        if own and other and own.value * other.value
        else None
    )


def _column(key: str, reduce: Reduce, group: str, heading: str, number_format: str) -> Figure:
    return Figure(_of_key(key, reduce), f"{group} {heading}", group, heading, number_format, reduce)


_BD = {key: figure for metric in LABELS for key, figure in bd_figures(metric).items()}
COLUMNS = {
    **{key: figure for key, figure in _BD.items() if figure.group},
    "bd_psnr_y": _BD["bd_psnr_y"]._replace(group="BD-PSNR", heading="Y, dB", number_format="+z.3f"),
    "rate_error_mean_percent": _column("rate_error_percent", fmean, _RATE_ERROR, "mean", ".2f"),
    "rate_error_least_percent": _column("rate_error_percent", min, _RATE_ERROR, "least", ".2f"),
    "rate_error_greatest_percent": _column(
        "rate_error_percent", max, _RATE_ERROR, "greatest", ".2f"
    ),
    "frame_error_percent": _column("frame_error_percent", fmean, _RATE_ERROR, "per frame", ".2f"),
    "buffer_underflows": _column("buffer_underflows", sum, "Buffer", "underflows", ".0f"),
    "cpu_seconds": _column("cpu_seconds", fmean, "CPU time", "s", ".1f"),
    # The geometric mean, as in the JCT-VC tables.
    "time_percent": Figure(_time_percent, "CPU time, %", "CPU time", "%", ".0f", geometric_mean),
}
_MEANS = {
    "rate_error_percent": "Mean |rate error|, %",
    "frame_error_percent": "Error per frame, %",
    **{key: key for key in ("kbps", "seconds", "cpu_seconds", "buffer_underflows")},
    **LABELS,
}
# What an experiment file can claim or expect.
CLAIMABLE = _BD | {key: Figure(_of_key(key), name) for key, name in _MEANS.items()}
