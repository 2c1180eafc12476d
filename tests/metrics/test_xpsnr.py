"""`--metric xpsnr`, against FFmpeg's filter run by hand on the two files."""

import json
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from commands import run
from ffmpeg_tools import ffmpeg
from synthetic import make_frames, write_clip

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import measure
from hmrc.metrics.xpsnr import visual_activity
from hmrc.video import Frame, InputOptions, VideoFormat, ffmpeg_process, open_clip

FORMAT = VideoFormat(202, 118, Fraction(25))
FRAMES = make_frames(202, 118, frames=3)


def xpsnr(*arguments):
    scores = json.loads(run("metrics", *arguments, "--metric=xpsnr", "--json").stdout)
    return {key: value for key, value in scores.items() if key.startswith("xpsnr")}


@pytest.mark.parametrize(
    ("size", "depth", "fps", "chroma"),
    [
        ((202, 118), 8, 25, "420"),  # up to 640×480, the filter smooths the weights
        ((202, 118), 10, 60, "420"),  # from 32 frames a second, it takes second differences
        ((832, 480), 8, Fraction(60000, 1001), "420"),
        ((2176, 1120), 10, 24, "420"),  # above 2048×1152 samples, it downsamples
        ((75, 51), 12, 50, "444"),
        ((64, 48), 8, 30, "400"),
        ((16, 16), 8, 30, "422"),  # too small for weights
    ],
)
def test_it_is_ffmpegs(tmp_path, size, depth, fps, chroma):
    original = write_clip(tmp_path / "a.y4m", *size, 3, depth, fps, chroma=chroma)
    ffmpeg("-i", original, "-vf", "gblur=sigma=2", "-strict", -1, decoded := tmp_path / "b.y4m")
    log = ffmpeg("-i", original, "-i", decoded, "-lavfi", "xpsnr", "-f", "null", "-").stderr
    by_hand = re.findall(r"([yuv]): (\S+)", re.search(r"\] XPSNR (.*)", log.decode())[1])
    assert len(by_hand) == (1 if chroma == "400" else 3)
    expected = {f"xpsnr_{plane}": float(value) for plane, value in by_hand}
    assert xpsnr(original, decoded) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("size", "depth", "fps"), [((202, 118), 8, 25), ((832, 480), 10, 60), ((2176, 1120), 8, 24)]
)
def test_the_visual_activity_gives_ffmpegs_figure(tmp_path, size, depth, fps):
    original = write_clip(tmp_path / "a.y4m", *size, 3, depth, fps)
    ffmpeg("-i", original, "-vf", "gblur=sigma=2", "-strict", -1, decoded := tmp_path / "b.y4m")
    graph = f"xpsnr=stats_file={tmp_path / 'log'}"
    ffmpeg("-i", original, "-i", decoded, "-lavfi", graph, "-f", "null", "-")
    expected_db = float(re.findall(r"XPSNR y: (\S+)", (tmp_path / "log").read_text())[2])

    source, blurred = (open_clip(x, InputOptions(), tmp_path) for x in (original, decoded))
    activity, side = visual_activity([source.frame(x).y for x in (2, 1, 0)], source.format)
    errors = np.square(source.frame(2).y - blurred.frame(2).y.astype(float))
    weighted = errors / activity.repeat(side, 0).repeat(side, 1)[: size[1], : size[0]]
    mean_activity = (2 ** (2 * depth - 5) * (3840 * 2160 / errors.size) ** 0.5) ** 0.5
    mse = weighted.mean() * mean_activity / 2 ** (depth - 8)
    assert 10 * np.log10((2**depth - 1) ** 2 / mse) == pytest.approx(expected_db, abs=0.15)


def test_the_frame_rate_is_the_originals(tmp_path):
    slow, fast = (write_clip(tmp_path / f"{fps}.y4m", fps=fps) for fps in (25, 50))
    decoded = write_clip(tmp_path / "decoded.yuv", offset=1)
    assert xpsnr(slow, decoded, "--fps=50") == xpsnr(fast, decoded) != xpsnr(slow, decoded)


def test_coding_at_a_greater_depth_earns_nothing():
    decoded = [Frame(*(plane // 8 * 8 for plane in frame)) for frame in FRAMES]
    deeper = [Frame(*(plane.astype(np.uint16) * 4 for plane in frame)) for frame in decoded]
    expected = measure(["xpsnr"], FRAMES, decoded, FORMAT, FORMAT)
    found = measure(["xpsnr"], FRAMES, deeper, FORMAT, replace(FORMAT, bit_depth=10))
    assert found == pytest.approx(expected, abs=1e-3)


def test_identical_pictures_score_100():
    assert list(measure(["xpsnr"], FRAMES, FRAMES, FORMAT, FORMAT).values()) == [100] * 3


def test_a_filter_that_no_ffmpeg_has_is_named():
    with pytest.raises(HmrcError, match="lacks the filter absent"):
        ffmpeg_process.executable_with("filter", "absent")
