"""The first table, and the marks that tie each warning to its figures."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import clip, report, write_sweep

from hmrc.report import pdf_plots
from hmrc.report.summary import summary_of
from hmrc.report.table import Cell, Column, Row, Table, footnote_marks
from hmrc.report.widths import fitted_widths, pieces, split_to_fit
from hmrc.results.comparison import compare
from hmrc.results.sources import load_results

CLIPS = [clip("One", "D"), clip("Two", "D"), clip("Three", "E")]
MISSED = "the encode reached 9 kb/s for a target of 7 kb/s"


def summary(folder, methods, edit):
    results = load_results([write_sweep(folder, CLIPS, dict.fromkeys(methods, 1), edit)])
    return summary_of(results, compare(results))


def test_the_best_is_marked_unless_the_anchor_is_better_or_clips_are_missing(tmp_path):
    factors = {"a": (0.9, 1.1, 0.8), "b": (0.8, 1.2, 0.8), "c": (0.5, None, 0.9), "hm16": (1, 1, 1)}

    def edit(clip, method, qp, summary):
        if (factor := factors[method][CLIPS.index(clip)]) is None:
            return "failed"
        summary["kbps"] *= factor
        summary["rate_error_percent"] = 100 * (factor - 1) + 0.5
        return None

    table = summary(tmp_path, factors, edit).tables[0]
    assert table.spans == [("", 1), ("BD-rate in Y-PSNR, %", 3), ("Mean |rate error|, %", 4)]
    assert [column.heading for column in table.columns] == ["Clip", *"abcabc", "hm16"]
    assert [[x.text + "*" * x.is_best for x in row.cells[:4]] for row in table.rows] == [
        ["One", "-10.00", "-20.00", "-50.00*"],
        ["Two", "+10.00", "+20.00", ""],
        ["Three", "-20.00*", "-20.00*", "-10.00"],
        ["Class D", "+0.00*", "+0.00*", "-50.00"],
        ["Class E", "-20.00*", "-20.00*", "-10.00"],
        ["Mean of 3 clips", "-6.67*", "-6.67*", "-30.00"],
    ]
    assert table.rows[-1].cells[3].warnings == ("covers 2 of 3 clips",)
    assert [cell.is_best for cell in table.rows[0].cells[4:]] == [False, False, False, True]


def test_a_warning_marks_the_figures_that_it_bears_on(tmp_path):
    def edit(clip, method, qp, summary):
        said = {("One", "hm16"): ["it is weak"], ("Two", "mine"): [MISSED]}
        summary["warnings"] = said.get((clip.label, method), [])

    found = summary(tmp_path, ["hm16", "mine"], edit)
    weak, missed = (
        "in its anchor hm16, it is weak",
        "it is far from its target in at least one encode",
    )
    one, two, three, *_, mean = ([x.warnings for x in row.cells] for row in found.tables[0].rows)
    assert (one, two) == ([(), (weak,), ("it is weak",), ()], [(), (), (), (missed,)])
    assert not any(three)
    assert mean[1:] == [("see the notes on its clips",)] * 3

    [means] = found.means
    anchor, mine = (
        {
            column.heading: x.warnings
            for column, x in zip(means.columns, row.cells, strict=True)
            if x.warnings
        }
        for row in means.rows
    )
    assert anchor == {"Method": ("One: it is weak",)}
    compared = dict.fromkeys(["Y", "U", "V", "YUV", "pooled Y", "Y, dB"], (f"One: {weak}",))
    assert mine == compared | dict.fromkeys(["mean", "greatest"], (f"Two: {missed}",))


@pytest.mark.parametrize(("anchor", "count"), [("hm16", 3), ("vgg", 4)])
def test_every_table_that_shows_vgg_names_its_backbone(tmp_path, monkeypatch, anchor, count):
    def edit(clip, method, qp, summary):
        summary |= {"backbone": "timm/resnet18"} if method == "vgg" else {}

    monkeypatch.setattr(pdf_plots, "MAX_FIGURES", 0)
    report([write_sweep(tmp_path, CLIPS, {"hm16": 1, "vgg": 0.9}, edit)], tmp_path, anchor)
    text = (tmp_path / "report.tex").read_text().replace(r"\allowbreak{}", "")
    tables = [table for table in text.split(r"\begin{table*}")[1:] if "vgg" in table]
    assert ["vgg (backbone=timm/resnet18)" in table for table in tables] == [True] * count


def test_runs_of_footnote_marks():
    footnotes = {letter: number for number, letter in enumerate("abcdefgh", start=1)}
    assert footnote_marks(Cell("", tuple("hbadefg")), footnotes) == "1,2,4-8"


@given(
    st.lists(
        st.tuples(st.text(max_size=60), st.sampled_from(["a", "A long heading of a group"])),
        min_size=2,
        max_size=25,
    )
)
def test_a_split_table_fits_and_loses_nothing(headings):
    columns = [Column("Clip", is_text=True), *(Column(*each) for each in headings)]
    cells = [Cell(headings[0][0]), *(Cell(f"{index}.00") for index in range(len(headings)))]
    parts = split_to_fit(Table("", columns, [Row(cells)]), room=60, gap=1)
    assert [cell for part in parts for cell in part.rows[0].cells[1:]] == cells[1:]
    assert all(sum(fitted_widths(part, 60, 1)) + len(part.columns) < 60.001 for part in parts)
    assert all(min(fitted_widths(part, 60, 1)) > 0 for part in parts)
    assert all("".join(pieces(text)) == text for text, _ in headings)
