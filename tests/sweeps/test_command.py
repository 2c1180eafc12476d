"""`hmrc sweep`, from its flags to its report and exit status."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from commands import read_rows, refusal, run
from sweeping import load_sweep, records, run_the_page_s_commands
from synthetic import make_frames, write_clip

from hmrc.cli import cli
from hmrc.metrics.bjontegaard import bd_rate
from hmrc.video import InputOptions, open_clip
from hmrc.video.thumbnails import write_thumbnails


def sweep(*arguments):
    return CliRunner().invoke(cli, ["sweep", *map(str, arguments)], catch_exceptions=False)


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_stored_command_makes_the_sweep_again(clip, out, encoder):
    flags = [
        "--preset=ldp",
        "--fps=29.97",
        "--qp=30",
        "--method=hm18",
        f"--encoder=my HM={encoder}",
    ]
    result = sweep(clip, "-o", out, "--jobs=1", *flags, "--", "--SAO=0")
    assert result.exit_code == 0, result.output
    assert (out / "report.html").is_file()
    _, linked, own = rows(out)
    assert (linked["method"], own["method"], own["qp"]) == ("hm18", "my HM", "30")
    assert own["target_kbps"] == linked["target_kbps"]
    assert "3 encodes: 3 cached, 0 to code" in run_the_page_s_commands(out)


def test_an_experiment_fails_outside_its_bounds(clip, out, tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text("""
clips: clip.y4m
presets: ai
qp: [22, 37]
methods: hm16
anchor: fixed
claims: {method: hm16, figure: bd_rate_y, value: -90, tolerance: 1}
expect:
  - {method: fixed, figure: psnr_y, at_least: 20, at_most: 50}
  - {method: hm16, figure: rate_error_percent, at_most: 0}
  - {method: hm16, figure: vmaf, at_least: 0}
""")
    result = sweep(study, "-o", out, "--jobs=1")
    assert result.exit_code == 1
    assert "rate_error_percent of hm16 should be at most 0, and is " in result.stderr
    assert "is unknown: clip, ai: hm16 has no vmaf" in result.stderr

    def column(method, key):
        return [float(row[key]) for row in rows(out) if row["method"] == method]

    curves = [column(method, key) for method in ("fixed", "hm16") for key in ("kbps", "psnr_y")]
    errors = np.abs(column("hm16", "rate_error_percent"))
    [claim], bounds = load_sweep(out).claims, load_sweep(out).expectations
    assert (claim.measured, claim.reproduced) == (pytest.approx(bd_rate(*curves), abs=0.01), False)
    assert bounds[1].measured == pytest.approx(errors.mean(), abs=0.01)
    assert [each.met for each in bounds] == [True, False, False]

    study.write_text("clips: clip.y4m\npresets: ai\nqp: [22, 37]")
    assert sweep(study, "-o", out).exit_code == 0
    assert [row["method"] for row in rows(out)] == ["fixed", "fixed"]


def test_metrics_cover_every_view(clip, out, tmp_path):
    flat = write_clip(tmp_path / "flat.y4m", 64, 64, frames=2, kind="flat")
    flags = ["-o", out, "--qp=40", "--method=fixed", "--metric=ssim", "--jobs=1"]
    assert sweep(clip, "--view", flat, "--preset=ippp", *flags).exit_code == 0
    [record] = records(out)
    assert (record.clip.views, len(record.pictures())) == (2, 4)
    thumbnails = np.load(record.stored.thumbnails_file(record.clip.key))
    assert np.ptp(thumbnails[1, 1]) == 0 < np.ptp(thumbnails[0, 1])

    base = CliRunner().invoke(
        cli, ["metrics", str(clip), str(record.stored.stream), "--metric=ssim", "--json"]
    )
    assert record.summary["ssim"] == pytest.approx(
        (json.loads(base.stdout)["ssim"] + 1) / 2, abs=0.01
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method=lumma"], "Did you mean luma?"),
        (["--method=hm16:gain"], "expected KEY=VALUE"),
        (["--method=mine.py"], "name the class too"),
        (["--encoder=mine"], "takes LABEL=PATH"),
        (["--encoder=mine=absent"], "no such program"),
        (["--metric=mpsnr"], "is defined for PQ video"),
        (["--anchor=hm-16"], "Did you mean hm16?"),
        (["--qp=22,,27"], "expected a number"),
        (["--bitrate=200k", "--method=fixed"], "no method to aim at them"),
        (["--frames=3"], "too few for --frames 3"),
        (["absent.y4m"], "absent.y4m: cannot be read"),
        (["study.yaml"], "one experiment file alone"),
    ],
)
def test_a_fault_is_found_before_anything_is_coded(clip, out, flags, message):
    result = sweep(clip, "-o", out, *flags)
    assert result.exit_code != 0
    assert message in result.stderr
    assert not out.exists()


def test_an_experiment_takes_no_preset_flag(out):
    assert "sets its own presets" in sweep("study.yaml", "-o", out, "--preset=ra").stderr


def test_a_thumbnail_is_the_mean_of_boxes_at_8_bits(tmp_path):
    file = write_clip(tmp_path / "wide.y4m", 512, 16, frames=1, bit_depth=10)
    write_thumbnails([open_clip(file, InputOptions(), tmp_path)], tmp_path / "small.npy")
    luma = make_frames(512, 16, 1, 10)[0].y
    expected = luma.reshape(8, 2, 256, 2).mean(axis=(1, 3)) // 4
    np.testing.assert_array_equal(np.load(tmp_path / "small.npy"), [[expected]])


def test_fixed_qp_beside_crfs_is_explained_and_can_be_left_out(clip, out):
    asked = "sweep", clip, "-o", out, "--preset", "ldp", "--method", "lookahead", "--crf", "30"
    usual = run(*asked, "--dry-run")
    assert "fixed at QP 22" in usual.stdout
    assert "as the anchor for the CRFs; --qp none leaves it out" in usual.stderr
    alone = run(*asked, "--qp", "none")
    assert (alone.exit_code, "Fixed QP" in alone.stderr) == (0, False)
    assert [row["method"] for row in read_rows(out / "results.csv")] == ["lookahead (CRF)"]
    assert "hm16 has no CRF, so it needs QPs" in refusal(*asked, "--qp=none", "--method=hm16")
    assert "--qp none needs --crf" in refusal("sweep", clip, "-o", out, "--qp=none")
