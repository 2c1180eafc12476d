"""Rate-distortion curves in CSV files."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import LABELS
from hmrc.results.model import ClipInfo, Curve, Result
from hmrc.tables import CsvRow, CsvTable, column_key, letters_of, read_table
from hmrc.units import MAX_FIGURE

_RATE = re.compile(r"(?:(?:bit)?rate)?(?:in)?(?:(?P<unit>[km]?)b(?:it)?s?(?:p|per)?s(?:ec)?)?")
_KBPS_PER_UNIT = {None: 1, "": 1e-3, "k": 1, "m": 1e3}
_PLANES = {"y": "y", "luma": "y", "u": "u", "cb": "u", "v": "v", "cr": "v", "yuv": "yuv"}
_PLANE = "|".join(_PLANES)
_PSNR = re.compile(rf"(?P<before>{_PLANE})?(?P<name>[wx]?psnr)(?P<after>{_PLANE})?")
_KEY_BY_LETTERS = {key.replace("_", ""): key for key in LABELS}
_SOUNDS_LIKE_QUALITY = re.compile("snr|ssim|vmaf|vdp")
_OF_SOME_PICTURES = re.compile("[ipb]_(psnr|ssim)|psnr_y_worst")  # x265 has a column per type
_X265_COLUMNS = {"globalpsnr": "psnr_yuv", "ssimdb": "ssim_db"}  # x265 also weighs 6:1:1
_INFINITY = ("inf", "+inf", "infinity", "∞")
_CURVE_NAMES = ("clip", "sequence", "method", "curve")
_PLACE_COLUMNS = ("clip", "sequence", "video"), ("condition", "configuration"), ("method", "curve")


def read_curve(path: Path, other_metrics: Collection[str] = ()) -> Curve:
    """Read a row per encode: its rate, the metrics that hmrc recognises, and `other_metrics`."""
    table = read_table(path, ["kbps"], _column_name)
    rows = list(table)
    _refuse_several_curves(table, rows)
    named = {_column_name(name) for name in other_metrics}
    if missing := named.difference(table.columns):
        raise table.error(table.header_line, f"has no column {min(missing)}")
    summaries = _summaries(table, rows, named, "; see --metric")
    return [Result(clip=ClipInfo(""), condition="", method=path.stem, summary=s) for s in summaries]


def read_curves(path: Path, own_metrics: Collection[str] = ()) -> list[Result]:
    """Read a table of several curves. Without a column for it, the method is the file's name.

    An empty cell of a name repeats the row above, as in a paper's table.
    """
    table = read_table(path, ["kbps"], _column_name)
    curves: defaultdict[tuple[str, ...], list[CsvRow]] = defaultdict(list)
    names = ["", "", path.stem]
    for row in table:
        cells = (next(filter(None, map(row.cells.get, keys)), "") for keys in _PLACE_COLUMNS)
        names = [cell or above for cell, above in zip(cells, names, strict=True)]
        curves[tuple(names)].append(row)
    if not curves:
        raise HmrcError(f"{path}: has no rows below its header")
    own = {_column_name(name): name for name in own_metrics}
    return [
        Result(
            clip=ClipInfo(clip),
            condition=condition,
            method=method,
            summary={own.get(key, key): value for key, value in summary.items()},
            provenance={"table": str(path)},
            is_measured=False,
        )
        for (clip, condition, method), rows in curves.items()
        for summary in _summaries(table, rows, own)
    ]


def _summaries(
    table: CsvTable, rows: list[CsvRow], named: Collection[str], hint: str = ""
) -> list[dict[str, float]]:
    rate = _RATE.fullmatch(letters_of(table.heading_of("kbps")))
    assert rate is not None
    metrics = [
        name
        for name in table.columns
        if (name in named or _SOUNDS_LIKE_QUALITY.search(name))
        and not _OF_SOME_PICTURES.match(name)
        and any(row.cells.get(name, "-") != "-" for row in rows)
    ]
    if not metrics:
        problem = f"has no values of psnr_y or another metric{hint}"
        raise table.error(rows[0].line, problem) if rows else HmrcError(f"{table.path}: {problem}")
    summaries = [{name: _number(table, row, name) for name in ("kbps", *metrics)} for row in rows]
    for row, summary in zip(rows, summaries, strict=True):
        if summary["kbps"] <= 0:
            raise table.error(
                row.line, f"the rate is {row.cells['kbps']}; it needs a positive rate"
            )
        summary["kbps"] *= _KBPS_PER_UNIT[rate["unit"]]
    return summaries


def _column_name(heading: str) -> str:
    """`Bitrate (kb/s)` gives kbps; `Y-PSNR [dB]`, `PSNR` and `Y` give psnr_y."""
    letters = letters_of(heading)
    if letters and _RATE.fullmatch(letters):
        return "kbps"
    if letters in _X265_COLUMNS:
        return _X265_COLUMNS[letters]
    letters = letters.removesuffix("db")
    if psnr := _PSNR.fullmatch(f"psnr{letters}" if letters in _PLANES else letters):
        return f"{psnr['name']}_{_PLANES[psnr['before'] or psnr['after'] or 'y']}"
    return _KEY_BY_LETTERS.get(letters, column_key(heading))


def _number(table: CsvTable, row: CsvRow, column: str) -> float:
    if column != "kbps" and row.cells.get(column, "").lower() in _INFINITY:
        return math.inf  # how FFmpeg writes a lossless PSNR
    value = table.number(row, column)
    if value is None:
        raise table.error(row.line, f"has no {column}")
    if abs(value) > MAX_FIGURE:
        raise table.error(row.line, f"{column} is {value:g}, which is not within ±{MAX_FIGURE}")
    return value


def _refuse_several_curves(table: CsvTable, rows: list[CsvRow]) -> None:
    for column in _CURVE_NAMES:
        named = [row for row in rows if column in row.cells]
        values = [row.cells[column] for row in named]
        if 1 < len(set(values)) < len(values):  # names that differ on every row label points
            other = next(row for row in named if row.cells[column] != values[0])
            raise table.error(
                other.line,
                f"the {column} changes from {values[0]!r} to {other.cells[column]!r}; "
                "a file holds one curve",
            )
