"""Decoding and muxing. The streams come from x265, so that these tests need no HM."""

import os
from dataclasses import replace
from fractions import Fraction

import pytest
from ffmpeg_tools import describe, ffmpeg, packet_times
from synthetic import make_frames, samples, write_clip

from hmrc.bitstream.views import access_units
from hmrc.errors import HmrcError
from hmrc.video import VideoFormat, decode_frames, ffmpeg_process, mux

pytestmark = pytest.mark.usefixtures("each_ffmpeg")

FORMAT = VideoFormat(128, 64, Fraction(25))


def lossless_stream(tmp_path, parameters="info=0", **clip):
    source, stream = write_clip(tmp_path / "a.y4m", **clip), tmp_path / "a.hevc"
    x265 = ("-preset", "ultrafast", "-x265-params", f"lossless=1:pools=none:{parameters}")
    ffmpeg("-i", source, *x265, stream)
    return stream


@pytest.mark.parametrize(
    ("chroma", "depth", "levels"),
    [("420", 8, "full"), ("420", 10, "limited"), ("400", 10, "limited"), ("444", 8, "full")],
)
def test_frames_come_out_unconverted(tmp_path, chroma, depth, levels):
    stream = lossless_stream(tmp_path, f"range={levels}", chroma=chroma, bit_depth=depth)
    decoded = decode_frames(stream, replace(FORMAT, chroma=chroma, bit_depth=depth))
    assert samples(*decoded) == samples(*make_frames(chroma=chroma, bit_depth=depth))


def test_stream_of_another_format_or_a_damaged_one_is_refused(tmp_path):
    stream = lossless_stream(tmp_path)
    with pytest.raises(HmrcError, match="holds 128x64 yuv420p pictures, not 128x64 yuv420p10le"):
        next(decode_frames(stream, replace(FORMAT, bit_depth=10)))
    stream.write_bytes(stream.read_bytes()[:40])
    with pytest.raises(HmrcError, match=r"a\.hevc: FFmpeg cannot decode it"):
        next(decode_frames(stream, FORMAT))


def test_closing_the_iterator_ends_the_decoder(tmp_path, monkeypatch):
    stream = lossless_stream(tmp_path, frames=20, kind="flat")
    ffmpeg_process.executable()
    started, popen = [], ffmpeg_process.subprocess.Popen

    def record(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(ffmpeg_process.subprocess, "Popen", record)
    frames = decode_frames(stream, FORMAT)
    next(frames)
    assert started[0].poll() is None
    frames.close()
    with pytest.raises(ProcessLookupError):
        os.kill(started[0].pid, 0)


@pytest.mark.parametrize("fps", [Fraction(30000, 1001), Fraction(7)])
def test_mp4_has_exact_timestamps_with_b_pictures(tmp_path, fps):
    structure = "bframes=3:b-adapt=0:b-pyramid=0:colorprim=9:transfer=18:colormatrix=9"
    stream, output = lossless_stream(tmp_path, structure, frames=11), tmp_path / "-a:%d.mp4"
    order = [0, 4, 1, 2, 3, 8, 5, 6, 7, 10, 9]
    mux(
        list(zip(access_units(stream.read_bytes()), order, strict=True)),
        output,
        replace(FORMAT, fps=fps),
    )
    expected = [((coded - 1) / fps, shown / fps, 1 / fps) for coded, shown in enumerate(order)]
    assert packet_times(output) == expected
    assert samples(*decode_frames(output, FORMAT)) == samples(*make_frames(frames=11))
    assert "bt2020nc/bt2020/arib-std-b67" in describe(output)
    assert b"colrnclx\0\x09\0\x12\0\x09" in output.read_bytes()


def test_mp4_of_a_clip_too_long_to_list_on_a_command_line(tmp_path):
    one_picture = lossless_stream(tmp_path, frames=1, kind="flat")
    order = [0, *(gop + n for gop in range(0, 12_000, 8) for n in (8, 4, 2, 1, 3, 6, 5, 7))]
    order += [12_002, 12_001, 12_003]
    mux([(one_picture.read_bytes(), shown) for shown in order], tmp_path / "a.mp4", FORMAT)
    assert [shown * 25 for _, shown, _ in packet_times(tmp_path / "a.mp4")] == order
