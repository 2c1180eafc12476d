"""From sweeps and logs to tables, figures and a page."""

from collections.abc import Sequence
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.files import write_text
from hmrc.report.data_files import results_csv, results_json
from hmrc.report.figures import write_figures
from hmrc.report.latex import latex
from hmrc.report.page import page
from hmrc.report.scores import compare
from hmrc.report.sources import load_study
from hmrc.report.text import markdown, terminal_text
from hmrc.report.verdict import verdict_of


def write_report(sources: Sequence[Path], output: Path | None, anchor: str | None = None) -> str:
    """Report sweep folders and HM logs into the folder `output`; return the tables as text."""
    study = load_study(sources, anchor)
    comparisons = compare(study)
    verdict = verdict_of(study, comparisons)
    if output is not None:
        _make_folder(output / "figures")
        write_text(output / "results.csv", results_csv(study))
        write_text(output / "results.json", results_json(study, comparisons))
        write_text(output / "report.md", markdown(study, verdict))
        write_text(output / "report.tex", latex(study, verdict))
        write_text(output / "report.html", page(study, verdict))
        write_figures(study, output / "figures")
    return terminal_text(study, verdict)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HmrcError(f"{folder}: cannot be made a folder: {error.strerror}") from error
