"""Rate-distortion curves in CSV files, and the Bjøntegaard figures between two of them."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hmrc.errors import HmrcError, log
from hmrc.metrics.bjontegaard import quality_delta, rate_delta
from hmrc.metrics.catalogue import LABELS
from hmrc.tables import Record, Table, column_key, read_table

_RATE = re.compile(r"(?:(?:bit)?rate)?(?:in)?(?:(?P<unit>[km]?)b(?:it)?s?(?:p|per)?s(?:ec)?)?")
_KBPS_PER_UNIT = {None: 1, "": 1e-3, "k": 1, "m": 1e3}
_PLANES = {"y": "y", "luma": "y", "u": "u", "cb": "u", "v": "v", "cr": "v", "yuv": "yuv"}
_PLANE = "|".join(_PLANES)
_PSNR = re.compile(rf"(?P<before>{_PLANE})?(?P<name>w?psnr)(?P<after>{_PLANE})?")
_KEY_BY_LETTERS = {key.replace("_", ""): key for key in LABELS}
_SOUNDS_LIKE_QUALITY = re.compile("snr|ssim|vmaf|vdp")
_INFINITY = ("inf", "+inf", "infinity", "∞")
_CURVE_NAMES = ("clip", "sequence", "method", "curve")


@dataclass(frozen=True)
class CurveFile:
    path: Path
    curves: dict[str, tuple[list[float], list[float]]]  # kbps and quality, by metric


def read_curves(path: Path, other_metrics: Collection[str] = ()) -> CurveFile:
    """Read a row per encode: its rate, the metrics that hmrc recognises, and `other_metrics`."""
    table = read_table(path, ["kbps"], _column_name)
    records = list(table)
    _refuse_several_curves(table, records)
    named = {_column_name(name) for name in other_metrics}
    for name in sorted(named.difference(table.columns)):
        raise table.error(table.header_line, f"has no column {name}")
    rate = _RATE.fullmatch(_letters(table.headings[table.columns.index("kbps")]))
    assert rate is not None
    kbps = [_number(table, record, "kbps") * _KBPS_PER_UNIT[rate["unit"]] for record in records]
    metrics = [
        name
        for name in table.columns
        if (name in named or _SOUNDS_LIKE_QUALITY.search(name))
        and any(name in record.cells for record in records)
    ]
    if not metrics:
        raise HmrcError(f"{path}: has no values of psnr_y or another metric; see --metric")
    return CurveFile(
        path, {name: (kbps, [_number(table, row, name) for row in records]) for name in metrics}
    )


def figure_keys(metric: str) -> tuple[str, str]:
    """The result keys of a metric's BD-rate and of its BD-quality."""
    return f"bd_rate_{metric.removeprefix('psnr_')}", f"bd_{metric}"


def compare_curves(
    anchor: CurveFile, test: CurveFile, interpolation: str
) -> dict[str, tuple[float | None, float | None]]:
    """BD-rate and BD-quality for each metric in both files, Y-PSNR first.

    The first BD-rate must exist. Any other that does not is None, with a warning.
    """
    files = f"{anchor.path} (anchor) and {test.path} (test)"
    metrics = sorted((m for m in anchor.curves if m in test.curves), key=lambda m: m != "psnr_y")
    if not metrics:
        raise HmrcError(f"{files} have no metric in common")
    warnings = [
        f"{metric} is in only one of the files, and is left out"
        for metric in sorted(anchor.curves.keys() ^ test.curves.keys())
    ]
    figures = {}
    for metric in metrics:
        values: list[float | None] = []
        for delta in (rate_delta, quality_delta):
            try:
                value, doubts = delta(*anchor.curves[metric], *test.curves[metric], interpolation)
            except HmrcError as error:
                if metric == metrics[0] and delta is rate_delta:
                    raise HmrcError(f"{files}: {metric}: {error}") from error
                values.append(None)
                warnings.append(f"{metric}: {error}")
            else:
                values.append(value)
                warnings += [f"{metric}: {doubt}" for doubt in doubts]
        figures[metric] = values[0], values[1]
    for warning in dict.fromkeys(warnings):
        log.warning(warning)
    return figures


def _letters(heading: str) -> str:
    return column_key(heading).replace("_", "")


def _column_name(heading: str) -> str:
    """`Bitrate (kb/s)` gives kbps; `Y-PSNR [dB]`, `PSNR` and `Y` give psnr_y."""
    letters = _letters(heading)
    if letters and _RATE.fullmatch(letters):
        return "kbps"
    letters = letters.removesuffix("db")
    if psnr := _PSNR.fullmatch(f"psnr{letters}" if letters in _PLANES else letters):
        return f"{psnr['name']}_{_PLANES[psnr['before'] or psnr['after'] or 'y']}"
    return _KEY_BY_LETTERS.get(letters, column_key(heading))


def _number(table: Table, record: Record, column: str) -> float:
    if column != "kbps" and record.cells.get(column, "").lower() in _INFINITY:
        return math.inf  # how FFmpeg writes a lossless PSNR
    value = table.number(record, column)
    if value is None:
        raise table.error(record.line, f"has no {column}")
    return value


def _refuse_several_curves(table: Table, records: list[Record]) -> None:
    for column in _CURVE_NAMES:
        named = [record for record in records if column in record.cells]
        values = [record.cells[column] for record in named]
        if 1 < len(set(values)) < len(values):  # a name of its own on every row names no curve
            other = next(record for record in named if record.cells[column] != values[0])
            raise table.error(
                other.line,
                f"the {column} changes from {values[0]!r} to {other.cells[column]!r}; "
                "a file holds one curve",
            )
