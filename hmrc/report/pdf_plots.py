"""A report's plots as PDF files, a column wide, for a paper."""

import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmrc.errors import log
from hmrc.files import digest_of, file_digest, whole_file
from hmrc.metrics.catalogue import FAMILIES
from hmrc.report.palette import MARKERS
from hmrc.report.plots import Line, Panel, Plot, Plotter
from hmrc.report.text import printable
from hmrc.results.grids import Grid
from hmrc.results.model import Results

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

MAX_FIGURES = 120  # each takes a tenth of a second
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
_SIGNATURE = "hmrc-figure-"
# In inches. The legend stands below the axes, so it hides nothing, and all axes are of one size.
_WIDTH, _LEFT, _RIGHT, _AXES_HEIGHT, _BELOW_AXES = 3.5, 0.55, 0.1, 2.0, 0.4
_TEXT_LINE, _LETTER, _LEGEND_HANDLE = 0.125, 0.046, 0.36


def write_figures(results: Results, grids: Sequence[Grid], folder: Path) -> None:
    """Draw what is missing or out of date; remove the figures of an earlier report."""
    makers = list(_plot_makers(results, grids))
    if len(makers) > MAX_FIGURES:
        log.warning(
            f"{folder} has the first {MAX_FIGURES} of {len(makers)} figures; "
            "report.html draws any of them, and saves it as SVG"
        )
    made = ((name, make()) for name, make in makers[:MAX_FIGURES])
    plots = {name: plot for name, plot in made if plot.lines}
    for path in folder.glob("*.pdf"):
        if path.name not in plots and _is_signed(path, _SIGNATURE):
            path.unlink(missing_ok=True)
    code_digest = file_digest(Path(__file__))
    for name, plot in plots.items():
        if not _is_signed(folder / name, signature := _SIGNATURE + digest_of([code_digest, plot])):
            _draw(plot, folder / name, signature)


def _is_signed(path: Path, signature: str) -> bool:
    try:
        return signature.encode() in path.read_bytes()
    except OSError:
        return False


def _plot_makers(
    results: Results, grids: Sequence[Grid]
) -> Iterator[tuple[str, Callable[[], Plot]]]:
    """File names and plots, most important first. Only a family's first metric is drawn."""
    plotter, sets = Plotter(results), results.sets
    later = {key for family in FAMILIES for key in list(family.labels)[1:]} - {"non_roi_psnr"}
    keys = {key for each in sets for key in each.keys} - later
    timed = [each for each in results.comparable_sets if each.is_over_channel]
    for index, metric in enumerate(each for each in results.metrics if each.key in keys):
        for grid, stem in zip(grids, _file_stems([x.name for x in grids]), strict=True):
            yield f"{stem}-{metric.key}-grid.pdf", partial(plotter.grid, grid, metric)
        for each, stem in zip(sets, _file_stems([x.name for x in sets]), strict=True):
            if metric.key in each.keys:
                yield f"{stem}-{metric.key}.pdf", partial(plotter.curves, each, metric)
            if metric.key in each.keys and len(each.curves) > 1 and not each.is_over_channel:
                yield f"{stem}-{metric.key}-relative.pdf", partial(plotter.relative, each, metric)
        if index == 0:
            for each, stem in zip(timed, _file_stems([x.name for x in timed]), strict=True):
                yield f"{stem}-timeline.pdf", partial(plotter.timeline, each)


def _file_stems(names: list[str]) -> list[str]:
    stems: dict[str, str] = {}  # keyed in lower case, since some file systems ignore case
    for number, name in enumerate(names, start=1):
        stem = "-".join(re.findall(r"\w+", name.replace("×", "x"), re.ASCII))[:100]
        if stem.lower() in stems:
            stem += f"+{number}"
        stems[stem.lower()] = stem
    return list(stems.values())


def _draw(plot: Plot, path: Path, signature: str) -> None:
    import matplotlib  # slow to load, and a rerun has nothing to draw
    from matplotlib.figure import Figure

    title = textwrap.wrap(printable(plot.title), 54)
    names = [textwrap.fill(printable(line.name), 64) for line in plot.lines]
    columns, rows = _legend_shape(names) if any(names) else (1, 0)
    below, above = _BELOW_AXES + _TEXT_LINE * rows + 0.08, 0.1 + 0.14 * len(title)
    height = below + _AXES_HEIGHT * (1 + len(plot.panels)) / 2 + above
    margins = {"left": _LEFT / _WIDTH, "right": 1 - _RIGHT / _WIDTH, "hspace": 0.1}
    margins |= {"bottom": below / height, "top": 1 - above / height}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), whole_file(path) as partial:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH, height))
        stack = figure.subplots(len(plot.panels), sharex=True, squeeze=False, gridspec_kw=margins)
        handles, *_ = map(_draw_panel, stack[:, 0], plot.panels)
        stack[0, 0].set_title("\n".join(title))
        stack[-1, 0].set_xlabel(printable(plot.x_label))
        if plot.ticks:
            stack[-1, 0].set_xticks(
                [x for x, _ in plot.ticks], [printable(x) for _, x in plot.ticks]
            )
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
        figure.savefig(partial, metadata={"Keywords": signature, "CreationDate": None})


def _legend_shape(names: list[str]) -> tuple[int, int]:
    """The most columns that fit, and the lines of text in the first."""
    for columns in range(min(len(names), 4), 1, -1):
        lengths = np.array_split(list(map(len, names)), columns)  # as Matplotlib fills columns
        if sum(_LEGEND_HANDLE + _LETTER * max(each) for each in lengths) <= _WIDTH:
            return columns, len(lengths[0])
    return 1, sum(name.count("\n") + 1 for name in names)


def _draw_panel(axes: "Axes", panel: Panel) -> list["Artist"]:
    if panel.level is not None:
        axes.axhline(
            panel.level, color="#22272e", linewidth=0.6, linestyle=":" if panel.level else "-"
        )
    axes.set_ylabel(printable(panel.y_label))
    axes.locator_params("x", nbins=6)  # wide numbers must not touch
    axes.set_axisbelow(True)
    axes.grid(linewidth=0.3, color="#d9dde3")
    axes.spines[["top", "right"]].set_visible(False)
    handles = [_draw_line(axes, line) for line in panel.lines]
    if panel.top is not None:
        axes.set_ylim(0, panel.top)
    return handles


def _draw_line(axes: "Axes", line: Line) -> "Artist":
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
