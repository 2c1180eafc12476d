"""What an input says of its pictures is kept, or its loss is announced, under either FFmpeg."""

import pytest
from commands import encode, run
from ffmpeg_tools import ffmpeg, header_fields
from synthetic import write_clip

from hmrc.bitstream.bits import BitWriter
from hmrc.bitstream.nal import PREFIX_SEI, NalUnit, join_units, split_units


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_clip(tmp_path, monkeypatch, encoder, each_ffmpeg):
    monkeypatch.chdir(tmp_path)
    write_clip("a.y4m", 32, 32, frames=3)


@pytest.mark.parametrize(
    ("location", "flags", "signalled"),
    [(2, "", 2), (1, "--pix-fmt yuv420p10le", 1), (0, "", None), (3, "--pix-fmt yuv444p", None)],
)
def test_the_chroma_location_is_carried(location, flags, signalled):
    tagging = f"hevc_metadata=chroma_sample_loc_type={location}"
    encode("a.y4m", "a.mkv", "--qp", 30)
    ffmpeg("-i", "a.mkv", "-c", "copy", "-bsf:v", tagging, "tagged.hevc")
    encode("tagged.hevc", "b.hevc", "--qp", 40, *flags.split())
    assert header_fields("b.hevc").get("chroma_sample_loc_type_top_field") == signalled


def test_y4m_gives_its_chroma_location(tmp_path):
    source = tmp_path / "a.y4m"
    source.write_bytes(source.read_bytes().replace(b"C420", b"C420paldv", 1))
    encode(source, "a.hevc", "--qp", 40)
    assert header_fields("a.hevc")["chroma_sample_loc_type_top_field"] == 2


def test_the_loss_of_hdr10_plus_is_announced(tmp_path):
    bits = BitWriter()  # ST 2094-40 in a T.35 message: one window, and no tone mapping
    for length, value in (56, 0xB5_003C_0001_04_01), (2, 1), (27, 400), (1 + 4 * 17 + 17, 0):
        bits.u(length, value)
    message = bits.finish()
    sei = NalUnit(PREFIX_SEI, 0, 0, b"").with_rbsp(bytes([4, len(message), *message, 0x80]))
    encode("a.y4m", "a.hevc", "--qp", 30)
    units = split_units((tmp_path / "a.hevc").read_bytes())
    (tmp_path / "plus.hevc").write_bytes(join_units([*units[:3], sei, *units[3:]]))
    assert encode("a.hevc", "b.hevc", "--qp", 40)["warnings"] == []
    assert encode("plus.hevc", "b.hevc", "--qp", 40)["warnings"] == [
        "plus.hevc: the stream does not carry its HDR10+ metadata"
    ]


@pytest.mark.parametrize("stream", ["two.hevc", "two.bin", "two.mp4", "two.mkv"])
def test_a_stream_of_two_views_is_sound_and_its_second_view_is_mentioned(stream):
    coded = encode("a.y4m", stream, "--qp", 30, "--view", write_clip("b.y4m", 32, 32, 3, offset=2))
    measured = run("metrics", "a.y4m", stream)
    assert f"{coded['views'][0]['psnr_y']:.2f}"[:4] in measured.stdout
    assert measured.stderr.splitlines() == [
        f"Warning: {stream}: has 2 views or layers, of which only the first is read"
    ]


def test_a_second_video_track_is_mentioned():
    ffmpeg("-i", "a.y4m", "-map", 0, "-map", 0, "-c:v", "ffv1", "two.mkv")
    result = run("encode", "two.mkv", "-o", "a.hevc", "--qp", 40)
    assert "has several video tracks, of which only the first is read" in result.stderr


def test_frames_that_come_close_together_are_no_damage():
    times = "settb=1/1000,setpts='if(lt(N,6),N*40,3000+N*40-if(mod(N,3),0,35))'"
    timing = "-fps_mode", "passthrough", "-enc_time_base", "1/1000", "-vf", times
    ffmpeg("-i", write_clip("b.y4m", 32, 32, 12), *timing, "-c:v", "ffv1", "paused.mkv")
    result = run("encode", "paused.mkv", "-o", "a.hevc", "--qp", 40)
    (warning,) = result.stderr.splitlines()
    assert "has a variable frame rate" in warning
