import contextlib
import io
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import make_frames, samples, write_clip

from hmrc.errors import HmrcError
from hmrc.video import y4m


def write(path, tags, frames, marker=b"FRAME\n"):
    header = f"YUV4MPEG2 W128 H64 {tags}\n".encode()
    path.write_bytes(header + b"".join(marker + samples(frame) for frame in frames))
    return path


@pytest.mark.parametrize(
    ("tags", "chroma", "depth"),
    [
        ("", "420", 8),
        ("C420", "420", 8),
        ("C420jpeg", "420", 8),
        ("C420mpeg2 XYSCSS=420MPEG2", "420", 8),
        ("C420paldv", "420", 8),
        ("C420p10", "420", 10),
        ("XYSCSS=420P10", "420", 10),
        ("C422", "422", 8),
        ("C444p12", "444", 12),
        ("Cmono", "400", 8),
        ("Cmono10", "400", 10),
        ("Ip A1:1 " + "XCOMMENT=é" * 70, "420", 8),
        ("I? A0:0 C420\r", "420", 8),
    ],
)
def test_header_tags(read, tmp_path, caplog, tags, chroma, depth):
    frames = make_frames(bit_depth=depth, chroma=chroma)
    clip = read(write(tmp_path / "a.y4m", f"F30000:1001 {tags}", frames))
    assert (clip.format.chroma, clip.format.bit_depth) == (chroma, depth)
    assert clip.format.fps == Fraction(30000, 1001)
    assert clip.path.read_bytes() == samples(*frames)
    assert not caplog.text


def test_parameters_after_frame_and_a_final_line_end(read, tmp_path):
    path = write(tmp_path / "a.y4m", "F25:1", make_frames(), b"FRAME Ipip XTIME=4\n")
    path.write_bytes(path.read_bytes() + b"\n")
    assert samples(*read(path)) == samples(*make_frames())


def test_full_range_is_kept(read, tmp_path):
    clip = read(write(tmp_path / "a.y4m", "F25:1 XCOLORRANGE=FULL", make_frames()))
    assert clip.format.colour.full_range
    assert samples(*clip) == samples(*make_frames())


@pytest.mark.parametrize(
    ("tags", "warning"),
    [("F25:1 It", "interlaced"), ("F0:0", "assuming 25")],
)
def test_what_is_lost_or_assumed_is_announced(read, tmp_path, caplog, tags, warning):
    read(write(tmp_path / "a.y4m", tags, make_frames()))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ("F25:1 C444", "frame 1 does not start with FRAME"),
        ("F25:1 C411", "colour space '411'"),
        ("F25:x", "'F25:x' in its Y4M header is no ratio"),
        ("F90000:1", "impossible frame rate"),
        ("W-4", "no width"),
        ("W0", "is empty"),
        ("W100000 H100000", "past the limit"),
        pytest.param("X" * 70_000, "longer than the limit", id="long"),
    ],
)
def test_bad_header_is_refused(read, tmp_path, tags, cause):
    with pytest.raises(HmrcError, match=f"a.y4m: .*{cause}"):
        read(write(tmp_path / "a.y4m", tags, make_frames()))


def test_file_cut_off_in_a_frame_is_refused_unless_the_selection_ends_before(read, tmp_path):
    path = write_clip(tmp_path / "a.y4m")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(HmrcError, match="cut off in frame 4"):
        read(path)
    assert len(read(path, frames=4)) == 4


def test_size_that_contradicts_the_header_is_refused(read, tmp_path):
    with pytest.raises(HmrcError, match="is 128x64, not 64x32"):
        read(write_clip(tmp_path / "a.y4m"), size=(64, 32))


TAGS = st.one_of(
    st.from_regex(rb"[WH][0-4]|[FA][0-9]{0,3}:[0-9]?|C(420|mono|444)(p?1[0-9])?", fullmatch=True),
    st.binary(max_size=6),
)
BODY = st.lists(st.sampled_from([b"FRAME\n", b"FRAME", b"\n", b"\0" * 6]) | st.binary(max_size=8))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(TAGS, max_size=4), BODY)
def test_any_bytes_give_whole_frames_or_a_message(tags, body):
    file = io.BytesIO(b" ".join([b" W2 H2", *tags]) + b"\n" + b"".join(body))
    with contextlib.suppress(HmrcError):
        header = y4m.read_header(file, Path("a.y4m"))
        for frame in y4m.read_frames(file, header, Path("a.y4m")):
            assert len(frame) >= header.width * header.height > 0
