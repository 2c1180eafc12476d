"""What a report plots, apart from how it is drawn."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import relative_rates
from hmrc.report.palette import GUIDE, LineStyle, fresh_styles, styles
from hmrc.report.structures import WINDOW_FRAMES, Node, nodes
from hmrc.results.comparison import Comparison
from hmrc.results.figures import bd_rate_key
from hmrc.results.grids import Grid
from hmrc.results.model import FIXED, CurveSet, Metric, Result, Results, rd_points
from hmrc.results.stored import read_thumbnails

SMOOTHED_FRAMES = 8  # a whole number of low-delay GOPs, so that their pattern averages out
_MOST_MARKS = 20  # more would hide a line of frames

Points = list[tuple[float, float]]


class Line(NamedTuple):
    name: str
    style: LineStyle
    points: Points
    marked: Sequence[int] | None = None  # the points that get a mark; by default all
    is_area: bool = False
    method: str = ""


class Panel(NamedTuple):
    y_label: str
    lines: list[Line]
    level: float | None = None  # the y of a horizontal reference line
    top: float | None = None  # the y axis's upper limit
    is_logarithmic: bool = False


class Plot(NamedTuple):
    title: str
    x_label: str
    panels: list[Panel]  # one above the other
    ticks: Sequence[tuple[float, str]] = ()  # positions and labels, in place of automatic ones

    @property
    def lines(self) -> list[Line]:
        return self.panels[0].lines


class QpMap(NamedTuple):
    name: str
    side: float  # of a block, in luma samples
    qps: list[list[float]]  # [row][column]


class QpMaps(NamedTuple):
    title: str
    size: tuple[int, int]
    source: list[list[int]]  # a thumbnail, if there is one
    maps: list[QpMap]


class Structures(NamedTuple):
    title: str
    last_frame: int
    structures: dict[str, dict[int, Node]]  # by the names of the methods that share it


def quality_axis(metric: Metric) -> str:
    remark = " (lower is better)" * (not metric.scale.higher_is_better)
    return metric.label + (" (dB)" if metric.is_in_db else remark)


class Plotter:
    def __init__(self, results: Results) -> None:
        self._results, self._styles = results, styles(results)

    def curves(self, of: CurveSet, metric: Metric) -> Plot:
        """Quality against rate; over a channel, against delay."""
        key, label = ("kbps", "Rate (kbps)")
        if of.is_over_channel:
            key, label = ("delay_p95_ms", "Delay, 95th percentile (ms)")
        lines = []
        for method, curve in of.curves.items():
            ordered = sorted(curve, key=lambda each: each.order) if of.is_over_channel else curve
            summaries = (x.summary for x in ordered if x.summary.get(metric.key) is not None)
            if points := [(each[key], each[metric.key]) for each in summaries]:
                lines.append(self._line(of, method, points))
        return Plot(of.name, label, [Panel(quality_axis(metric), lines)])

    def relative(self, of: CurveSet, metric: Metric) -> Plot:
        """Each curve's extra rate at the anchor's quality, marked at its own encodes."""
        anchor, lines = self._results.anchor_in(of.condition) or "", []
        base = rd_points(of.curves.get(anchor, []), metric.key)
        for method in () if of.is_over_channel else (x for x in of.curves if x != anchor):
            own = rd_points(of.curves[method], metric.key)
            with suppress(HmrcError):  # the tables say why
                points, qualities = relative_rates(base, own, metric.scale), {y for _, y in own}
                marked = [index for index, (x, _) in enumerate(points) if x in qualities]
                lines.append(self._line(of, method, points)._replace(marked=marked))
        panel = Panel(f"Rate against {anchor} (%)", lines, level=0)
        return Plot(of.name, quality_axis(metric), [panel])

    def timeline(self, of: CurveSet) -> Plot:
        """Rate beside capacity, and delay beside its limit. `of` must have one limit of delay."""
        rates, delays, fps = [], [], of.clip.fps
        for method, [result] in of.curves.items():
            pictures = sorted(result.pictures(), key=lambda each: each.frame)
            times = [each.frame / fps for each in pictures]
            line = self._line(of, method, [])._replace(marked=())
            rates.append(
                line._replace(points=_smoothed(times, [x.bits * fps / 1000 for x in pictures]))
            )
            delays.append(
                line._replace(points=[(x.frame / fps, x.delay_ms or 0) for x in pictures])
            )
        capacity = _smoothed(times, [each.capacity_kbps or 0 for each in pictures])
        top_kbps = 2 * max(kbps for _, kbps in capacity) or None  # cuts off the intra picture
        panels = [
            Panel(
                f"Rate over {SMOOTHED_FRAMES} frames (kbps)",
                [Line("capacity", GUIDE, capacity, (), is_area=True), *rates],
                top=top_kbps,
            ),
            Panel("Delay, and its limit (ms)", delays, result.summary["max_delay_ms"]),
        ]
        return Plot(of.name, "Time (s)", panels)

    def frames(self, of: CurveSet) -> Plot:
        """Bits, Y-PSNR and the buffer's level after each picture of the base view."""
        point, encodes = _middle_point(of)
        marked = None if of.clip.frames <= _MOST_MARKS else ()
        bits, psnrs, levels, x_label = [], [], [], "Frame"
        for encode in encodes:
            coded = [each for each in encode.pictures() if each.view == 0]
            shown = sorted(coded, key=lambda each: each.frame)
            line = self._line(of, encode.method, [])._replace(marked=marked)
            if coded:
                bits.append(line._replace(points=[(x.frame, x.bits) for x in shown]))
                psnrs.append(line._replace(points=[(x.frame, x.psnr_y) for x in shown]))
            if kbits := [x.buffer_bits / 1000 for x in coded if x.buffer_bits is not None]:
                levels.append(line._replace(points=list(enumerate(kbits))))
                x_label = x_label if coded == shown else "Frame; for the buffer, in coding order"
        panels = [Panel("Bits", bits, is_logarithmic=True), Panel("Y-PSNR (dB)", psnrs)]
        panels += [Panel("Buffer level (kbit)", levels, level=0)] * bool(levels)
        return Plot(f"{of.name}, at {point}", x_label, panels)

    def qp_maps(self, of: CurveSet) -> QpMaps:
        """Of the middle frame of the base view."""
        (point, encodes), frame = _middle_point(of), of.clip.frames // 2
        maps, source = [], None
        for each in encodes:
            if each.stored and (qps := each.stored.ctu_maps().get("qp")) is not None:
                index = [picture.frame for picture in each.pictures()].index(frame)
                ctu_size = each.stored.head["ctu_size"]
                side = ctu_size * math.ceil(of.clip.width / ctu_size) / qps.shape[2]
                name = self._results.name_of(each.method, of.condition)
                maps.append(QpMap(name, side, qps[index].tolist()))
                source = read_thumbnails(each.stored.thumbnails_file(of.clip.key))
        title, size = f"{of.name}, at {point}, frame {frame}", (of.clip.width, of.clip.height)
        return QpMaps(title, size, [] if source is None else source[0, frame].tolist(), maps)

    def structures(self, of: CurveSet) -> Structures:
        """Of the base view's first frames."""
        point, encodes = _middle_point(of)
        names: dict[tuple[Node, ...], list[str]] = {}
        for each in encodes:
            if own := tuple(nodes(each.pictures(), 0).values()):
                names.setdefault(own, []).append(self._results.name_of(each.method, of.condition))
        shared = {", ".join(names[own]): {x.frame: x for x in own} for own in names}
        return Structures(f"{of.name}, at {point}", min(of.clip.frames - 1, WINDOW_FRAMES), shared)

    def grid(self, grid: Grid, metric: Metric) -> Plot:
        """The summary's mean figure against the parameter."""
        members = [each for line in grid.lines.values() for each in line.values()]
        values = dict.fromkeys(value for line in grid.lines.values() for value in line)
        positions, first = _positions(list(values)), members[0]
        is_over_channel = "late_percent" in first.mean
        key = f"gain_{metric.key}" if is_over_channel else bd_rate_key(metric)
        lines = [
            Line(name, style, points)
            for (name, line), style in zip(grid.lines.items(), fresh_styles(), strict=False)
            if (points := sorted(_scored(line, key, positions)))
        ]
        y_label = f"BD-rate in {metric.label} (%)"
        if is_over_channel:
            y_label = f"Gain in {metric.label}" + " (dB)" * metric.is_in_db
        variant = self._results.name_of(first.method, first.condition).removeprefix(first.method)
        title = f"{grid.method}{variant}, {first.condition}, against {first.anchor}"
        ticks = [(x, f"{k:g}" if type(k) is float else str(k)) for k, x in positions.items()]
        is_plain = len(ticks) > 8 and all(k == x for k, x in positions.items())
        return Plot(title, grid.parameter, [Panel(y_label, lines)], () if is_plain else ticks)

    def _line(self, of: CurveSet, method: str, points: Points) -> Line:
        name = self._results.name_of(method, of.condition)
        return Line(name, self._styles[method], points, method=method)


