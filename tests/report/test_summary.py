from dataclasses import replace

import pytest
from made_up import clip, report, write_sweep

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import LABELS
from hmrc.report.summary import summary_of
from hmrc.results.claims import Claim, Expectation
from hmrc.results.comparison import Score, compare, measured
from hmrc.results.index import read_index, write_index
from hmrc.results.sources import load_results

CLIPS = [clip("One", "D"), clip("Two", "D"), clip("Three", "E")]


def comparison(sources, method, anchor=None):
    return next(each for each in compare(load_results(sources, anchor)) if each.method == method)


def words(text, start):
    """The words of each line that starts so."""
    return [line.split() for line in text.splitlines() if line.startswith(start)]


def test_figures_per_clip_class_and_mean(tmp_path):
    def edit(clip, method, qp, summary):
        summary["vmaf"] = 120 - qp
        if method == "mine":
            summary["kbps"] *= {"One": 0.9, "Two": 0.8, "Three": 1.1}[clip.label]
            summary["rate_error_percent"] = {22: -4, 27: 1, 32: -2, 37: 1}[qp]
            summary["cpu_seconds"] *= 8 if clip.label == "Three" else 1

    mine = comparison([write_sweep(tmp_path, CLIPS, {"hm16": 1, "mine": 1}, edit)], "mine")
    assert mine.by_clip["Two"]["bd_rate_y"].value == pytest.approx(-20)
    assert mine.by_class["D"]["bd_rate_u"].value == pytest.approx(-15)
    expected = {
        **{f"bd_rate_{key}": -20 / 3 for key in ("y", "u", "v", "yuv", "y_pooled", "vmaf")},
        "bd_psnr_y": 0.3084,  # 2.75 dB for each doubling of the rate
        "rate_error_mean_percent": 2,
        "rate_error_least_percent": 1,
        "rate_error_greatest_percent": 4,
        "frame_error_percent": 12.5,
        "cpu_seconds": 20 / 3,
        "time_percent": 200,
    }
    assert {key: s.value for key, s in mine.mean.items()} == pytest.approx(expected, abs=1e-4)


def test_a_refused_curve_costs_one_cell(tmp_path):
    def edit(clip, method, qp, summary):
        if (clip.label, method, qp) == ("Two", "mine", 27):
            summary["psnr_u"] = 20

    text = report([write_sweep(tmp_path, CLIPS, {"hm16": 1, "mine": 0.9}, edit)], None)
    assert words(text, "Two")[0][:5] == ["Two", "-10.00", "n/a", "[1]", "-10.00"]
    assert "[1] the test curve is not monotonic" in text
    assert words(text, "Mean of 3 clips ")[0][4:8] == ["-10.00", "-10.00", "[3]", "-10.00"]
    assert "[3] covers 2 of 3 clips" in text


def test_failed_jobs_are_named_and_the_mean_says_what_it_covers(tmp_path):
    def edit(clip, method, qp, summary):
        return "HM crashed\nat length" if (clip.label, method) == ("Two", "hm16") else None

    write_sweep(tmp_path, CLIPS, {"hm16": 1, "mine": 0.9}, edit)
    text = report([tmp_path], None)
    assert "did not run:\n  Two, ldp, hm16 at the rate of QP 22: HM crashed\n" in text
    mine = comparison([tmp_path], "mine")
    assert mine.by_clip["Two"]["bd_rate_y"] == Score(
        None, ("the anchor has no encode of this clip",)
    )
    assert mine.mean["bd_rate_y"].warnings == ("covers 2 of 3 clips",)


def test_a_sweep_in_which_everything_failed_has_a_report(tmp_path):
    write_sweep(tmp_path, CLIPS[:1], {"fixed": 1}, lambda *_: "no compiler")
    assert report([tmp_path], tmp_path).startswith("4 jobs failed")
    assert "One, ldp, fixed at QP 37" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("methods", "named", "asked", "anchor"),
    [
        (["fixed", "hm18", "hm16"], None, None, "hm16"),
        (["fixed", "mine", "hm18"], None, None, "hm18"),
        (["mine", "fixed"], None, None, "fixed"),
        (["mine", "yours"], None, None, "mine"),
        (["hm16", "mine"], "mine", None, "mine"),
        (["hm16", "mine"], "mine", "hm16", "hm16"),
    ],
)
def test_the_anchor(tmp_path, methods, named, asked, anchor):
    write_sweep(tmp_path, CLIPS[:1], dict.fromkeys(methods, 1), anchors=[named] * bool(named))
    assert comparison([tmp_path], methods[0], asked).anchor == anchor


