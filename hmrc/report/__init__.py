"""Rendering results: tables, figures and a page."""

from pathlib import Path

from hmrc.errors import os_errors
from hmrc.files import write_text
from hmrc.report.data_files import results_csv, results_json
from hmrc.report.latex import latex
from hmrc.report.page import page
from hmrc.report.pdf_plots import write_figures
from hmrc.report.summary import summary_of
from hmrc.report.text import markdown, terminal_text
from hmrc.results.comparison import compare
from hmrc.results.grids import grids
from hmrc.results.model import Results


def write_report(results: Results, output: Path | None) -> str:
    """Write the report's files into the folder `output`; return its tables as text."""
    comparisons = compare(results)
    summary = summary_of(results, comparisons)
    if output is not None:
        with os_errors(output, "cannot be made a folder"):
            (output / "figures").mkdir(parents=True, exist_ok=True)
        write_text(output / "results.csv", results_csv(results))
        write_text(output / "results.json", results_json(results, comparisons))
        write_text(output / "report.md", markdown(results, summary))
        write_text(output / "report.tex", latex(results, summary))
        found = grids(comparisons)
        figures = write_figures(results, found, output / "figures")
        write_text(output / "report.html", page(results, summary, found, figures))
    return terminal_text(results, summary)
