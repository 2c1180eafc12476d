import csv
import json
import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner
from made_up import clip, report, write_crowded_sweep, write_sweep
from made_up_logs import log_text, write_log

from hmrc.cli import cli
from hmrc.report import pdf_plots
from hmrc.report.latex import escaped

NAMES = ["<b>&=1+1_%", "=1+1", "[é\\$x^~|#{}$]--λ雪\x1b[2J"]
METHOD = "@*</script>"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def edit(clip, method, qp, summary):
        summary |= {"views": [{"kbps": 1.5}], "fit": float("nan")}

    folder = tmp_path_factory.mktemp("sweep")
    write_sweep(folder, list(map(clip, NAMES)), {"hm16": 1, METHOD: 0.9}, edit, title=NAMES[0])
    report([folder], folder)
    return folder


def compile_latex(folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout


def test_the_csv_has_a_row_per_encode_and_no_formula(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 24
    assert list(dict.fromkeys(row["clip"] for row in rows)) == [NAMES[0], "'=1+1", NAMES[2]]
    keys = "method", "qp", "kbps", "views_0_kbps", "fit"
    assert [rows[4][key] for key in keys] == [f"'{METHOD}", "22", "1440.0", "1.5", ""]
    assert float(rows[4]["rate_error_percent"]) == pytest.approx(-10)


def test_the_json_is_strict_and_keeps_names(folder):
    results = json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)
    comparison = results["comparisons"][1]
    assert (comparison["method"], list(comparison["clips"])) == (METHOD, NAMES)
    assert comparison["mean"]["bd_rate_y"] == pytest.approx(-10)
    assert results["encodes"][0]["provenance"]["method"] == "hm16"


def test_names_stay_text_in_markdown_html_and_the_terminal(folder):
    markdown = (folder / "report.md").read_text(encoding="utf-8")
    assert r"| &lt;b&gt;&amp;=1+1\_% | -10.00 |" in markdown
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<h1>&lt;b&gt;&amp;=1+1_%</h1>" in page
    assert NAMES[0] not in page
    assert METHOD not in page
    assert "\x1b" not in report([folder], None)


def test_latex_escapes():
    assert escaped(NAMES[0]) == r"\textless{}b\textgreater{}\&=1+1\_\%"
    assert escaped("--é λ雪") == r"-{}-\'{e} $\lambda$(U+96EA)"


@needs_latex
def test_the_latex_compiles(folder):
    text = (folder / "report.tex").read_text().replace(r"\allowbreak{}", "")
    assert escaped(NAMES[0]) + " & $-10.00$" in text
    compile_latex(folder)


@needs_latex
def test_a_long_table_compiles_and_figures_have_a_limit(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(pdf_plots, "MAX_FIGURES", 1)
    write_sweep(tmp_path, [clip(f"clip {n}", frames=1) for n in range(45)], {"hm16": 1})
    report([tmp_path], tmp_path)
    compile_latex(tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["clip-0-ldp-psnr_y.pdf"]
    assert "the first 1 of 180 figures" in caplog.text


@needs_latex
def test_the_tables_fit_a_paper_of_two_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(pdf_plots, "MAX_FIGURES", 0)
    report([write_crowded_sweep(tmp_path)], tmp_path)
    text = (tmp_path / "report.tex").read_text()
    tables = re.findall(r"\\begin{table\*}.*?\\end{table\*}", text, re.DOTALL)
    assert r"\caption{Each clip, ldp, against hm16}" in tables[0]
    assert "".join(tables).count(r"\mathbf") == 5 * 3  # in each row, the best of each figure
    preamble = r"\documentclass[twocolumn]{article}\usepackage{array,booktabs}\textwidth=516pt"
    paper = [preamble, r"\begin{document}", *tables, r"\end{document}"]
    (tmp_path / "report.tex").write_text("\n".join(paper))
    compile_latex(tmp_path)


def test_figures_are_drawn_again_only_when_they_change(tmp_path):
    def draw(name, clips, factor):
        report([write_sweep(tmp_path / name, clips, {"hm16": factor})], tmp_path)
        files = (x for x in (tmp_path / "figures").iterdir() if x.stem.endswith(("psnr_y", "mine")))
        return {path.name: path.stat().st_ino for path in files}

    first = draw("first", [clip("a b"), clip("A/b")], 1)
    assert set(first) == {"a-b-ldp-psnr_y.pdf", "A-b-ldp+2-psnr_y.pdf"}
    assert draw("same", [clip("a b"), clip("A/b")], 1) == first
    (tmp_path / "figures/mine.pdf").write_text("a user's own")
    changed = draw("changed", [clip("a b")], 0.9)
    assert set(changed) == {"a-b-ldp-psnr_y.pdf", "mine.pdf"}
    assert changed["a-b-ldp-psnr_y.pdf"] != first["a-b-ldp-psnr_y.pdf"]


def test_a_lone_sweep_is_reported_into_its_own_folder(folder):
    (folder / "results.csv").unlink()
    result = CliRunner().invoke(cli, ["report", str(folder)])
    assert result.exit_code == 0
    assert "Mean of 3 clips, ldp, against hm16" in result.output
    assert (folder / "results.csv").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("good.log short.log -o out", "short.log: is cut short"),
        ("absent.log -o out", "absent.log: cannot be read"),
        ("out -o out", "out: holds neither a sweep"),
        ("good.log -o good.log", "cannot be made a folder"),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "good.log")
    (tmp_path / "short.log").write_text(log_text().partition("SUMMARY")[0])
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.csv").write_text("older")
    result = CliRunner().invoke(cli, ["report", *arguments.split()])
    assert result.exit_code == 1
    assert message in result.output
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["older"]
