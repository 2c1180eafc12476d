"""No registry carries HTM. Set HMRC_TEST_HTM to its encoder to run the tests that need it."""

import os

import pytest
from commands import encode, read_rows, refusal
from synthetic import write_clip

from hmrc.encoders.hm.config_files import read_options


def options_in(folder):
    return {each.name: each.value for each in read_options(folder / "encoder.cfg")}


needs_htm = pytest.mark.skipif("HMRC_TEST_HTM" not in os.environ, reason="needs HTM")


@pytest.fixture
def pair(tmp_path):
    base, other = (write_clip(tmp_path / f"{x}.y4m", 32, 32, frames=6, offset=x) for x in (0, 3))
    return base, "--view", other


@pytest.fixture
def failing_htm(tmp_path):
    path = tmp_path / "htm"
    path.write_text("#!/bin/sh\necho Error: out of luck\nexit 3\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    "flags",
    [
        "--preset ldp --qp 37 --intra-period 4",
        "--preset ra --qp 30",
        "--preset ippp --bitrate 60k --method convex --param probes=3",
    ],
)
def test_htm_is_given_the_qps_that_hm_uses(pair, failing_htm, tmp_path, flags):
    base, *rest = *pair, *flags.split()
    stream, trace, kept = tmp_path / "out.hevc", tmp_path / "trace.csv", tmp_path / "kept"
    htm = "--htm-encoder", failing_htm, "--keep", kept
    message = refusal("encode", base, "-o", stream, *rest, *htm)
    assert "exit status 3" in message
    assert "out of luck" in message
    assert not stream.exists()

    encode(base, stream, *rest, "--trace", trace)
    pictures = [row for row in read_rows(trace) if not row["ctu"]]
    pictures.sort(key=lambda row: (row["view"], int(row["frame"])))
    assert (kept / "qps.txt").read_text().split() == [row["qp"] for row in pictures]
    options = options_in(kept)
    assert (options["QP"], options["RateControl"], options["NumberOfLayers"]) == ("0", "0", "2")


def test_hm16_is_htms_own_control_with_a_share_per_view(pair, failing_htm, tmp_path):
    flags = "--bitrate", "60k", "--method", "hm16", "--inter-view", "anchor", "--preset", "ippp"
    htm = "--htm-encoder", failing_htm, "--keep", tmp_path
    refusal("encode", *pair, "-o", tmp_path / "out.hevc", *flags, *htm)
    options = options_in(tmp_path)
    assert (options["RateControl"], options["TargetBitrate"]) == ("1", "30000")
    assert options["Frame1_l1"] == options["Frame1"] == "P 1 0 0.57 0 0 0 1 1 -1 0 0"


def test_what_htm_cannot_do_is_refused(pair, failing_htm, tmp_path):
    def message(*arguments):
        return refusal(
            "encode", *arguments, "-o", tmp_path / "o.hevc", "--htm-encoder", failing_htm
        )

    assert "cannot steer HTM" in message(*pair, "--bitrate", "60k", "--method", "hm18")
    assert "add --view" in message(pair[0], "--qp", 32)
    narrow = write_clip(tmp_path / "narrow.y4m", 44, 32)
    assert "multiples of 8" in message(narrow, "--view", narrow, "--qp", 32)
    assert "no --trace" in message(*pair, "--qp", 32, "--trace", tmp_path / "trace.csv")


@needs_htm
@pytest.mark.parametrize(
    "flags",
    [
        "--preset ra --qp 30 --skip 1",
        "--preset ldp --qp 30",
        "--preset ippp --inter-view anchor --bitrate 90k --method hm16",
        "--preset ippp --inter-view anchor --bitrate 90k --method convex",
    ],
)
def test_htm_codes_much_as_hm_does(pair, tmp_path, flags):
    base, *rest = *pair, *flags.split()
    ours = encode(base, tmp_path / "hm.hevc", *rest)
    theirs = encode(
        base, tmp_path / "htm.hevc", *rest, "--htm-encoder", os.environ["HMRC_TEST_HTM"]
    )
    assert theirs["kbps"] == pytest.approx(ours["kbps"], rel=0.1)
    assert theirs["psnr_y"] == pytest.approx(ours["psnr_y"], abs=0.5)
