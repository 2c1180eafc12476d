import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import INTERPOLATIONS, bd_rate, quality_delta, rate_delta

KBPS, DB = [100, 200, 400, 800], [30, 33, 36, 39]
CHEAPER = [0.9 * rate for rate in KBPS]


def curve(kbps, db):
    return np.c_[kbps, db]


# Published curves, and what the standards bodies' spreadsheets give for them.
CASE_A = (
    [90.33, 181.03, 332.99, 547.79],
    [27.95, 31.17, 34.44, 38.11],
    [127.1719, 186.14, 307.2924, 481.5588],
    [29.9286, 32.4165, 34.7013, 37.4561],
)
CASE_B = (
    [9487.76, 4593.60, 2486.44, 1358.24],
    [40.037, 38.615, 36.845, 34.851],
    [9787.80, 4469.00, 2451.52, 1356.24],
    [40.121, 38.651, 36.970, 34.987],
)


@pytest.mark.parametrize(
    ("curves", "interpolation", "percent"),
    [
        (CASE_A, "pchip", -13.2925241110),
        (CASE_A, "cubic", -13.2617729931),
        (CASE_B, "pchip", -4.4174853506),
        (CASE_B, "cubic", -4.4204627062),
    ],
)
def test_matches_the_spreadsheets(curves, interpolation, percent):
    assert bd_rate(*curves, interpolation) == pytest.approx(percent, abs=1e-8)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("points", [2, 3, 4, 6])
def test_any_number_of_points(points, interpolation):
    kbps, db = 100 * 2.0 ** np.arange(points), 30 + 3 * np.arange(points)
    percent, warnings = rate_delta(curve(kbps, db), curve(0.9 * kbps, db), interpolation)
    assert percent == pytest.approx(-10)
    assert bool(warnings) == (points < 4)
    gain = quality_delta(curve(kbps, db), curve(kbps, db + 0.5), interpolation)
    assert gain.value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kbps", "db", "word"),
    [(200, 33, "repeated"), *((5000, db, "lossless") for db in (100, 999.99, math.inf))],
)
def test_a_repeated_or_lossless_point_is_left_out(kbps, db, word):
    percent, (warning,) = rate_delta(curve([*KBPS, kbps], [*DB, db]), curve(CHEAPER, DB))
    assert percent == pytest.approx(-10)
    assert f"anchor point ({kbps} kbps" in warning
    assert word in warning


def test_small_overlap_is_a_warning(caplog):
    bd_rate(KBPS, DB, KBPS, [db + 6 for db in DB])
    assert caplog.messages == ["the curves overlap in only 20% of their quality range"]


def test_crossing_is_a_warning_and_equal_curves_do_not_cross():
    assert "cross" in quality_delta(curve(KBPS, DB), curve(KBPS, [29, 32.7, 36.3, 40])).warnings[0]
    assert rate_delta(curve(KBPS, DB), curve(KBPS, DB)) == (0, ())


@pytest.mark.parametrize(
    ("kbps", "db", "cause"),
    [
        (KBPS, [40, 41, 42, 43], "do not overlap in quality"),
        (KBPS, [30, 33, 32.5, 39], r"test curve is not monotonic.*\(400 kbps, 32.5\)"),
        ([100, 200, 200, 800], DB, "not monotonic"),
        ([0, 200, 400, 800], DB, "positive rate"),
        (KBPS, [30, math.nan, 36, 39], r"\(200 kbps, nan\)"),
        ([100], [30], "two or more"),
        (KBPS, DB[:3], "4 rates but 3"),
    ],
)
def test_curves_without_a_bd_rate_are_refused(kbps, db, cause):
    with pytest.raises(HmrcError, match=cause):
        bd_rate(KBPS, DB, kbps, db)


steps = st.lists(st.tuples(st.floats(0.1, 1), st.floats(0.5, 4)), min_size=3, max_size=7)


@given(steps, steps, st.sampled_from(INTERPOLATIONS))
@settings(derandomize=True, deadline=None, max_examples=40)
def test_swapping_the_curves_inverts_the_ratio(first, second, interpolation):
    curves = []
    for rises in (first, second):
        log_kbps, db = np.cumsum([(5, 30), *rises], axis=0).T
        curves.append(curve(np.exp(log_kbps), db))
    there = rate_delta(curves[0], curves[1], interpolation).value
    back = rate_delta(curves[1], curves[0], interpolation).value
    assert (1 + there / 100) * (1 + back / 100) == pytest.approx(1)
