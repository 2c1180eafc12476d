"""Drawing a plot into a PDF file, a column wide, with Matplotlib."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from hmrc.files import whole_file
from hmrc.report.palette import MARKERS, PICTURE_TYPES
from hmrc.report.plots import Line, Panel, Plot, QpMaps, Structures
from hmrc.report.structures import Node
from hmrc.report.text import printable

_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",  # like Times; it comes with Matplotlib, and is quick to embed
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 7,
    "pdf.fonttype": 42,  # publishers refuse the usual Type 3
    "text.parse_math": False,  # a name with $ in it is no formula
    "text.usetex": False,
}
# In inches. The legend stands below the axes, so it hides nothing, and all axes are of one size.
_WIDTH, _LEFT, _RIGHT, _AXES_HEIGHT, _BELOW_AXES = 3.5, 0.55, 0.1, 2.0, 0.4
_TEXT_LINE, _LETTER, _LEGEND_HANDLE = 0.125, 0.046, 0.36


def draw(plot: Plot | QpMaps | Structures, path: Path, signature: str) -> None:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), whole_file(path) as partial:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if isinstance(plot, Structures):
            figure = _of_structures(plot)
        else:
            figure = _of_lines(plot) if isinstance(plot, Plot) else _of_maps(plot)
        figure.savefig(partial, metadata={"Keywords": signature, "CreationDate": None})


def _of_lines(plot: Plot) -> Figure:
    title = textwrap.wrap(printable(plot.title), 54)
    names = [textwrap.fill(printable(line.name), 64) for line in plot.lines]
    columns, rows = _legend_shape(names) if any(names) else (1, 0)
    below, above = _BELOW_AXES + _TEXT_LINE * rows + 0.08, 0.1 + 0.14 * len(title)
    height = below + _AXES_HEIGHT * (1 + len(plot.panels)) / 2 + above
    margins = {"left": _LEFT / _WIDTH, "right": 1 - _RIGHT / _WIDTH, "hspace": 0.1}
    margins |= {"bottom": below / height, "top": 1 - above / height}
    figure = Figure(figsize=(_WIDTH, height))
    stack = figure.subplots(len(plot.panels), sharex=True, squeeze=False, gridspec_kw=margins)
    handles, *_ = map(_draw_panel, stack[:, 0], plot.panels)
    stack[0, 0].set_title("\n".join(title))
    stack[-1, 0].set_xlabel(printable(plot.x_label))
    if plot.ticks:
        stack[-1, 0].set_xticks([x for x, _ in plot.ticks], [printable(x) for _, x in plot.ticks])
    if rows:
        spacing = {"columnspacing": 1, "labelspacing": 0.25, "handletextpad": 0.5}
        figure.legend(
            handles,
            names,
            loc="lower center",
            ncols=columns,
            frameon=False,
            borderaxespad=0,
            **spacing,
        )
    figure.align_ylabels()
    return figure


def _of_maps(plot: QpMaps) -> Figure:
    """The source, then each method's map, all on one scale."""
    names = ["Source"] * bool(plot.source) + [each.name for each in plot.maps]
    columns = 2 if len(names) <= 6 else 3
    rows, (width, height) = math.ceil(len(names) / columns), plot.size
    titles = [textwrap.fill(printable(name), 72 // columns) for name in names]
    row_height = _WIDTH / columns * height / width + 0.1 * max(x.count("\n") + 2 for x in titles)
    figure = Figure(figsize=(_WIDTH, rows * row_height + 0.7), layout="constrained")
    figure.suptitle(textwrap.fill(printable(plot.title), 60), fontsize=8)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(names))]
    if plot.source:
        panels[0].imshow(plot.source, cmap="gray", vmin=0, vmax=255, extent=(0, width, height, 0))
    qps = np.concatenate([np.ravel(each.qps) for each in plot.maps])
    scale = Normalize(np.nanmin(qps) - 0.5, np.nanmax(qps) + 0.5)
    for axes, each in zip(panels[bool(plot.source) :], plot.maps, strict=True):
        y_edges, x_edges = (each.side * np.arange(count + 1) for count in np.shape(each.qps))
        mesh = axes.pcolormesh(
            x_edges, y_edges, each.qps, norm=scale, edgecolors="face", linewidth=0.2
        )
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal", xticks=[], yticks=[])
        axes.set_title(title, fontsize=6.5, pad=2)
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(mesh, ax=panels, location="bottom", aspect=40, label="QP", ticks=ticks)
    return figure


