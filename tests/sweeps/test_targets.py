"""Sweeps at CRFs, through buffers, over channels, and over grids of parameters."""

import json

import pytest
from commands import encode, read_rows, refusal, run
from hypothesis import given
from hypothesis import strategies as st
from sweeping import load_sweep, records, request
from sweeping import run as sweep
from synthetic import write_clip

from hmrc.errors import HmrcError
from hmrc.results.comparison import compare
from hmrc.sweeps.experiment.curves import parse_methods
from hmrc.sweeps.experiment.file import read_experiment

STEADY = """
from hmrc.allocators import Allocator, Qp

class Steady(Allocator):
    follows_crf = True

    def decide_picture(self, picture):
        return Qp(self.job.crf or 30)
"""


@pytest.fixture
def study(tmp_path, clip):
    (tmp_path / "steady.py").write_text(STEADY)
    (tmp_path / "link.csv").write_text("seconds,kbps\n0,120\n0.12,40\n")

    def write(text):
        (tmp_path / "study.yaml").write_text(text)
        return tmp_path / "study.yaml"

    return write


def test_crfs_give_a_curve_with_a_bd_rate(clip, out, study, tmp_path):
    methods, label = [f"mine={tmp_path}/steady.py:Steady"], "mine (CRF)"
    assert sweep(request(clip, out, methods, qps=[27, 37], crf=["27,32,37"])) == []
    assert [each.pictures()[0].qp for each in records(out) if each.method == label] == [27, 32, 37]
    assert sweep(request(clip, out, methods, qps=[27, 37], crf=["27,37"])) == []
    assert [each.row.get("crf") for each in records(out)] == [None, None, 27, 37]
    mean = compare(load_sweep(out))[1].mean
    assert abs(mean["bd_rate_y"].value) < 3  # it is fixed QP, but for the syntax of delta QPs
    assert "rate_error_mean_percent" not in mean


def test_crfs_in_an_experiment_leave_the_anchors_at_their_rates(study):
    own = "{method: 'steady.py:Steady', label: own, crf: 20.5}"
    file = study(f"clips: clip\ncrf: [30, 25]\nmethods: [hm18, x265, {own}]")
    [setup] = read_experiment(file, {}).setups
    found = {curve.label: curve.crfs for curve in setup.curves}
    assert found == {"hm18": (), "x265 (CRF)": (25, 30), "own (CRF)": (20.5,)}
    assert setup.encode_count == 4 + 4 + 2 + 1


def test_a_buffer_that_is_a_time_follows_each_target(clip, out):
    assert sweep(request(clip, out, qps=[27, 37], buffer=["150ms"], preset=["ldp"])) == []
    fixed, _, *aimed = records(out)
    assert fixed.provenance["settings"]["buffer"] is None
    assert [each.provenance["settings"]["buffer"] for each in aimed] == [
        {"max_rate_bps": x.target_bps, "size_bits": round(0.15 * x.target_bps)} for x in aimed
    ]


def test_curves_over_a_channel_are_compared_at_a_delay(out, study, tmp_path):
    clip = write_clip(tmp_path / "clip.y4m", 64, 64, frames=6)
    file = study(
        "clips: clip\npresets: ldp\nmethods: [hm16, 'steady.py:Steady']\nanchor: hm16\n"
        "channel: link.csv\nchannel_scale: 0.5\nmax_delay: [20ms, 2s]\n"
        "claims: [{method: 'steady.py:Steady', figure: bd_rate_y, value: 0},\n"
        "         {method: 'steady.py:Steady', figure: delay_p95_ms, value: 0}]"
    )
    result = run("sweep", file, "-o", out, "--jobs=1")
    assert "clip, ldp over link ×0.5 within 20 ms, against hm16" in result.stdout, result.stderr
    flags = "--channel", tmp_path / "link.csv", "--channel-scale=0.5", "--max-delay=20ms"
    alone = encode(clip, tmp_path / "a.hevc", "--preset=ldp", "--method=hm16", *flags)
    rows = read_rows(out / "results.csv")
    psnr = {(x["method"][0], float(x["max_delay_ms"])): float(x["psnr_y"]) for x in rows}
    report = json.loads((out / "results.json").read_text())
    _, loose, anchor, tight = (each["mean"] for each in report["comparisons"])
    for key in "psnr_y", "delay_median_ms", "delay_p95_ms", "late_percent", "channel_use_percent":
        assert anchor[key] == alone[key]
    assert (loose["gain_psnr_y"], loose["remarks"]) == (psnr["s", 2000] - psnr["h", 2000], {})
    assert tight["psnr_y"] > anchor["psnr_y"]
    assert tight["gain_psnr_y"] is None  # it ignores the channel, and pays in delay
    assert not [key for key in loose if key.startswith("bd_")]
    assert "has no bd_rate_y" in report["claims"][0]["problem"]
    assert report["claims"][1]["measured"] == (loose["delay_p95_ms"] + tight["delay_p95_ms"]) / 2
    assert (out / "figures/clip-ldp-over-link-x0-5-within-20-ms-timeline.pdf").is_file()


def test_parts_take_their_delays_from_the_top(study):
    file = study(
        "clips: clip\nmethods: hm18\nmax_delay: 150ms\nparts:\n"
        "- {channel: link.csv, channel_scale: [1, 2], channel_start: [0, 500ms]}\n- {qp: 30}"
    )
    assert [each.condition for each in read_experiment(file, {}).setups] == [
        *(f"ra over link{scale}{start}" for scale in ("", " ×2") for start in ("", " from 0.5 s")),
        "ra",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--crf=30 --method=hm18", "none of the methods can follow one: hm18"),
        ("--crf=60", "from 0 to 51"),
        ("--channel=link.csv", "--channel and --max-delay go together"),
        ("--channel=link.csv --max-delay=1s --qp=30", "--channel takes the place of --qp"),
        ("--channel=link.csv --max-delay=150", "did you mean 150ms"),
        ("--channel=link.csv --max-delay=1s --method=bim --method=hm18", "cannot follow a channel"),
        ("--channel=link.csv --max-delay=1s --method=x265", "x265: cannot follow --channel"),
        ("--channel=absent.csv --max-delay=1s", "absent.csv: cannot be read"),
        ("--method=lookahead:strength=0.5,9", "strength"),
    ],
)
def test_what_does_not_go_together(clip, out, study, monkeypatch, flags, message):
    monkeypatch.chdir(clip.parent)
    assert message in refusal("sweep", clip, "-o", out, *flags.split())
    assert not out.exists()


def test_a_list_of_values_makes_a_grid(study):
    curves = parse_methods("g=m:a=1,2,b=x,c=3, 4")
    assert [x.label for x in curves] == ["g:a=1,c=3", "g:a=1,c=4", "g:a=2,c=3", "g:a=2,c=4"]
    assert curves[1].method.parameters == {"a": "1", "b": "x", "c": "4"}
    file = study("clips: clip\nmethods: {method: lookahead, params: {window: [0, 8]}}")
    [setup] = read_experiment(file, {}).setups
    assert [x.method.create().window for x in setup.curves] == [0, 8]


@given(st.text("ab1=,: ", max_size=14))
def test_any_parameters_give_curves_whose_labels_give_them_again(text):
    try:
        curves = parse_methods(f"m:{text}")
    except HmrcError:
        return
    assert all(parse_methods(curve.label) == [curve] for curve in curves)
