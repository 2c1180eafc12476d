"""The figures of one curve on one clip. A report has a column for each, in this order."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from statistics import fmean, geometric_mean
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import Delta, quality_delta, rate_delta
from hmrc.results.model import Curve, Metric, rd_points

_BD_RATE, _GAIN = "BD-rate, %", "Gain"
_REGION_GAIN, _REGION_MEAN = "BD-PSNR, dB", "Mean PSNR, dB"
OTHER_METRICS = (_BD_RATE, _GAIN, _REGION_GAIN, _REGION_MEAN)
_REGIONS = {"roi_psnr": "ROI", "non_roi_psnr": "non-ROI"}
_RATE_ERROR, _DELAY = "|Rate error|, %", "Delay, ms"
_DELAY_SLACK = 1.1

Reduce = Callable[[Sequence[float]], float]


class Figure(NamedTuple):
    # From the curve and its anchor. None if it does not apply; HmrcError if it should, but cannot.
    of: Callable[[Curve, Curve], Delta | None]
    name: str
    group: str = ""  # the column's upper heading; a figure without one has no column
    heading: str = ""
    number_format: str = ".2f"
    over_clips: Reduce = fmean
    metric: Metric | None = None  # of a figure that compares quality with the anchor's
    over_channel: bool | None = None  # whether it is only for such curves, or never; None for all
    is_rate_error: bool = False

    @property
    def needs_anchor(self) -> bool:
        return self.metric is not None or self.of is _rate_error_change


def bd_figures(metric: Metric, interpolation: str = "pchip") -> dict[str, Figure]:
    """BD-rate and BD-quality, by their keys."""
    group = "BD-rate in PSNR, %" if _is_plain_psnr(metric) else _BD_RATE
    rate, quality = (partial(_bd, x, metric, interpolation) for x in (rate_delta, quality_delta))
    figure = partial(Figure, metric=metric, over_channel=False)
    return {
        bd_rate_key(metric): figure(
            rate, f"BD-rate in {metric.label}, %", group, _heading(metric), "+z.2f"
        ),
        f"bd_{metric.key}": figure(quality, f"BD gain in {metric.label}"),
    }


def bd_rate_key(metric: Metric) -> str:
    return f"bd_rate_{metric.key.removeprefix('psnr_')}"


def _is_plain_psnr(metric: Metric) -> bool:
    return metric.is_in_db and metric.key.startswith("psnr_")


def _heading(metric: Metric) -> str:
    label = metric.label.replace(", class", "")
    return label.removesuffix("-PSNR") if _is_plain_psnr(metric) else label


def _bd(
    delta: Callable[..., Delta], metric: Metric, interpolation: str, curve: Curve, anchor: Curve
) -> Delta:
    return delta(*_points(curve, anchor, metric), interpolation, metric.scale)


def _points(curve: Curve, anchor: Curve, metric: Metric) -> list[list[tuple[float, float]]]:
    if not anchor:
        raise HmrcError("the anchor has no encode of this clip")
    first, second = rd_points(anchor, metric.key), rd_points(curve, metric.key)
    if not (first and second):
        raise HmrcError(f"the {'test' if first else 'anchor'} curve lacks this metric")
    return [first, second]


def _gain_figure(metric: Metric) -> Figure:
    group = "Gain in PSNR, dB" if _is_plain_psnr(metric) else _GAIN
    return Figure(
        partial(_gain, metric),
        f"Gain in {metric.label} at the same limit of delay",
        "" if metric.key in ("psnr_u", "psnr_v") else group,
        _heading(metric),
        "+z.2f" if metric.is_in_db else "+z.3g",
        metric=metric,
        over_channel=True,
    )


def _gain(metric: Metric, curve: Curve, anchor: Curve) -> Delta:
    """The difference in quality. More delay always buys quality, so the delays must be alike."""
    [(_, other)], [(_, own)] = _points(curve, anchor, metric)
    delay_ms, anchors_ms = (each[0].summary["delay_p95_ms"] for each in (curve, anchor))
    limit_ms = curve[0].summary["max_delay_ms"]
    if delay_ms > _DELAY_SLACK * max(limit_ms, anchors_ms):
        raise HmrcError("its 95th percentile of delay is well over the limit, and the anchor's")
    late = [who for who, ms in (("it", delay_ms), ("the anchor", anchors_ms)) if ms > limit_ms]
    warning = f"the 95th percentile of delay is over the limit for {' and '.join(late)}"
    gain = own - other if metric.scale.higher_is_better else other - own
    return Delta(gain, (warning,) if late else ())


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


def _rate_error_change(curve: Curve, anchor: Curve) -> Delta | None:
    own, other = (_of_key("rate_error_percent")(each, []) for each in (curve, anchor))
    return Delta(own.value - other.value, ()) if own and other else None


def _column(key: str, reduce: Reduce, group: str, heading: str, number_format: str) -> Figure:
    name, is_rate_error = f"{group} {heading}", key == "rate_error_percent" and reduce is not min
    return Figure(
        _of_key(key, reduce), name, group, heading, number_format, reduce, None, None, is_rate_error
    )


_OF_A_CHANNEL = {
    "delay_median_ms": _column("delay_median_ms", fmean, _DELAY, "median", ".0f"),
    "delay_p95_ms": _column("delay_p95_ms", fmean, _DELAY, "95 %", ".0f"),
    "delay_max_ms": _column("delay_max_ms", max, _DELAY, "worst", ".0f"),
    "late_percent": _column("late_percent", fmean, "Late", "%", ".1f"),
    "channel_use_percent": _column("channel_use_percent", fmean, "Channel", "used, %", ".1f"),
}
_OF_ANY_CURVE = {
    "psnr_y_worst": _column("psnr_y_worst", min, "Worst frame", "Y, dB", ".1f"),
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
}


@cache
def _against_anchor(metrics: tuple[Metric, ...]) -> dict[str, Figure]:
    deltas = {key: figure for metric in metrics for key, figure in bd_figures(metric).items()}
    return deltas | {f"gain_{metric.key}": _gain_figure(metric) for metric in metrics}


@cache
def columns(metrics: tuple[Metric, ...]) -> dict[str, Figure]:
    figures = _against_anchor(metrics)

    def bd_psnr(key: str, group: str, heading: str) -> Figure:
        return figures[f"bd_{key}"]._replace(group=group, heading=heading, number_format="+z.3f")

    return {
        **_OF_A_CHANNEL,
        "psnr_y": _column("psnr_y", fmean, "Y-PSNR", "dB", ".2f")._replace(over_channel=True),
        **{key: figure for key, figure in figures.items() if figure.group},
        "bd_psnr_y": bd_psnr("psnr_y", "BD-PSNR", "Y, dB"),
        **{f"bd_{key}": bd_psnr(key, _REGION_GAIN, name) for key, name in _REGIONS.items()},
        **{key: _column(key, fmean, _REGION_MEAN, name, ".2f") for key, name in _REGIONS.items()},
        **_OF_ANY_CURVE,
    }


@cache
def claimable(metrics: tuple[Metric, ...]) -> dict[str, Figure]:
    """What an experiment file can claim or expect."""
    names = _MEANS | {metric.key: metric.label for metric in metrics}
    means = {
        key: Figure(_of_key(key), name, is_rate_error=key == "rate_error_percent")
        for key, name in names.items()
    }
    worst = {"psnr_y_worst": _OF_ANY_CURVE["psnr_y_worst"]}
    change = Figure(_rate_error_change, "Mean |rate error| less the anchor's, %")
    others = worst | {"rate_error_change_percent": change}
    return _against_anchor(metrics) | _OF_A_CHANNEL | means | others
