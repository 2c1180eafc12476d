"""report.html: one file that holds its data, its style and its plotting library."""

from collections.abc import Sequence
from functools import partial
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from hmrc import __version__
from hmrc.report.data_files import flattened, strict_json
from hmrc.report.page_data import page_data
from hmrc.report.summary import Summary
from hmrc.report.table import Cell, Column, Row, Table, footnote_marks
from hmrc.report.widths import marks_width, pieces, split_to_fit
from hmrc.results.grids import Grid
from hmrc.results.model import CurveSet, Results
from hmrc.units import counted

# In em. A sheet of A4 holds as much in the print style as the window does on a screen.
_ROOM, _GAP = 84, 1.2


def page(results: Results, summary: Summary, grids: Sequence[Grid], figures: list[str]) -> str:
    """`figures` are the names of the PDF files."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hmrc.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "footnote_marks": footnote_marks}
    environment.filters |= {"breakable": _breakable, "marks_width": marks_width}
    environment.filters["split_to_fit"] = partial(split_to_fit, room=_ROOM, gap=_GAP)
    shared = _shared_provenance(results)
    data = strict_json(page_data(results, grids, shared), separators=(",", ":"))
    return environment.get_template("report.html").render(
        results=results,
        summary=summary,
        grids=grids,
        figures=figures,
        clips=_clips_table(results),
        shared_provenance=shared,
        version=__version__,
        data=data.replace("<", r"\u003c"),  # so that no name can close its <script>
        style=_asset("hmrc.report", "assets/report.css"),
        scripts=[
            _asset("plotly", "package_data/plotly.min.js"),
            *(
                _asset("hmrc.report", f"assets/{name}.js")
                for name in ("key", "charts", "structures", "maps", "report", "print")
            ),
        ],
    )


def _breakable(name: str) -> Markup:
    return Markup("<wbr>").join(pieces(name))


def _asset(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")


def _shared_provenance(results: Results) -> dict[str, Any]:
    """The provenance entries that are the same in all encodes, which the page shows once."""
    first, *others = [flattened(result.provenance) for result in results.all] or [{}]
    return {
        key: value
        for key, value in first.items()
        if all(key in other and other[key] == value for other in others)
    }


def _clips_table(results: Results) -> Table:
    columns = [
        Column("Clip", is_text=True),
        *map(Column, ("Size", "Frames", "Frames/s", "Views")),
        Column("Class", is_text=True),
        Column("Note", is_text=True),
        Column("SHA-256 of the frames", is_text=True),
    ]
    texts = dict.fromkeys(
        (
            clip.label,
            f"{clip.width}×{clip.height}" * bool(clip.width),
            *(
                f"{x:.6g}" * bool(clip.frames)
                for x in (clip.frames, round(clip.fps, 3), clip.views)
            ),
            clip.clip_class or "",
            clip.note,
            " ".join(_digests(each)),
        )
        for each in results.sets
        for clip in [each.clip]
    )
    used = [index for index in range(len(columns)) if any(row[index] for row in texts)]
    return Table("Clips", columns, [Row(list(map(Cell, row))) for row in texts]).with_columns(used)


def _digests(of: CurveSet) -> list[str]:
    """One for each view. A log has none."""
    inputs = (each.provenance["inputs"] for each in of.results if "inputs" in each.provenance)
    return [view["digest"] for view in next(inputs, ())]
