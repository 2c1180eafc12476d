import hashlib
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from synthetic import make_frames, samples, write_clip

from hmrc.errors import HmrcError
from hmrc.video import InputOptions, read_raw_frames
from hmrc.video.raw import describe

RAW = {"size": (128, 64), "fps": Fraction(25)}


@pytest.mark.parametrize("chroma", ["400", "420", "422", "444"])
@pytest.mark.parametrize("depth", [8, 10, 12])
def test_planar_file_is_used_in_place(read, tmp_path, caplog, chroma, depth):
    frames = make_frames(bit_depth=depth, chroma=chroma)
    path = write_clip(tmp_path / "a.yuv", bit_depth=depth, chroma=chroma)
    pix_fmt = f"yuv{chroma}p" + (str(depth) if depth > 8 else "")
    clip = read(path, **RAW, pix_fmt=pix_fmt, skip=1, frames=3)
    assert (clip.path, clip.first_frame, len(clip)) == (path, 1, 3)
    assert all(np.array_equal(a, b) for a, b in zip(clip.frame(2), frames[3], strict=True))
    assert clip.digest == hashlib.sha256(samples(*frames[1:4])).hexdigest()
    assert samples(*read_raw_frames(path, clip.format)) == samples(*frames)
    assert pickle.loads(pickle.dumps(clip)) == clip
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("BasketballPass_416x240_50.yuv", (416, 240, 50, "yuv420p")),
        ("Market3_1920x1080p_50_10bit_420.yuv", (1920, 1080, 50, "yuv420p10le")),
        ("Market3_1920x1080p_50_10b_pq_709_ct2020_420.yuv", (1920, 1080, 50, "yuv420p10le")),
        ("Beauty_1920x1080_120fps_420_8bit_YUV.yuv", (1920, 1080, 120, "yuv420p")),
        ("Tango2_3840x2160_60fps_10bit_420.yuv", (3840, 2160, 60, "yuv420p10le")),
        ("sc_map_1280x720_60_8bit_444.YUV", (1280, 720, 60, "yuv444p")),
        ("scan_512x512_25_12bit_400.yuv", (512, 512, 25, "gray12le")),
        ("decoded_416x240_50_400.yuv", (416, 240, 50, "yuv420p")),
        ("tv_720x480_29.97.yuv", (720, 480, Fraction(30000, 1001), "yuv420p")),
        ("tv_1280x720p5994_yuv422p10le.yuv", (1280, 720, Fraction(60000, 1001), "yuv422p10le")),
        ("a_1920x1080_420.yuv", (1920, 1080, None, "yuv420p")),
        ("a_1920x1080_10bit.yuv", (1920, 1080, None, "yuv420p10le")),
        ("a_1920x1080_10_bit.yuv", (1920, 1080, None, "yuv420p10le")),
        ("a_640x360_30.nv12", (640, 360, 30, "nv12")),
        ("foreman_cif.yuv", (352, 288, None, "yuv420p")),
    ],
)
def test_name_supplies_size_rate_and_format(name, expected):
    assert describe(Path(name), InputOptions()) == expected


def test_options_override_the_name_and_say_so(read, tmp_path, caplog):
    clip = read(write_clip(tmp_path / "a_64x128_50.yuv"), **RAW)
    assert (clip.format.width, clip.format.fps) == (128, 25)
    assert "its name says 64x128" in caplog.text


def test_missing_size_is_refused_and_missing_rate_announced(read, tmp_path, caplog):
    path = write_clip(tmp_path / "a.yuv", 176, 144, frames=1)
    with pytest.raises(HmrcError, match=r"a.yuv: .*--size.*176x144 yuv420p \(1 frame\)"):
        read(path)
    assert read(path, size=(176, 144)).format.fps == 25
    assert "assuming 25 (set it with --fps)" in caplog.text


def test_length_that_is_no_whole_number_of_frames_names_what_would_fit(read, tmp_path):
    path = write_clip(tmp_path / "a.yuv", 416, 240, frames=1)
    with pytest.raises(HmrcError, match=r"no whole number.*416x240 yuv420p \(1 frame\)"):
        read(path, size=(352, 288))
    with pytest.raises(HmrcError, match=r"no whole number.*416x240 yuv420p \(1 frame\)"):
        read(path, size=(416, 240), pix_fmt="yuv420p10le")


