"""Inputs that go through FFmpeg."""

from fractions import Fraction

import numpy as np
import pytest
from ffmpeg_tools import ffmpeg
from synthetic import make_frames, samples, write_clip

from hmrc.errors import HmrcError
from hmrc.video import Colour, MasteringDisplay

pytestmark = pytest.mark.usefixtures("each_ffmpeg")

LOSSLESS = ("-c:v", "ffv1")


def transcode(tmp_path, name, *arguments, **clip):
    ffmpeg("-i", write_clip(tmp_path / "source.y4m", **clip), *arguments, tmp_path / name)
    return tmp_path / name


def write_rgb_pictures(folder, numbers):
    """Picture n is grey at level 10 n, with a pure red left half."""
    folder.mkdir()
    for number in numbers:
        picture = np.full((16, 32, 3), 10 * number, np.uint8)
        picture[:, :16] = 255, 0, 0
        (folder / f"f{number}.ppm").write_bytes(b"P6 32 16 255\n" + picture.tobytes())
    return folder


@pytest.mark.parametrize(("chroma", "depth"), [("400", 8), ("422", 10), ("444", 12)])
def test_planar_formats_are_kept_as_they_are(read, tmp_path, caplog, chroma, depth):
    clip = read(transcode(tmp_path, "a.mkv", *LOSSLESS, chroma=chroma, bit_depth=depth))
    assert (clip.format.chroma, clip.format.bit_depth) == (chroma, depth)
    assert samples(*clip) == samples(*make_frames(chroma=chroma, bit_depth=depth))
    assert not caplog.text


@pytest.mark.parametrize(("pix_fmt", "depth", "shift"), [("nv12", 8, 0), ("p010", 10, 6)])
def test_interleaved_chroma_is_unpacked_exactly(read, tmp_path, caplog, pix_fmt, depth, shift):
    frames = make_frames(bit_depth=depth, kind="noise")
    planes = [plane << shift for y, u, v in frames for plane in (y, np.dstack([u, v]))]
    (tmp_path / "a_128x64_25.yuv").write_bytes(samples(planes))
    clip = read(tmp_path / "a_128x64_25.yuv", pix_fmt=pix_fmt, skip=1)
    assert samples(*clip) == samples(*frames[1:])
    assert f"converted from {pix_fmt}" in caplog.text


def test_16_bits_become_12(read, tmp_path, caplog):
    clip = read(write_clip(tmp_path / "a.y4m", bit_depth=16))
    assert np.abs(clip.frame(0).y - make_frames(bit_depth=16)[0].y / 16).max() <= 1
    assert "from yuv420p16le to yuv420p12le" in caplog.text


def test_pix_fmt_converts_input_that_has_a_header(read, tmp_path, caplog):
    clip = read(write_clip(tmp_path / "a.y4m", chroma="444"), pix_fmt="yuv420p10le")
    assert np.array_equal(clip.frame(0).y, make_frames()[0].y.astype(int) * 4)
    assert "from yuv444p to yuv420p10le" in caplog.text


@pytest.mark.parametrize("pix_fmt", [None, "yuv444p", "gray"])
def test_full_range_keeps_its_samples(read, tmp_path, pix_fmt):
    path = transcode(tmp_path, "a.mp4", "-vf", "setrange=full", "-qp", 0)
    clip = read(path, pix_fmt=pix_fmt)
    assert clip.format.colour.full_range
    assert np.array_equal(clip.frame(0).y, make_frames()[0].y)


def test_numbered_rgb_pictures(read, tmp_path, caplog):
    folder = write_rgb_pictures(tmp_path / "50% done", range(8, 12))
    clip = read(folder / "f%d.ppm", fps=Fraction(50), skip=1)
    assert (clip.format.pix_fmt, clip.format.fps, clip.format.colour.matrix) == ("yuv420p", 50, 1)
    # BT.709, limited range: red is (63, 102, 240), and grey is 16 + 219 level / 255.
    assert [plane[4, 2] for plane in clip.frame(0)] == [63, 102, 240]
    assert [frame.y[4, 28] for frame in clip] == [93, 102, 110]
    assert "converted from rgb24 to yuv420p (bt709 matrix" in caplog.text


