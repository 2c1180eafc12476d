"""Measuring the figures that an experiment claims or expects."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import Literal, TypeVar

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import quality_delta, rate_delta
from hmrc.metrics.catalogue import LABELS
from hmrc.sweep.claims import Figure
from hmrc.sweep.store import Failure, Record, Sweep

_F = TypeVar("_F", bound=Figure)
_RESULT_KEYS = (
    *("rate_error_percent", "frame_error_percent", "kbps"),
    *("seconds", "cpu_seconds", "buffer_underflows"),
)


@cache
def _bd_figures() -> dict[str, tuple[Literal["rate", "quality"], str]]:
    return {
        **{f"bd_rate_{key.removeprefix('psnr_')}": ("rate", key) for key in LABELS},
        **{f"bd_{key}": ("quality", key) for key in LABELS},
    }


def bd_figure(name: str) -> bool:
    return name in _bd_figures()


def figure_names() -> list[str]:
    return [*_bd_figures(), *_RESULT_KEYS, *LABELS]


def measured(figure: _F, sweep: Sweep) -> _F:
    """The figure with its value, or with the reason that it has none."""
    try:
        return replace(figure, measured=_mean(figure, sweep), problem=None)
    except HmrcError as error:
        return replace(figure, measured=None, problem=str(error))


def _mean(figure: Figure, sweep: Sweep) -> float:
    for failure in sweep.failures:
        if _covers(figure, failure):
            raise HmrcError(f"{failure.name} failed")
    groups: defaultdict[str, list[Record]] = defaultdict(list)
    for record in sweep.records:
        if _covers(figure, record):
            groups[f"{record.clip.label}, {record.condition}"].append(record)
    values = []
    for name, records in groups.items():
        if any(record.method == figure.method for record in records):
            try:
                values.append(_of_one_clip(figure, records))
            except HmrcError as error:
                raise HmrcError(f"{name}: {error}") from error
    if not values:
        raise HmrcError("no encode matches it")
    return fmean(values)


def _covers(figure: Figure, encode: Record | Failure) -> bool:
    return (
        encode.method in (figure.method, figure.anchor)
        and figure.clip in (None, encode.clip.label)
        and figure.clip_class in (None, encode.clip.clip_class)
        and figure.condition in (None, encode.condition)
    )


def _of_one_clip(figure: Figure, records: Sequence[Record]) -> float:
    def column(method: str | None, key: str) -> list[float]:
        values = [record.summary.get(key) for record in records if record.method == method]
        if not values or None in values:
            raise HmrcError(f"{method} has no {key}")
        return [value for value in values if value is not None]

    if not bd_figure(figure.figure):
        values = column(figure.method, figure.figure)
        return fmean(map(abs, values) if figure.figure == "rate_error_percent" else values)
    kind, key = _bd_figures()[figure.figure]
    delta = rate_delta if kind == "rate" else quality_delta
    anchor = column(figure.anchor, "kbps"), column(figure.anchor, key)
    return delta(*anchor, column(figure.method, "kbps"), column(figure.method, key)).value
