"""Anchors at their best, and warnings that stay with their results."""

import json

import pytest
from commands import encode, read_rows, run
from sweeping import records
from synthetic import write_clip


def test_bim_is_a_curve_and_as_the_anchor_sets_the_rates(tmp_path, out):
    clip = write_clip(tmp_path / "clip.y4m", 64, 32, frames=9)
    flags = (
        "--preset=ra-ctc",
        "--qp=22",
        "--method=bim",
        "--method=hm18",
        "--anchor=bim",
        "--jobs=1",
    )
    assert "clip, ra-ctc, against bim" in run("sweep", clip, "-o", out, *flags).stdout
    fixed, bim, aimed = records(out)
    encode(clip, tmp_path / "a.hevc", "--preset=ra-ctc", "--qp=22", "--", "--BIM=1")
    assert bim.stored.stream.read_bytes() == (tmp_path / "a.hevc").read_bytes()
    assert (
        aimed.target_bps == round(1000 * bim.summary["kbps"]) != round(1000 * fixed.summary["kbps"])
    )


@pytest.mark.parametrize(
    ("flags", "depth", "warning"),
    [
        ("--method hm18 --preset ldp-ctc", 8, "no hierarchy table for low delay with a GOP of 8"),
        (
            "--method hm16 --preset ra-ctc",
            8,
            "no hierarchy table for random access with a GOP of 16",
        ),
        ("--method hm18 --preset ra-ctc", 10, "16 times too small at 10 bits"),
        ("--method hm16 --max-rate 99k --buffer 99k", 8, "cannot follow --max-rate"),
        ("--method hm16 --preset ai --max-rate 30k --buffer 99k", 8, "cannot follow --buffer"),
    ],
)
def test_what_an_anchor_cannot_do(tmp_path, encoder, flags, depth, warning):
    clip = write_clip(tmp_path / "clip.y4m", 32, 32, bit_depth=depth)
    said = encode(clip, tmp_path / "a.hevc", "--bitrate=30k", *flags.split())["warnings"]
    assert [warning in each for each in said if each.startswith("hm1")] == [True]


def test_warnings_stand_in_every_report_also_from_the_cache(tmp_path, out):
    clip = write_clip(tmp_path / "clip.y4m", 32, 32)
    methods = [f"--method={name}" for name in ("hm18", "lookahead", "causal=lookahead:window=0")]
    for cached in 0, 3:
        result = run("sweep", clip, "-o", out, "--preset=ldp-ctc", "--bitrate=30k", *methods)
        assert f"3 encodes: {cached} cached" in result.stderr
        texts = [(out / f"report.{kind}").read_text("utf-8") for kind in ("html", "md", "tex")]
        for text in result.stdout, *texts:
            assert "hm18 in ldp-ctc: hm18 has no hierarchy table" in text
            assert "causal in ldp-ctc: the clip is too short for a rate control to settle" in text
            assert (
                "lookahead in ldp-ctc: it sees future frames, and its anchor hm18 does not" in text
            )
    assert "no hierarchy table" in read_rows(out / "results.csv")[0]["warnings"]
    comparisons = json.loads((out / "results.json").read_text())["comparisons"]
    assert ["future" in str(each["warnings"]) for each in comparisons] == [False, True, False]


def test_a_long_clip_gets_no_warning(tmp_path, encoder):
    clip = write_clip(tmp_path / "clip.y4m", 32, 32, frames=60)
    flags = "--preset=ldp", "--bitrate=30k", "--method=hm18"
    assert encode(clip, tmp_path / "a.hevc", *flags)["warnings"] == []


def test_recipe_and_speed_are_named_wherever_the_method_is(clip, out, tmp_path):
    flags = (
        "--preset=ai",
        "--bitrate=200k",
        "--method=piecewise",
        "--method=as-is=piecewise:recipe=paper",
    )
    assert "as-is (recipe=paper)" in run("sweep", clip, "-o", out, *flags).stdout
    assert [row["recipe"] for row in read_rows(out / "results.csv")] == ["hmrc", "paper"]
    drafted = run("sweep", clip, "-o", tmp_path / "d", *flags[:3], "--speed=draft")
    assert "piecewise (recipe=hmrc, speed=draft)" in drafted.stdout
    assert "one is draft and one exact" not in drafted.stdout
    both = run("report", out, tmp_path / "d").stdout
    assert "piecewise (d) in ai: of it and its anchor piecewise, one is draft and one exact" in both


def test_repeated_flags_all_count_or_say_which_one_does(clip, out, tmp_path):
    flags = "--preset=ai", "--preset=ldp", "--qp=22", "--method=fixed", "--frames=2", "--frames=1"
    said = run("sweep", clip, "-o", tmp_path / "unused", "-o", out, *flags).stderr
    assert [(x.condition, x.clip.frames) for x in records(out)] == [("ai", 1), ("ldp", 1)]
    assert "--frames is given 2 times; only the last, 1, counts" in said
    assert f"--output is given 2 times; only the last, {out}, counts" in said
    said = run("encode", clip, "-o", tmp_path / "a.hevc", *flags[:3]).stderr
    assert "--preset is given 2 times; only the last, ldp, counts" in said