def test_folder_of_png_files(read, tmp_path, caplog):
    (tmp_path / "shot").mkdir()
    transcode(tmp_path, "shot/%03d.png", chroma="400")
    clip = read(tmp_path / "shot")
    assert (clip.name, len(clip), clip.format.chroma) == ("shot", 5, "400")
    assert "assuming 25" in caplog.text


def test_gap_or_other_size_among_pictures_is_refused(read, tmp_path):
    folder = write_rgb_pictures(tmp_path / "shot", [1, 2, 4])
    with pytest.raises(HmrcError, match=r"from f2\.ppm to f4\.ppm"):
        read(folder)
    (folder / "f3.ppm").write_bytes(b"P6 16 16 255\n" + bytes(768))
    with pytest.raises(HmrcError, match="changes from 32x16 rgb24 to 16x16 rgb24 at frame 2"):
        read(folder)


@pytest.mark.parametrize("fps", [Fraction(30000, 1001), Fraction(60000, 1001), Fraction(120)])
def test_frame_rate_survives_matroskas_milliseconds(read, tmp_path, caplog, fps):
    assert read(transcode(tmp_path, "a.mkv", *LOSSLESS, fps=fps)).format.fps == fps
    assert not caplog.text


def test_variable_frame_rate_takes_each_frame_once(read, tmp_path, caplog):
    pause = ("-vf", "setpts=PTS+4*gt(N\\,2)", "-fps_mode", "passthrough")
    clip = read(transcode(tmp_path, "a.mkv", *pause, *LOSSLESS))
    assert (samples(*clip), clip.format.fps) == (samples(*make_frames()), Fraction(25, 2))
    assert "variable frame rate" in caplog.text


def test_rotation_is_applied(read, tmp_path, caplog):
    upright = transcode(tmp_path, "a.mp4", "-qp", 0)
    ffmpeg("-display_rotation", 90, "-i", upright, "-c", "copy", tmp_path / "b.mp4")
    assert np.array_equal(read(tmp_path / "b.mp4").frame(0).y, np.rot90(make_frames()[0].y))
    assert "turned by 90°" in caplog.text


def test_interlacing_is_announced(read, tmp_path, caplog):
    clip = read(transcode(tmp_path, "a.mkv", "-vf", "setfield=tff", *LOSSLESS))
    assert samples(*clip) == samples(*make_frames())
    assert "interlaced" in caplog.text


def test_odd_size_in_a_container(read, tmp_path):
    clip = read(transcode(tmp_path, "a.mkv", *LOSSLESS, width=65, height=33))
    assert np.array_equal(clip.frame(4).v, make_frames(65, 33)[4].v[:16, :32])


def test_file_cut_short_is_announced(read, tmp_path, caplog):
    path = transcode(tmp_path, "a.mkv", *LOSSLESS)
    path.write_bytes(path.read_bytes()[:-2000])
    assert samples(*read(path)) == samples(*make_frames()[:4])
    assert "may be damaged or cut off" in caplog.text


def test_sound_alone_is_refused(read, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=duration=0.1", tmp_path / "a.wav")
    with pytest.raises(HmrcError, match=r"a\.wav: .*has no video"):
        read(tmp_path / "a.wav")


def test_hdr_metadata_is_read(read, tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    x264 = "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:cll=1000,400"
    arguments = ("-c:v", "libx264", "-x264-params", f"{x264}:mastering-display={display}")
    coded = transcode(tmp_path, "a.mp4", *arguments, bit_depth=10)
    ffmpeg("-i", coded, *LOSSLESS, tmp_path / "a.mkv")
    mastering = MasteringDisplay(
        (13250, 34500, 7500, 3000, 34000, 16000), (15635, 16450), 10**7, 50
    )
    assert read(tmp_path / "a.mkv").format.colour == Colour(9, 16, 9, False, mastering, (1000, 400))
