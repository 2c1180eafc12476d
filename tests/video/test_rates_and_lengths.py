"""Clips too short for their GOP, and targets out of reach."""

import json
from types import SimpleNamespace

import pytest
from commands import encode, refusal, run
from seeded_networks import vgg16_tensors, write_network
from synthetic import write_clip

from hmrc.encoding.misses import warn_of_misses

pytestmark = pytest.mark.usefixtures("encoder")

# What each method needs of its input. `vgg` gets a network with seeded weights.
METHODS = {
    "hm16": (),
    "hm18": (),
    "piecewise": (),
    "vgg": (),
    "luma": ("--hdr", "pq"),
    "convex": (),
    "lookahead": (),
}


@pytest.mark.parametrize("frames", [1, 2, 11], ids="{} frames".format)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_codes_short_clips_and_partial_gops(tmp_path, method, frames):
    flags = METHODS[method]
    source = write_clip(tmp_path / "a.y4m", 32, 32, frames, bit_depth=10 if flags else 8)
    if method == "vgg":
        flags = ("--param", f"model={write_network(tmp_path / 'network', vgg16_tensors(2))}")
    results = encode(source, tmp_path / "a.hevc", "--bitrate", "60k", "--method", method, *flags)
    assert results["frames"] == frames
    assert results["kbps"] == pytest.approx((tmp_path / "a.hevc").stat().st_size / 5 / frames)
    assert results["psnr_y"] > 25


def aim_at(source, target, method):
    """The rate reached, which a warning must give."""
    flags = ("--preset", "ippp", "--bitrate", target, "--method", method, "--json")
    result = run("encode", source, "-o", source.with_suffix(".hevc"), *flags)
    reached = json.loads(result.stdout)["kbps"]
    assert f"reached {reached:.6g} kb/s" in result.stderr
    return reached


@pytest.mark.parametrize(("target", "qp"), [("1k", 51), ("50M", 0)])
def test_target_out_of_reach_gives_the_nearest_stream_by_lookahead(tmp_path, target, qp):
    source = write_clip(tmp_path / "a.y4m", 64, 32)
    nearest = encode(source, tmp_path / "a.hevc", "--qp", qp, "--preset", "ippp")["kbps"]
    # At QP 51, a λ above HM's own still saves a few bits.
    assert 0.8 * nearest < aim_at(source, target, "lookahead") < 1.1 * nearest


def test_target_out_of_reach_takes_the_anchor_as_far_as_its_own_limits_allow(tmp_path):
    source = write_clip(tmp_path / "a.y4m", 64, 32)
    assert 1 < aim_at(source, "1k", "hm16") < 60 < aim_at(source, "50M", "hm16") < 50_000


def test_bare_small_rate_is_questioned(tmp_path):
    arguments = (write_clip(tmp_path / "a.y4m"), "-o", tmp_path / "a.hevc", "--bitrate", 500)
    assert "did you mean 500k?" in refusal("encode", *arguments)


TOO_LOW = " even at QP 50, so the target seems too low for this clip"


@pytest.mark.parametrize(
    ("error_percent", "qps", "cause"),
    [
        (15, [50, 51, 51, 50], TOO_LOW),
        (15, [30, 51, 51, 50], f"{TOO_LOW}, or its first pictures took too much"),
        (15, [22, 30, 38, 51], ""),
        (-15, [9, 0, 0, 0], " even at QP 0, so the target seems too high for this clip"),
        (-15, [40, 30, 20, 0], ""),
    ],
)
def test_a_miss_is_blamed_on_the_target_only_if_the_qp_stayed_at_its_limit(
    caplog, error_percent, qps, cause
):
    kbps = 100 + error_percent
    summary = {"rate_error_percent": error_percent, "kbps": kbps, "target_kbps": 100, "frames": 99}
    warn_of_misses(summary, [SimpleNamespace(qp=qp, psnr_y=40) for qp in qps], None, 10)
    assert caplog.messages == [f"the encode reached {kbps} kb/s for a target of 100 kb/s{cause}"]