def _of_structures(plot: Structures) -> Figure:
    titles = [textwrap.fill(printable(names), 72) for names in plot.structures]
    height = 0.7 + sum(1.1 + _TEXT_LINE * title.count("\n") for title in titles)
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    figure.suptitle(textwrap.fill(printable(plot.title), 60), fontsize=8)
    stack = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    for axes, title, by_frame in zip(stack, titles, plot.structures.values(), strict=True):
        shown = [each for each in by_frame.values() if each.frame <= plot.last_frame]
        arcs = [_arc(each, by_frame[frame]) for each in shown for frame in each.references]
        axes.add_collection(LineCollection(arcs, colors="#8b929c", linewidths=0.25))
        for type, style in PICTURE_TYPES.items():
            points = np.reshape([(x.frame, x.depth) for x in shown if x.type == type], (-1, 2))
            axes.plot(*points.T, MARKERS[style.marker], color=style.colour, ms=2, label=type)
        axes.set(xlim=(-1, plot.last_frame + 1), ylabel="Depth")
        axes.set_yticks(range(max(each.depth for each in shown) + 1))
        axes.set_title(title, fontsize=6.5, pad=2)
        axes.invert_yaxis()
        axes.locator_params("x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("Frame")
    figure.legend(handles=axes.lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _arc(start: Node, end: Node) -> list[tuple[float, float]]:
    """A parabola, which rises further the longer it is. structures.js draws the same."""
    frames, depths = end.frame - start.frame, end.depth - start.depth
    rise = 0.6 * math.log2(1 + abs(frames))
    steps = (step / 12 for step in range(13))
    return [
        (start.frame + t * frames, start.depth + t * depths - rise * t * (1 - t)) for t in steps
    ]


def _legend_shape(names: list[str]) -> tuple[int, int]:
    """The most columns that fit, and the lines of text in the first."""
    for columns in range(min(len(names), 4), 1, -1):
        lengths = np.array_split(list(map(len, names)), columns)  # as Matplotlib fills columns
        if sum(_LEGEND_HANDLE + _LETTER * max(each) for each in lengths) <= _WIDTH:
            return columns, len(lengths[0])
    return 1, sum(name.count("\n") + 1 for name in names)


def _draw_panel(axes: Axes, panel: Panel) -> list[Artist]:
    if panel.level is not None:
        axes.axhline(
            panel.level, color="#22272e", linewidth=0.6, linestyle=":" if panel.level else "-"
        )
    axes.set_ylabel(printable(panel.y_label))
    is_whole = all(isinstance(x, int) for line in panel.lines for x, _ in line.points)
    axes.locator_params("x", nbins=6, integer=is_whole)  # wide numbers must not touch
    axes.set_axisbelow(True)
    axes.grid(linewidth=0.3, color="#d9dde3")
    axes.spines[["top", "right"]].set_visible(False)
    handles = [_draw_line(axes, line) for line in panel.lines]
    if panel.top is not None:
        axes.set_ylim(0, panel.top)
    if panel.is_logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_minor_formatter(NullFormatter())
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high / 10), high)  # so that it has a numbered tick
    return handles


def _draw_line(axes: Axes, line: Line) -> Artist:
    style, (x, y) = line.style, zip(*line.points, strict=True)
    if line.is_area:
        return axes.fill_between(x, y, color=style.colour, alpha=0.3, linewidth=0)
    return axes.plot(
        x,
        y,
        color=style.colour,
        linestyle=_DASHES[style.dash],
        linewidth=0.8,
        marker="" if line.marked == () else MARKERS[style.marker],
        markevery=None if line.marked is None else list(line.marked),
        markersize=4.5 if style.marker == "star" else 3.2,
        markeredgewidth=0.6 if style.is_hollow else 0.2,
        markerfacecolor="white" if style.is_hollow else style.colour,
    )[0]
