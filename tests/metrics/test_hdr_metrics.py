import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from synthetic import make_frames

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import measure
from hmrc.metrics.light import luminance_nits, pq_nits, rgb_nits
from hmrc.metrics.luma_classes import LumaClasses
from hmrc.metrics.mpsnr import exposure_errors
from hmrc.metrics.pu21 import pu21
from hmrc.metrics.wpsnr import wpsnr_weights
from hmrc.video import Colour, Frame, VideoFormat

PQ = Colour(primaries=9, transfer=16, matrix=9)
FORMAT = VideoFormat(128, 64, Fraction(25), 10, colour=PQ)
HDR_METRICS = ["wpsnr", "mpsnr", "pu21_psnr", "hdr_vdp2"]


def two_ctus(left, right, cb=512, cr=512):
    luma = np.repeat([[left, right]], 64, axis=1).repeat(64, axis=0).astype(np.uint16)
    return Frame(luma, np.full((32, 64), cb, np.uint16), np.full((32, 64), cr, np.uint16))


def score(name, original, decoded):
    return measure([name], [original], [decoded], FORMAT, FORMAT)


def test_pq_gives_the_published_luminances():
    signal = np.array([-0.1, 0, 0.5080784, 0.7518271, 1, 1.1])
    assert pq_nits(signal) == pytest.approx([0, 0, 100, 1000, 10_000, 10_000], rel=1e-5)


def test_bt2111s_red_bar_is_pure_red_at_reference_white():
    red_bar = two_ctus(198, 198, cb=439, cr=772)
    assert rgb_nits(red_bar, 10, PQ)[:, 0, 0] == pytest.approx([202, 0, 0], abs=2)
    assert luminance_nits(red_bar, 10, PQ)[0, 0] == pytest.approx(0.2627 * 202, rel=0.01)


def test_full_range_spans_every_code():
    full = replace(PQ, full_range=True)
    assert luminance_nits(two_ctus(0, 1023), 10, full)[0, [0, 64]] == pytest.approx([0, 10_000])
    assert luminance_nits(two_ctus(64, 940), 10, PQ)[0, [0, 64]] == pytest.approx([0, 10_000])


def test_a_matrix_that_is_not_known_is_refused():
    with pytest.raises(HmrcError, match="matrix 14"):
        rgb_nits(two_ctus(500, 500), 10, replace(PQ, matrix=14))


def test_wpsnr_by_hand():
    assert wpsnr_weights(np.array([64, 300, 500, 700, 900, 1023]), 10) == pytest.approx(
        [0.5, 0.5, 1, 2, 4, 4]
    )
    # Luma: half the samples err by 4 at weight 0.5, half by 2 at weight 2. Cb errs by 2 at both.
    assert score("wpsnr", two_ctus(300, 700), two_ctus(304, 698, cb=514)) == pytest.approx(
        {
            "wpsnr_y": 10 * math.log10(1020**2 / 8),
            "wpsnr_u": 10 * math.log10(1020**2 / 5),
            "wpsnr_v": 100,
        }
    )


def test_mpsnr_of_one_pixel_by_hand():
    # 1 cd/m² saturates at 0 stops, and rounds to black below −19. Twice the light is a stop up.
    levels = [255, 186, 136, 99, 72, 53, 39, 28, 21, 15, 11, 8, 6, 4, 3, 2, 2, 1, 1, 1]
    grey = np.ones((3, 1), np.float32)
    squared_error, exposures = exposure_errors(grey, 2 * grey)
    assert exposures == 19
    assert squared_error == 3 * np.sum(np.diff(levels) ** 2)


def test_mpsnr_follows_its_definition_in_each_class():
    original, decoded = two_ctus(300, 700, cb=500), two_ctus(310, 697, cb=503, cr=515)
    first, second = (rgb_nits(frame, 10, PQ)[:, 0, [0, 64]].T for frame in (original, decoded))
    errors = [[], []]
    for stops in range(-34, 16):
        for ctu in (0, 1):
            a, b = (
                [round(min(255 * (2**stops * float(x)) ** (1 / 2.2), 255)) for x in rgb[ctu]]
                for rgb in (first, second)
            )
            if 0 < max(a) < 255:
                errors[ctu] += [(x - y) ** 2 for x, y in zip(a, b, strict=True)]
    regions = {"mpsnr": errors[0] + errors[1], "mpsnr_a": errors[0], "mpsnr_b": errors[1]}
    assert score("mpsnr_c", original, decoded) == pytest.approx(
        {key: 10 * math.log10(255**2 / np.mean(squares)) for key, squares in regions.items()}
    )


def test_mpsnr_leaves_out_a_black_frame():
    black, original, decoded = two_ctus(64, 64), two_ctus(300, 700), two_ctus(310, 697)
    with_black = measure(["mpsnr"], [black, original], [black, decoded], FORMAT, FORMAT)
    assert with_black == score("mpsnr", original, decoded)


def test_pu21_gives_the_published_values():
    assert pu21([0, 0.005, 100, 10_000]) == pytest.approx([0, 0, 256.3839, 595.3939], abs=1e-4)
    psnr = score("pu21_psnr", two_ctus(940, 940), two_ctus(940, 64))["pu21_psnr"]
    assert psnr == pytest.approx(10 * math.log10(256**2 / (595.3939**2 / 2)), abs=1e-4)


def test_classes_go_by_most_of_each_ctus_own_samples():
    luma = np.full((8, 36), 600, np.uint16)
    luma[:5, :8], luma[:5, 8:16], luma[:4, 16:24], luma[:, 32:] = 500, 651, 100, 900
    assert LumaClasses().of_ctus(luma, 10, 8).tolist() == [[0, 1, 2, 2, 1]]
    assert LumaClasses().of_ctus(luma * 4, 12, 8).tolist() == [[0, 1, 2, 2, 1]]
    assert LumaClasses(mostly=0.75).of_ctus(luma, 10, 8).tolist() == [[2, 2, 2, 2, 1]]


@pytest.mark.parametrize("chroma", ["400", "420", "422", "444"])
def test_the_same_pictures_at_another_depth_score_100(chroma):
    frames = make_frames(frames=1, bit_depth=10, chroma=chroma)
    deeper = [Frame(*(plane * 4 for plane in frame)) for frame in frames]
    video = replace(FORMAT, chroma=chroma)
    scores = measure(HDR_METRICS, frames, deeper, video, replace(video, bit_depth=12))
    assert {"wpsnr_y", "mpsnr", "pu21_psnr", "hdr_vdp2"} <= scores.keys()
    assert set(scores.values()) == {100}


def test_hdr_vdp2_takes_the_viewing_distance():
    (original,) = make_frames(frames=1, bit_depth=10)
    noisy = original._replace(y=original.y ^ 7)
    # This display is 45.44 mm high, and from a metre spans 2.603°: 24.59 pixels in each.
    by_geometry, by_resolution, usual = (
        score(f"hdr_vdp2:{viewing}", original, noisy)["hdr_vdp2"]
        for viewing in ("diagonal_in=4,distance_m=1", "pixels_per_degree=24.59", "")
    )
    assert by_geometry == pytest.approx(by_resolution, abs=0.01)
    assert by_geometry != pytest.approx(usual, abs=0.1)


def test_hdr_vdp2_sees_nothing_above_the_displays_peak():
    clipped = score("hdr_vdp2:peak_nits=1000", two_ctus(300, 800), two_ctus(300, 850))
    assert clipped == {"hdr_vdp2": 100, "hdr_vdp2_a": 100, "hdr_vdp2_b": 100}
