from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

from hmrc.errors import HmrcError
from hmrc.metrics.hdr_vdp2.model import VisibleDifference
from hmrc.metrics.hdr_vdp2.pyramid import decompose, reconstruct
from hmrc.metrics.hdr_vdp2.viewing import Viewing
from hmrc.video import VideoFormat


def scene(shape):
    """A textured ramp from 0.05 to 500 cd/m², with a lamp."""
    rows, columns = np.indices(shape)
    texture = 0.2 * np.sin(rows / 3 + 4 * np.sin(columns / 11)) + 0.1 * np.cos(rows * columns / 90)
    nits = 10 ** (4 * columns / shape[1] - 1.3 + texture)
    nits[10:24, 30:50] = 4000
    return nits


def noisy(nits, contrast):
    return nits * np.exp(contrast * np.random.RandomState(0).standard_normal(nits.shape))


def spotted(nits, contrast):
    result = nits.copy()
    result[40:56, 80:96] = noisy(nits[40:56, 80:96], contrast)
    return result


def blurred(nits, sigma):
    return ndimage.gaussian_filter(nits, sigma)


def banded(nits, step):
    return np.exp(step * np.round(np.log(nits) / step))


# Q and the mean of P_map from the authors' HDR-VDP 2.2.1, with the "luminance" encoding.
@pytest.mark.parametrize(
    ("distort", "amount", "shape", "pixels_per_degree", "quality", "mean_probability"),
    [
        (noisy, 0.002, (96, 128), 30, 96.196, 0.0),
        (banded, 0.05, (144, 160), 15, 88.071, 0.0157),
        (spotted, 0.03, (96, 128), 30, 85.314, 0.0004),
        (blurred, 0.4, (75, 141), 30, 82.834, 0.0108),
        (noisy, 0.02, (96, 128), 30, 79.801, 0.0317),
        (noisy, 0.3, (96, 128), 30, 56.484, 0.5946),
        (banded, 1, (96, 128), 45, 44.803, 0.3548),
        (blurred, 3, (96, 128), 60, 30.757, 0.3754),
    ],
)
def test_matches_the_authors_implementation(
    distort, amount, shape, pixels_per_degree, quality, mean_probability
):
    comparison = VisibleDifference(scene(shape), distort(scene(shape), amount), pixels_per_degree)
    assert comparison.quality() == pytest.approx(quality, abs=0.02)
    assert comparison.probability_map().mean() == pytest.approx(mean_probability, abs=3e-4)


def test_identical_pictures_score_100_and_show_nothing():
    comparison = VisibleDifference(scene((64, 64)), scene((64, 64)), 30)
    assert comparison.quality() == 100
    assert not comparison.probability_map().any()


def test_a_local_distortion_is_seen_where_it_is():
    reference = scene((96, 128))
    comparison = VisibleDifference(reference, spotted(reference, 0.3), 30)
    right = np.indices(reference.shape)[1] >= 64
    assert comparison.quality(right) < comparison.quality() < comparison.quality(~right)
    assert comparison.quality(right | ~right) == pytest.approx(comparison.quality())
    probability = comparison.probability_map()
    assert probability[40:56, 80:96].mean() > 0.8
    assert probability[:, :40].max() < 0.05


def test_black_against_peak_white_is_finite():
    comparison = VisibleDifference(np.full((32, 32), 1e-5), noisy(np.full((32, 32), 1e4), 1), 30)
    assert -100 < comparison.quality() < 60
    assert np.isfinite(comparison.probability_map()).all()


def test_the_pyramid_gives_the_picture_back():
    picture = np.log(scene((75, 141)))
    assert np.corrcoef(reconstruct(decompose(picture)).ravel(), picture.ravel())[0, 1] > 0.999


def test_three_picture_heights_from_full_hd_is_57_pixels_per_degree():
    height_m = 47 * 0.0254 * 9 / np.hypot(16, 9)
    viewing = Viewing(distance_m=3 * height_m, diagonal_in=47)
    assert viewing.resolution(VideoFormat(1920, 1080, Fraction(25))) == pytest.approx(57.07, 1e-3)


@pytest.mark.parametrize(
    "given", [{"distance_m": 2}, {"distance_m": 2, "diagonal_in": 47, "pixels_per_degree": 60}]
)
def test_half_a_geometry_or_two_are_refused(given):
    with pytest.raises(HmrcError, match="distance_m together with diagonal_in"):
        Viewing(**given)
