from fractions import Fraction

import pytest
from commands import encode, read_rows
from synthetic import write_clip

from hmrc.encoders.hm.configure import configure
from hmrc.encoders.hm.levels import lowest_level
from hmrc.encoders.hm.source import source_dir
from hmrc.errors import HmrcError
from hmrc.video import VideoFormat

FORMAT = VideoFormat(416, 240, Fraction(50))


@pytest.mark.parametrize(
    ("width", "height", "fps", "level"),
    [
        (176, 144, 15, "1"),
        (416, 240, 30, "2"),
        (416, 240, 50, "2.1"),
        (1920, 1080, 30, "4"),
        (1920, 1080, 60, "4.1"),
        (3840, 2160, 60, "5.1"),
        (4096, 64, 25, "4"),  # by its width alone
    ],
)
def test_level_is_the_lowest_that_fits(width, height, fps, level):
    assert lowest_level(VideoFormat(width, height, Fraction(fps))) == (level, "main")


@pytest.mark.parametrize(
    ("preset", "frames", "types"),
    [
        ("ai", [0, 1, 2, 3, 4], "IIIII"),
        ("ippp", [0, 1, 2, 3, 4], "IPPPP"),
        ("ldp", [0, 1, 2, 3, 4], "IPPPP"),
        ("ldb", [0, 1, 2, 3, 4], "IBBBB"),
        ("ra", [0, 4, 2, 1, 3], "IBBBB"),
        ("ra16", [0, 4, 2, 1, 3], "IBBBB"),
        ("ra-ctc", [0, 4, 2, 1, 3], "IBBBB"),
        ("ldp-ctc", [0, 1, 2, 3, 4], "IPPPP"),
        ("ldb-ctc", [0, 1, 2, 3, 4], "IBBBB"),
    ],
)
def test_each_preset_codes_its_structure(tmp_path, preset, frames, types):
    source, trace = write_clip(tmp_path / "a.y4m", 32, 32), tmp_path / "trace.csv"
    encode(source, tmp_path / "a.hevc", "--qp", 30, "--preset", preset, "--trace", trace)
    pictures = [row for row in read_rows(trace) if not row["ctu"]]
    assert [int(row["frame"]) for row in pictures] == frames
    assert "".join(row["type"] for row in pictures) == types
    assert (len({row["qp"] for row in pictures}) == 1) == (preset in ("ai", "ippp"))


def test_users_configuration_equal_to_a_preset_gives_its_stream(tmp_path):
    source = write_clip(tmp_path / "a.y4m", 32, 32, frames=2)
    config = source_dir() / "cfg" / "encoder_intra_main.cfg"
    encode(source, tmp_path / "a.hevc", "--qp", 30, "--config", config)
    encode(source, tmp_path / "b.hevc", "--qp", 30, "--preset", "ai")
    assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()


def test_arguments_count_as_settings():
    config = configure(FORMAT, "ra", None, ["-ip", "64", "--InternalBitDepth=10"])
    assert (config.intra_period, config.bit_depth, config.options["Profile"]) == (64, 10, "main10")


def test_configuration_that_drops_frames_is_refused(tmp_path):
    (tmp_path / "a.cfg").write_text("IntraPeriod : 1\nTemporalSubsampleRatio : 8 # every 8th\n")
    with pytest.raises(HmrcError, match=r"a\.cfg, line 2: .* TemporalSubsampleRatio must be 1"):
        configure(FORMAT, [tmp_path / "a.cfg"], None, [])


@pytest.mark.parametrize(
    ("fps", "period"),
    [(5, 16), (20, 16), ("24000/1001", 32), (30, 32), (50, 48), (60, 64), (100, 96)],
)
def test_the_intra_period_of_ra_ctc_follows_the_frame_rate(fps, period):
    format = VideoFormat(416, 240, Fraction(fps))
    assert configure(format, "ra-ctc", None, []).intra_period == period
    assert configure(format, "ra-ctc", 16, []).intra_period == 16