@pytest.mark.parametrize("kind", ["moving", "noise", "flat"])
def test_10_bit_given_as_8_bit_is_refused(read, tmp_path, kind):
    with pytest.raises(HmrcError, match="--pix-fmt yuv420p10le"):
        read(write_clip(tmp_path / "a.yuv", bit_depth=10, kind=kind), **RAW)


def test_10_bit_black_given_as_8_bit_is_refused(read, tmp_path):
    path = tmp_path / "a.yuv"
    np.repeat(np.array([64, 512], "<u2"), [128 * 64, 128 * 32]).tofile(path)
    with pytest.raises(HmrcError, match="--pix-fmt yuv420p10le"):
        read(path, **RAW)


def test_8_bit_given_as_10_bit_is_refused(read, tmp_path):
    with pytest.raises(HmrcError, match="is it 8-bit"):
        read(write_clip(tmp_path / "a.yuv", frames=4), **RAW, pix_fmt="yuv420p10le")


def test_10_bit_given_as_12_bit_is_announced(read, tmp_path, caplog):
    read(write_clip(tmp_path / "a.yuv", bit_depth=10), **RAW, pix_fmt="yuv420p12le")
    assert "12-bit video, but no sample is above" in caplog.text


def test_one_sample_past_the_depth_names_its_frame(read, tmp_path):
    frames = make_frames(bit_depth=10)
    frames[3].v[5, 7] = 1024
    (tmp_path / "a.yuv").write_bytes(samples(*frames))
    with pytest.raises(HmrcError, match="frame 3 has a sample of 1024"):
        read(tmp_path / "a.yuv", **RAW, pix_fmt="yuv420p10le", skip=1)


@pytest.mark.parametrize("size", [(64, 128), (64, 32)])
def test_wrong_width_that_divides_the_length_is_announced(read, tmp_path, caplog, size):
    read(write_clip(tmp_path / "a.yuv"), size=size, fps=Fraction(25))
    assert "look 128 samples wide" in caplog.text


@pytest.mark.parametrize("kind", ["noise", "flat"])
def test_picture_without_structure_raises_no_doubt(read, tmp_path, caplog, kind):
    read(write_clip(tmp_path / "a.yuv", kind=kind), **RAW)
    assert not caplog.text


def test_offsets_past_4_gib(read, tmp_path):
    last = samples(*make_frames(frames=1))
    skip = 2**32 // len(last) + 1
    with (tmp_path / "sparse.yuv").open("wb") as file:
        file.seek(skip * len(last))
        file.write(last)
    assert samples(*read(tmp_path / "sparse.yuv", **RAW, skip=skip)) == last


@pytest.mark.parametrize("size", [(16_896, 16), (8192, 8192)])
def test_picture_past_the_limit_is_refused(read, tmp_path, size):
    with pytest.raises(HmrcError, match="past the limit"):
        read(write_clip(tmp_path / "a.yuv"), size=size)


def test_unknown_pixel_format_lists_the_known_ones(read, tmp_path):
    with pytest.raises(HmrcError, match=r"--pix-fmt yuv420: .*nv12"):
        read(write_clip(tmp_path / "a.yuv"), **RAW, pix_fmt="yuv420")


@pytest.mark.parametrize(
    ("chroma", "size"), [("420", (64, 32)), ("422", (64, 33)), ("444", (65, 33)), ("400", (65, 33))]
)
def test_odd_size_is_cropped_only_where_hevc_needs_it(read, tmp_path, caplog, chroma, size):
    clip = read(write_clip(tmp_path / f"a_65x33_25_yuv{chroma}p.yuv", 65, 33, chroma=chroma))
    assert (clip.format.width, clip.format.height) == size
    for kept, whole in zip(clip.frame(4), make_frames(65, 33, chroma=chroma)[4], strict=True):
        assert np.array_equal(kept, whole[: kept.shape[0], : kept.shape[1]])
    assert ("cropped from 65x33" in caplog.text) == (size != (65, 33))