def test_a_mistyped_anchor_gets_a_suggestion(tmp_path):
    write_sweep(tmp_path, CLIPS[:1], {"hm16": 1})
    with pytest.raises(HmrcError, match="Did you mean hm16"):
        report([tmp_path], tmp_path / "out", "hm61")
    assert not (tmp_path / "out").exists()


def test_two_sweeps_share_equal_encodes_and_keep_unequal_ones_apart(tmp_path):
    before = write_sweep(tmp_path / "before", CLIPS[:1], {"hm16": 1, "mine": 0.9})
    after = write_sweep(tmp_path / "after", CLIPS[:1], {"hm16": 1, "mine": 0.8})
    (group,) = load_results([before, after, before], None).sets
    assert {method: len(curve) for method, curve in group.curves.items()} == {
        "hm16": 4,
        "mine": 4,
        "mine (after)": 4,
    }
    assert comparison([before, after], "mine (after)").mean["bd_rate_y"].value == pytest.approx(-20)


def test_claimed_stands_beside_measured(tmp_path):
    figure = {"method": "mine", "figure": "bd_rate_y", "anchor": "hm16", "clip_class": "D"}
    claims = [
        Claim(**figure, value=-20.6, tolerance=2, measured=-10, source="Its paper"),
        Claim(**figure, value=-3, problem="a job failed"),
    ]
    expectations = [Expectation(**figure, at_most=-9, measured=-10)]
    write_sweep(tmp_path, CLIPS[:1], {"hm16": 1}, claims=claims, expectations=expectations)
    text = report([tmp_path], None)
    subject = "mine against hm16 BD-rate in Y-PSNR, % class D"
    assert [" ".join(line) for line in words(text, "mine")] == [
        f"{subject} -20.6 [1] -10.00 ±2 no",
        f"{subject} -3 n/a [2]",
        f"{subject} at most -9 -10.00 yes",
    ]
    assert "[1] Its paper\n[2] a job failed" in text


def test_many_metrics_get_tables_of_their_own(tmp_path):
    def edit(clip, method, qp, summary):
        summary |= dict.fromkeys(LABELS, summary["psnr_y"])

    study = load_results([write_sweep(tmp_path, CLIPS[:1], {"hm16": 1, "mine": 0.9}, edit)], None)
    main, *others = tables = summary_of(study, compare(study)).means
    assert main.spans[-2:] == [("|Rate error|, %", 4), ("CPU time", 2)]
    assert all(len(table.columns) <= 9 for table in others)
    assert [len(table.rows) for table in others] == [1, 1, 2]  # the anchor has a mean by region
    cells = [cell.text for table in tables for cell in table.rows[-1].cells]
    assert cells.count("-10.00") == len(LABELS)


@pytest.mark.parametrize("clips", [CLIPS[:1], CLIPS])
def test_a_claim_carries_the_warning_of_the_table_beside_it(tmp_path, clips):
    def edit(clip, method, qp, summary):
        summary["psnr_y"] += 6 * ((clip.label, method) == ("One", "mine"))

    write_sweep(tmp_path, clips, {"hm16": 1, "mine": 1}, edit)
    claim = Claim(method="mine", figure="bd_rate_y", anchor="hm16", value=-50)
    claim = measured(claim, load_results([tmp_path]))
    mean = comparison([tmp_path], "mine").mean["bd_rate_y"]
    assert (claim.measured, claim.warnings) == (mean.value, mean.warnings)
    assert mean.warnings[0].endswith("the curves overlap in only 16% of their quality range")
    write_index(tmp_path, replace(read_index(tmp_path), claims=[claim]))
    assert report([tmp_path]).partition("Claimed beside")[2].count(mean.warnings[0]) == 1
