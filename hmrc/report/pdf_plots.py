"""Rate-distortion curves as PDF files, a column wide, for a paper."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hmrc import __version__
from hmrc.errors import log
from hmrc.files import digest_of, whole_file
from hmrc.metrics.catalogue import FAMILIES, LABELS
from hmrc.report.palette import Look, looks
from hmrc.report.text import printable
from hmrc.results.model import CurveSet, Results, rd_points

MAX_FIGURES = 60  # each takes a tenth of a second
_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "pentagon": "p",
}
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",  # like Times; it comes with Matplotlib, and is quick to embed
    "font.size": 8,
    "pdf.fonttype": 42,  # publishers refuse the usual Type 3
    "text.parse_math": False,  # a name with $ in it is no formula
    "text.usetex": False,
}
_SIGNATURE = "hmrc-figure-"


class _Line(NamedTuple):
    method: str
    look: Look
    points: list[tuple[float, float]]


class _Plot(NamedTuple):
    title: str
    quality: str
    lines: list[_Line]

    @property
    def signature(self) -> str:
        return _SIGNATURE + digest_of([__version__, self])


def quality_axis(metric: str) -> str:
    return LABELS[metric] + (" (dB)" if "psnr" in metric else "")


def write_figures(results: Results, folder: Path) -> None:
    """Draw what is missing or out of date; remove the figures of an earlier report."""
    plots = dict(_plots(results))
    if len(plots) > MAX_FIGURES:
        log.warning(
            f"{folder} has the first {MAX_FIGURES} of {len(plots)} figures; "
            "report.html draws any of them, and saves it as SVG"
        )
        plots = dict(list(plots.items())[:MAX_FIGURES])
    for path in folder.glob("*.pdf"):
        if path.name not in plots and _is_signed(path, _SIGNATURE):
            path.unlink(missing_ok=True)
    for name, plot in plots.items():
        if not _is_signed(folder / name, plot.signature):
            _draw(plot, folder / name)


def _is_signed(path: Path, signature: str) -> bool:
    try:
        return signature.encode() in path.read_bytes()
    except OSError:
        return False


def _plots(results: Results) -> Iterator[tuple[str, _Plot]]:
    """The first metric of each family, for each clip and condition, by file name."""
    look_of, stems = looks(results), _file_stems(results.sets)
    for metric in (next(iter(family.labels)) for family in FAMILIES):
        for each, stem in zip(results.sets, stems, strict=True):
            lines = [
                _Line(results.name_of(method, each.condition), look_of[method], points)
                for method, curve in each.curves.items()
                if (points := rd_points(curve, metric))
            ]
            if lines:
                yield f"{stem}-{metric}.pdf", _Plot(each.name, quality_axis(metric), lines)


def _file_stems(sets: list[CurveSet]) -> list[str]:
    stems: dict[str, str] = {}  # by their lower case, as some file systems see them
    for number, each in enumerate(sets, start=1):
        stem = "-".join(re.findall(r"\w+", each.name, re.ASCII))[:100]
        if stem.lower() in stems:
            stem += f"+{number}"
        stems[stem.lower()] = stem
    return list(stems.values())


def _draw(plot: _Plot, path: Path) -> None:
    import matplotlib  # slow to load, and a rerun has nothing to draw
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), whole_file(path) as partial:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(3.5, 2.6))
        axes = figure.add_axes((0.15, 0.14, 0.82, 0.78))
        handles = [
            axes.plot(
                *zip(*line.points, strict=True),
                color=line.look.colour,
                marker=_MARKERS[line.look.marker],
                linestyle="--" if line.look.is_dashed else "-",
                linewidth=0.9,
                markersize=3,
            )[0]
            for line in plot.lines
        ]
        names = [printable(line.method) for line in plot.lines]
        axes.legend(handles, names, loc="lower right", frameon=False)
        axes.set(title=printable(plot.title), xlabel="Rate (kbps)", ylabel=plot.quality)
        axes.locator_params(nbins=6)
        axes.grid(linewidth=0.3, color="#d9dde3")
        axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(partial, metadata={"Keywords": plot.signature, "CreationDate": None})
