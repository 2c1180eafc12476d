"""x265, VVenC and SVT-AV1, in sweeps."""

import json
import re
import shlex
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from commands import refusal, run
from ffmpeg_tools import ffmpeg
from sweeping import records
from synthetic import make_frames, samples, write_clip

from hmrc.encoders import Coding
from hmrc.encoding import encode
from hmrc.encoding.settings import Bitrate, Outputs
from hmrc.sweeps.experiment.curves import parse_methods
from hmrc.video import InputOptions, VideoFormat, ffmpeg_process, open_clip, read_raw_frames


def swept(clip, out, *flags):
    result = run("sweep", clip, "-o", out, "--jobs=1", *flags)
    assert result.exit_code == 0, result.stderr
    return records(out)


def coded(clip, method, **coding):
    """One encode as a sweep makes it, without the workers and the report."""
    [curve], views = parse_methods(method), [open_clip(clip, InputOptions(), clip.parent)]
    outputs = Outputs(clip.with_name(f"coded{curve.encoder.suffix}"))
    return encode(views, Bitrate(100_000), Coding(**coding), outputs, encoder=curve.encoder)


@pytest.mark.parametrize(
    ("flags", "depth", "intra_frames", "is_reordered", "pass_count"),
    [
        ("--preset=ra --method=x265:passes=2,preset=fast", 8, [0], True, 2),
        ("--preset=ldp --intra-period=4 --buffer=500ms --method=x265", 10, [0, 4, 8], False, 1),
        ("--preset=ai --crf=30 --method=x265:aq-mode=1", 8, range(9), False, 1),
        ("--preset=ra --intra-period=8 --method=vvenc:preset=faster", 8, [0, 8], True, 2),
        ("--preset=ldp --crf=30 --method=vvenc:preset=faster,tune=xpsnr", 10, [0], False, 1),
        ("--preset=ai --method=vvenc:preset=faster,passes=1", 8, range(9), False, 1),
        ("--preset=ra --method=svtav1:preset=8", 10, [0], False, 2),  # a packet is a shown frame
        ("--preset=ra --intra-period=8 --crf=30 --method=svtav1:tune=ssim", 8, [0, 8], False, 1),
        ("--preset=ldp --method=svtav1:preset=8", 8, [0], False, 1),
    ],
)
def test_the_results_are_those_of_its_command_run_by_hand(
    tmp_path, out, flags, depth, intra_frames, is_reordered, pass_count
):
    clip = write_clip(tmp_path / "clip.y4m", 64, 64, 9, depth)
    [record] = swept(clip, out, "--bitrate=60k", *flags.split())
    commands = record.provenance["command"].split(" && ")
    assert str(len(commands)) == record.provenance["parameters"]["passes"] == str(pass_count)
    [curve] = parse_methods(flags.partition("--method=")[2])
    for command in commands:
        words = [curve.encoder.executable(), *shlex.split(command.replace("CLIP", clip.name))[1:]]
        subprocess.run(words, cwd=tmp_path, capture_output=True, check=True)
    by_hand, coded_depth = tmp_path / words[-1], record.summary["coded_bit_depth"]
    assert record.summary["kbps"] == pytest.approx(8 * by_hand.stat().st_size / 360, rel=0.01)
    assert record.summary["kbps"] == pytest.approx(8 * record.stored.stream.stat().st_size / 360)

    ffmpeg("-i", by_hand, "-fps_mode", "passthrough", decoded := tmp_path / "decoded.yuv")
    frames = read_raw_frames(decoded, VideoFormat(64, 64, Fraction(25), coded_depth))
    pairs = zip(make_frames(64, 64, 9, depth), frames, strict=True)
    mses = [np.mean((a.y / 2**depth - b.y / 2**coded_depth) ** 2) for a, b in pairs]
    pictures = sorted(record.pictures(), key=lambda each: each.frame)
    psnrs = [each.psnr_y for each in pictures]
    assert psnrs == pytest.approx(10 * np.log10((255 / 256) ** 2 / np.array(mses)))
    assert psnrs[0] > 30
    assert [each.frame for each in pictures if each.type == "I"] == list(intra_frames)
    assert (pictures != record.pictures()) == is_reordered
    assert all(0 < each.qp < 64 for each in pictures)
    if "--buffer" in flags:
        assert "vbv-maxrate=60:vbv-bufsize=30" in command


