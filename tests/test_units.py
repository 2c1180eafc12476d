import contextlib
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.errors import HmrcError
from hmrc.units import parse_bitrate, parse_bits, parse_fps, parse_size


@pytest.mark.parametrize(
    "text",
    [
        "1.5M",
        "1500k",
        "1500K",
        "1500kbps",
        "1500 kb/s",
        " 1.5 Mbit/s",
        "1.5e6",
        "1_500_000",
        "1.5m",
    ],
)
def test_spellings_of_one_rate(text):
    assert parse_bitrate(text) == parse_bits(text) == 1_500_000


def test_small_bare_rate_asks_whether_kilobits_were_meant():
    with pytest.raises(HmrcError, match=r"did you mean 500k\?"):
        parse_bitrate("500")
    assert parse_bitrate("500bps") == parse_bits("500") == 500


@pytest.mark.parametrize("text", ["", "0", "-5k", "1,5M", "500kB/s", "2MiB", "nan", "3G", "1e99"])
def test_doubtful_rate_is_refused(text):
    with pytest.raises(HmrcError):
        parse_bitrate(text)


@pytest.mark.parametrize(
    ("text", "fps"),
    [
        ("50", 50),
        ("12.5", Fraction(25, 2)),
        ("30000/1001", Fraction(30000, 1001)),
        ("29.97", Fraction(30000, 1001)),
        ("23.98", Fraction(24000, 1001)),
        ("59.94", Fraction(60000, 1001)),
        ("2997/100", Fraction(2997, 100)),
    ],
)
def test_frame_rates(text, fps):
    assert parse_fps(text) == fps


@pytest.mark.parametrize("text", ["0", "25/0", "-25", "fast", "90000"])
def test_impossible_frame_rate_is_refused(text):
    with pytest.raises(HmrcError):
        parse_fps(text)


def test_sizes():
    assert parse_size("416x240") == parse_size(" 416 × 240") == (416, 240)
    with pytest.raises(HmrcError, match="like 1920x1080"):
        parse_size("0x240")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("0123456789.eE-+kMb/sx: _٣²", max_size=10))
def test_any_text_gives_a_positive_value_or_a_message(text):
    for parse in parse_bits, parse_bitrate, parse_fps, lambda size: min(parse_size(size)):
        with contextlib.suppress(HmrcError):
            assert parse(text) > 0
