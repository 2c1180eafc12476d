from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import make_frames

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import LABELS, check_metric_names, measure
from hmrc.video import Frame, VideoFormat

FORMAT = VideoFormat(192, 176, Fraction(25))
FRAMES = make_frames(192, 176, frames=3)
COARSE = [frame._replace(y=frame.y // 16 * 16 + 8) for frame in FRAMES]


def test_every_spelling_of_a_request_has_one_text():
    names = ["mpsnr_a", "MS-SSIM", "mpsnr", "hdr_vdp2", "hdr_vdp2_b:peak_nits=1e3, every=8"]
    assert [str(request) for request in check_metric_names(names)] == [
        "mpsnr",
        "ms_ssim",
        "hdr_vdp2:every=8,peak_nits=1000",
    ]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["vmav"], "Did you mean vmaf"),
        (["vmaf:every=2"], "no parameter 'every'"),
        (["ssim:every=1.5"], "positive whole number"),
        (["hdr_vdp2:distance_m=nan"], "positive number"),
        (["ssim:every=2", "ssim:every=3"], "share their result keys"),
    ],
)
def test_a_bad_request_is_named(names, cause):
    with pytest.raises(HmrcError, match=cause):
        check_metric_names(names)


@given(st.lists(st.sampled_from([*LABELS, *":,= ", "every", "peak_nits", "2", "1e999", "-1"])))
@settings(derandomize=True, deadline=None)
def test_any_text_gives_requests_that_read_back_or_an_error(pieces):
    try:
        requests = check_metric_names(["".join(pieces)])
    except HmrcError:
        return
    assert check_metric_names(map(str, requests)) == requests


@pytest.mark.parametrize(
    ("name", "decoded", "decoded_format", "cause"),
    [
        ("ssim", COARSE[:2], FORMAT, "decoded video ends after 2 frames"),
        ("psnr", COARSE * 2, FORMAT, "original video ends after 3 frames"),
        ("psnr", COARSE, replace(FORMAT, chroma="444"), "192x176 4:2:0, but .* 192x176 4:4:4"),
        ("mpsnr", COARSE, FORMAT, "--hdr pq"),
    ],
)
def test_videos_that_cannot_be_compared_are_refused(name, decoded, decoded_format, cause):
    with pytest.raises(HmrcError, match=cause):
        measure([name], FRAMES, decoded, FORMAT, decoded_format)


def ssim_by_definition(first, second):
    def local_mean(picture):
        return ndimage.gaussian_filter(picture, 1.5, radius=5)[5:-5, 5:-5]

    x, y = first.astype(float), second.astype(float)
    mean_x, mean_y = local_mean(x), local_mean(y)
    variances = local_mean(x * x + y * y) - mean_x**2 - mean_y**2
    covariance = local_mean(x * y) - mean_x * mean_y
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    luminance = (2 * mean_x * mean_y + c1) / (mean_x**2 + mean_y**2 + c1)
    return np.mean(luminance * (2 * covariance + c2) / (variances + c2))


def test_ssim_is_wang_et_als_on_every_second_frame():
    decoded = [COARSE[0], FRAMES[0], COARSE[2]]
    expected = np.mean([ssim_by_definition(FRAMES[i].y, decoded[i].y) for i in (0, 2)])
    scores = measure(["ssim:every=2"], FRAMES, decoded, FORMAT, FORMAT)
    assert scores == pytest.approx({"ssim": expected}, abs=2e-4)


def test_vmaf_and_ms_ssim_fall_with_distortion_at_any_depth():
    names = ["vmaf", "ms_ssim"]
    same, coarse = (measure(names, FRAMES, clip, FORMAT, FORMAT) for clip in (FRAMES, COARSE))
    assert same["ms_ssim"] == 1 > coarse["ms_ssim"] > 0.9
    assert 100 >= same["vmaf"] > coarse["vmaf"] + 1 > 50
    deeper = [Frame(*(plane.astype(np.uint16) * 4 for plane in frame)) for frame in COARSE]
    scores = measure(names, FRAMES, deeper, FORMAT, replace(FORMAT, bit_depth=10))
    assert scores == pytest.approx(coarse, rel=1e-3)


def test_a_picture_too_small_for_ms_ssim_is_refused():
    small = replace(FORMAT, width=128, height=64)
    with pytest.raises(HmrcError, match="at least 176 samples"):
        measure(["ms_ssim"], make_frames(), make_frames(), small, small)


@pytest.mark.parametrize(("binary", "cause"), [("false", "needs libvmaf"), ("/no/such", "start")])
def test_an_ffmpeg_that_fails_is_explained(monkeypatch, binary, cause):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", binary)
    with pytest.raises(HmrcError, match=cause):
        measure(["vmaf"], FRAMES, COARSE, FORMAT, FORMAT)
