"""`hmrc encode --metric`."""

import json

import pytest
from commands import refusal, run
from synthetic import write_clip

import hmrc


def test_it_prints_what_hmrc_metrics_finds_in_the_file(clip, tmp_path):
    output, metrics = tmp_path / "a.mp4", ("--metric=xpsnr", "--metric=ssim", "--skip=1")
    printed = run("encode", clip, "-o", output, "--qp=35", *metrics).stdout
    values = dict(line.split() for line in printed.splitlines())
    expected = json.loads(run("metrics", clip, output, "--json", *metrics).stdout)
    for key in "xpsnr_y", "xpsnr_u", "xpsnr_v", "ssim":
        assert values[key] == f"{expected[key]:.4f}"


def test_a_function_gives_the_mean_over_the_views(clip, tmp_path):
    def error(original, decoded):
        return ((original.y - decoded.y.astype(float)) ** 2).mean()

    other = write_clip(tmp_path / "other.y4m", 136, 72, frames=3, offset=3)
    summary = hmrc.encode(clip, tmp_path / "a.mkv", qp=35, views=[other], metrics=error).summary
    assert summary["error"] == pytest.approx(255**2 / 10 ** (summary["psnr_y_pooled"] / 10))


@pytest.mark.parametrize(
    ("metric", "message", "is_written"),
    [
        ("wpsnr", "clip.y4m: the metric wpsnr is defined for PQ video", False),
        ("mine.py:absent", "has no function absent", False),
        ("mine.py:fails", "a.hevc: is written, but the metric fails failed at frame 0", True),
    ],
)
def test_a_bad_metric_wastes_no_encode(clip, tmp_path, monkeypatch, metric, message, is_written):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def fails(original, decoded): return 1 / 0")
    assert message in refusal("encode", clip, "-o", "a.hevc", "--qp=35", "--metric", metric)
    assert (tmp_path / "a.hevc").exists() == is_written