@pytest.mark.parametrize("method", ["x265", "vvenc:preset=faster", "svtav1:preset=8"])
def test_an_ffmpeg_that_lacks_the_codec_is_passed_over(tmp_path, monkeypatch, method):
    real, lacking = ffmpeg_process.executable(), tmp_path / "ffmpeg"
    without = r"sed -E 's/libx265|libvvenc|libsvtav1|libdav1d|\bvvc\b|\bobu\b/none/g'"
    lacking.write_text(f'#!/bin/sh\nexec {real} $(echo "$@" | {without})\n')
    lacking.chmod(0o755)
    monkeypatch.setattr(ffmpeg_process, "executable", lambda: str(lacking))
    clip = write_clip(tmp_path / "clip.y4m", 74, 66, 3, fps=Fraction(30000, 1001))
    summary = coded(clip, method).summary
    printed = run("metrics", clip, *tmp_path.glob("coded.*"), "--json").stdout
    assert json.loads(printed)["psnr_yuv"] == pytest.approx(summary["psnr_yuv"])
    assert summary["psnr_y"] > 25


def test_two_passes_keep_their_rates_beside_crfs(clip, out):
    found = swept(clip, out, "--method=x265:passes=1,2", "--crf=30", "--bitrate=90k")
    targets = {each.method: each.summary["target_kbps"] for each in found}
    assert targets == {"x265:passes=1 (CRF)": None, "x265:passes=2": 90}


@pytest.mark.parametrize(("preset", "longest_run"), [("ultrafast", 3), ("fast", 4)])
def test_the_fast_presets_of_x265_keep_their_own_b_pictures(tmp_path, preset, longest_run):
    clip = write_clip(tmp_path / "clip.y4m", 64, 64, 17)
    pictures = coded(clip, f"x265:preset={preset}", preset="ra16").pictures
    types = "".join(each.type for each in pictures)
    assert max(map(len, re.findall("B+", types))) == longest_run


@pytest.mark.parametrize(
    ("preset", "method", "sees_future"),
    [
        ("ai", "x265", False),
        ("ai", "x265:passes=2", True),
        ("ldp", "x265", True),
        ("ldp", "x265:tune=zerolatency", False),
        ("ldp", "svtav1:preset=8", False),
    ],
)
def test_it_sees_the_future_if_that_changes_its_first_pictures(
    tmp_path, preset, method, sees_future
):
    frames, clip, results = make_frames(64, 64, 12), tmp_path / "clip_64x64_25.yuv", []
    for ending in frames[4:], make_frames(64, 64, 8, kind="noise"):
        clip.write_bytes(samples(*frames[:4], *ending))
        results.append(coded(clip, method, preset=preset))
    is_changed = results[0].pictures[:4] != results[1].pictures[:4]
    assert results[0].provenance["sees_future"] == is_changed == sees_future


@pytest.mark.parametrize("closed_gop", [False, True])
def test_vvenc_closes_its_gops(tmp_path, closed_gop):
    clip = write_clip(tmp_path / "clip.y4m", 64, 64, 12)
    result = coded(clip, "vvenc:preset=faster,passes=1", intra_period=8, closed_gop=closed_gop)
    assert [each.frame for each in result.pictures if each.type == "I"] == [0, 8]
    assert ([each.frame for each in result.pictures].index(8) == 8) == closed_gop
    headers = re.findall(rb"\x00\x00\x01.(.)", (tmp_path / "coded.266").read_bytes(), re.DOTALL)
    leading_and_cra = {2, 3, 9}  # types of NAL unit
    assert leading_and_cra.isdisjoint(header[0] >> 3 for header in headers) == closed_gop
    assert min(each.psnr_y for each in result.pictures) > 25


def test_an_encoder_without_a_buffer_says_so(clip):
    warnings = coded(clip, "svtav1:preset=8", buffer_s=1).warnings
    assert warnings[0].startswith("svtav1 does not know of the buffer")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("x265:preset=slo", "Did you mean slow?"),
        ("x265:presett=slow", "Unknown option: presett"),
        ("x265:aq-mode=9", "Aq-Mode is out of range"),
        ("x265:crf=20", "the sweep sets it"),
        ("x265:ref=1:csv=a", "expected a word or a number"),
        ("vvenc:presett=slow", "Unknown vvenc option: presett"),
        ("vvenc:QP=20", "the sweep sets it"),
        ("vvenc --pix-fmt=yuv444p", "vvenc codes yuv420p and yuv420p10le, not yuv444p"),
        ("svtav1:presett=8", "Error parsing option presett"),
        ("svtav1 --preset=ai", "no rate control for all-intra coding; give --crf"),
    ],
)
def test_it_is_checked_before_anything_is_coded(clip, out, flags, message):
    assert message in refusal("sweep", clip, "-o", out, "--method", *flags.split())
    assert not out.exists()