def _middle_point(of: CurveSet) -> tuple[str, list[Result]]:
    """Its name, and each curve's encode there, or else the nearest in rate."""
    coded = [curve for curve in of.curves.values() if curve[0].is_measured]
    if not coded:
        return "", []
    curve = max(coded, key=lambda each: (each[0].method != FIXED, len(each)))
    middle = sorted(curve, key=lambda each: each.order)[len(curve) // 2]

    def distance(each: Result) -> tuple[bool, float]:
        return each.setting != middle.setting, abs(each.summary["kbps"] - middle.summary["kbps"])

    nearest = [min(curve, key=distance) for curve in coded]
    name = middle.aim + " or the nearest" * any(x.setting != middle.setting for x in nearest)
    return name + ", base view" * (of.clip.views > 1), nearest


def _smoothed(times: list[float], values: list[float]) -> Points:
    """A moving average over the last SMOOTHED_FRAMES values."""
    spans = (values[max(end - SMOOTHED_FRAMES, 0) : end] for end in range(1, len(values) + 1))
    return list(zip(times, map(fmean, spans), strict=True))


def _positions(values: list[object]) -> dict[object, float]:
    """Each value's x position: the value itself, or its rank for text and crowded numbers."""
    numbers = sorted(x for x in values if isinstance(x, int | float) and not isinstance(x, bool))
    if len(numbers) < len(values):
        return {value: index for index, value in enumerate(values)}
    least_gap = min(high - low for low, high in pairwise(numbers))
    is_crowded = least_gap < (numbers[-1] - numbers[0]) / max(16, 2 * len(numbers))
    return {value: index if is_crowded else value for index, value in enumerate(numbers)}


def _scored(
    line: dict[object, Comparison], key: str, positions: dict[object, float]
) -> Iterator[tuple[float, float]]:
    has_figure = any(key in each.mean for each in line.values())
    for value, each in line.items():
        if each.method == each.anchor and has_figure:
            yield positions[value], 0
        elif (score := each.mean.get(key)) and score.value is not None:
            yield positions[value], score.value
