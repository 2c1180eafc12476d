import numpy as np
import pytest
from synthetic import make_frames

from hmrc.metrics.accuracy import buffer_levels_bits, rate_error_percent
from hmrc.metrics.psnr import (
    frame_mse,
    mean_squared_error,
    plane_mse,
    psnr_db,
    psnr_summary,
    rescaled,
)
from hmrc.video import Frame


def test_a_4k_frame_of_full_scale_error_does_not_overflow():
    black = np.zeros((2160, 3840), np.uint16)
    assert mean_squared_error(black, black + 1023) == 1023**2


@pytest.mark.parametrize("depths", [(8, 8), (8, 10), (10, 8), (12, 15), (16, 16), (16, 8)])
def test_integers_give_the_very_value_that_floats_give(depths):
    random = np.random.default_rng(0)
    planes = [random.integers(0, 2**x, (37, 51), np.uint8 if x == 8 else np.uint16) for x in depths]
    planes[0][0, 0], planes[1][0, 0] = 2 ** depths[0] - 1, 0
    floats = (rescaled(plane, depth, 8) for plane, depth in zip(planes, depths, strict=True))
    assert plane_mse(*planes, *depths) == mean_squared_error(*floats)


def test_the_peak_is_hms():
    assert psnr_db(255**2 / 1000, 8) == pytest.approx(30)
    assert psnr_db(1020**2 / 1000, 10) == pytest.approx(30)


def test_identical_pictures_score_100_and_nothing_scores_more():
    assert psnr_db(0, 8) == psnr_db(1e-9, 10) == 100


def test_8_bit_input_coded_at_10_bits_is_on_one_scale():
    (original,) = make_frames(frames=1)
    y, u, v = (plane.astype(np.uint16) * 4 for plane in original)
    assert frame_mse(original, Frame(y + 2, u, v - 4), 8, 10) == (0.25, 0, 1)


def test_the_summary_has_the_mean_over_frames_and_the_pooled_figure():
    db20, db30, db40 = (255**2 / ratio for ratio in (100, 1000, 10_000))
    assert psnr_summary([(db20, db40, db20), (db40, db40, db30)]) == pytest.approx(
        {"psnr_y": 30, "psnr_u": 40, "psnr_v": 25, "psnr_yuv": 30.625, "psnr_y_pooled": 22.967086}
        | {"psnr_y_worst": 20}
    )


def test_monochrome_has_no_chroma_figures():
    (frame,) = make_frames(frames=1, chroma="400")
    assert psnr_summary([frame_mse(frame, frame, 8, 8)]) == dict.fromkeys(
        ["psnr_y", "psnr_y_pooled", "psnr_y_worst"], 100
    )


def test_rate_error_is_signed():
    assert (rate_error_percent(95, 100), rate_error_percent(220, 200)) == (-5, 10)


def test_the_buffer_stops_filling_when_full_and_can_run_dry():
    levels = buffer_levels_bits([500, 10, 10, 10, 1200, 50], 3000, buffer_bits=1000, fps=10)
    assert levels.tolist() == [400, 690, 980, 990, -200, 50]
