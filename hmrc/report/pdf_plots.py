"""Which of a report's plots become PDF files, and under which names."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from hmrc.errors import log
from hmrc.files import digest_of, file_digest
from hmrc.report.plots import Plot, Plotter, QpMaps, Structures
from hmrc.results.grids import Grid
from hmrc.results.model import Results

MAX_FIGURES = 120  # each takes a tenth of a second
_SIGNATURE = "hmrc-figure-"


def write_figures(results: Results, grids: Sequence[Grid], folder: Path) -> list[str]:
    """Draw what is missing or out of date, and remove earlier figures. Returns the files' names."""
    makers = list(_plot_makers(results, grids))
    if len(makers) > MAX_FIGURES:
        log.warning(
            f"{folder} has the first {MAX_FIGURES} of {len(makers)} figures; "
            "report.html draws any of them, and saves it as SVG"
        )
    made = ((name, make()) for name, make in makers[:MAX_FIGURES])
    plots = {name: x for name, x in made if _has_content(x)}
    for path in folder.glob("*.pdf"):
        if path.name not in plots and _is_signed(path, _SIGNATURE):
            path.unlink(missing_ok=True)
    code_digest = file_digest(Path(__file__).with_name("pdf_drawing.py"))
    for name, plot in plots.items():
        if not _is_signed(folder / name, signature := _SIGNATURE + digest_of([code_digest, plot])):
            from hmrc.report.pdf_drawing import draw  # Matplotlib is slow to load

            draw(plot, folder / name, signature)
    return sorted(plots)


def _has_content(plot: Plot | QpMaps | Structures) -> bool:
    if isinstance(plot, Structures):
        return bool(plot.structures)
    return bool(plot.lines if isinstance(plot, Plot) else plot.maps)


def _is_signed(path: Path, signature: str) -> bool:
    try:
        return signature.encode() in path.read_bytes()
    except OSError:
        return False


def _plot_makers(
    results: Results, grids: Sequence[Grid]
) -> Iterator[tuple[str, Callable[[], Plot | QpMaps | Structures]]]:
    """File names and plots, most important first."""
    plotter, sets = Plotter(results), results.sets
    keys = {key for each in sets for key in each.keys}
    timed = [each for each in results.comparable_sets if each.is_over_channel]
    for index, metric in enumerate(each for each in results.leading_metrics if each.key in keys):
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
    for each, stem in zip(sets, _file_stems([x.name for x in sets]), strict=True):
        yield f"{stem}-frames.pdf", partial(plotter.frames, each)
        yield f"{stem}-qp-maps.pdf", partial(plotter.qp_maps, each)
        yield f"{stem}-structure.pdf", partial(plotter.structures, each)


def _file_stems(names: list[str]) -> list[str]:
    stems: dict[str, str] = {}  # keyed in lower case, since some file systems ignore case
    for number, name in enumerate(names, start=1):
        stem = "-".join(re.findall(r"\w+", name.replace("×", "x"), re.ASCII))[:100]
        if stem.lower() in stems:
            stem += f"+{number}"
        stems[stem.lower()] = stem
    return list(stems.values())
