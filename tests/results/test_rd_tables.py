"""A paper's printed curves beside measured ones."""

import pytest
from commands import read_rows, refusal, run
from made_up import QPS, clip, write_sweep

from hmrc.results.comparison import compare
from hmrc.results.sources import load_results


def points(factor):
    """Those of a made-up sweep, at a factor of its rates."""
    return [f"{factor * 1600 / 2 ** ((qp - 22) / 5)},{53 - 0.55 * qp:.2f}" for qp in QPS]


@pytest.fixture(autouse=True)
def sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_sweep(tmp_path / "out", [clip("BQMall_832x480_60"), clip("Foreman")], {"hm16": 1})


def table(folder, *lines):
    (folder / "paper.csv").write_text("\n".join(lines))
    return folder / "paper.csv"


def test_a_table_stands_beside_a_sweep_and_is_marked(sweep, tmp_path, caplog):
    curves = {"BQ Mall,Li": 0.9, "foreman,Li": 0.8, ",hm16": 1.1, "Kimono,Li": 1}
    rows = [
        f"{',' if index else place},{point}"
        for place, factor in curves.items()
        for index, point in enumerate(points(factor))
    ]
    paper = table(tmp_path, "Sequence,Method,Bitrate (kb/s),Y-PSNR", *rows)
    found = {x.method: x.mean["bd_rate_y"].value for x in compare(load_results([sweep, paper]))[1:]}
    assert found == pytest.approx({"Li": -15, f"hm16 of {paper}": 10})
    assert "nothing was measured of Kimono" in caplog.text
    assert "Li (not measured here)" in run("report", "out", "paper.csv", "-o", "both").stdout
    marks = {(x["method"], x["measured_here"]) for x in read_rows(tmp_path / "both/results.csv")}
    assert marks == {("hm16", ""), ("Li", "False"), ("hm16 of paper.csv", "False")}


def test_tables_alone_are_compared(tmp_path):
    for name, factor in ("old", 1), ("new", 0.9):
        (tmp_path / f"{name}.csv").write_text("\n".join(["kbps,psnr", *points(factor)]))
    assert "-10.00" in run("report", "old.csv", "new.csv", "-o", "both").stdout


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["kbps,psnr", "100,30"],
            "could be of BQMall_832x480_60 or Foreman; say which in a column",
        ),
        (["clip,kbps,psnr", "Forman,100,30"], "has Forman, but the report has BQMall_832x4"),
        (["clip,condition,kbps,psnr", "Foreman,ra,100,30"], "has Foreman in ra, but"),
        (["clip,kbps,psnr", "Foreman,0,30"], "line 2: the rate is 0"),
        (["clip,kbps,psnr", ",-,-", "Foreman,100,30"], "line 2: has no values of psnr_y"),
        (["clip,kbps,psnr"], "has no rows"),
    ],
)
def test_a_table_that_cannot_be_placed(tmp_path, lines, message):
    assert message in refusal("report", "out", table(tmp_path, *lines))


def test_a_value_too_large_to_compute_with_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("kbps,vmaf\n100,80\n200,-1e308\n")
    assert "line 3: vmaf is -1e+308, which is not within" in refusal("report", tmp_path / "a.csv")
