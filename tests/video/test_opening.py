"""What holds for every kind of input."""

import io
import os
import resource
import sys
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from ffmpeg_tools import ffmpeg
from synthetic import make_frames, samples, write_clip

from hmrc.errors import HmrcError
from hmrc.video import Colour

FRAMES = make_frames()
RAW = {"size": (128, 64), "fps": Fraction(25)}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The same five frames in each kind of file."""
    folder = tmp_path_factory.mktemp("inputs")
    paths = {kind: folder / f"a.{kind}" for kind in ("yuv", "y4m", "mkv", "mp4")}
    write_clip(paths["yuv"])
    write_clip(paths["y4m"])
    ffmpeg("-i", paths["y4m"], "-c:v", "ffv1", paths["mkv"], "-qp", 0, paths["mp4"])
    return paths


@pytest.fixture
def pipe_in(monkeypatch):
    def connect(content):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return Path("-")

    return connect


@pytest.mark.usefixtures("each_ffmpeg")
def test_every_kind_gives_the_same_frames_and_digest(read, files, caplog):
    clips = [read(path, **RAW, skip=1, frames=3) for path in files.values()]
    assert {samples(*clip) for clip in clips} == {samples(*FRAMES[1:4])}
    formats = {replace(clip.format, colour=Colour()) for clip in clips}  # FFmpeg tags its own files
    assert len({(clip.name, clip.digest) for clip in clips}) == len(formats) == 1
    assert not caplog.text


@pytest.mark.parametrize("kind", ["yuv", "y4m", "mkv"])
@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ({"frames": 6}, "too few for --frames 6"),
        ({"skip": 5}, "so --skip 5 leaves none"),
        ({"skip": 3, "frames": 3}, "too few for --frames 3 after --skip 3"),
    ],
)
def test_selection_past_the_end_is_refused(read, files, kind, selection, cause):
    with pytest.raises(HmrcError, match=f"a.{kind}: has 5 frames, {cause}"):
        read(files[kind], **RAW, **selection)


@pytest.mark.parametrize("kind", ["y4m", "mp4", "mkv"])
def test_container_named_yuv_is_read_by_its_header(read, files, tmp_path, caplog, kind):
    path = tmp_path / "a_416x240_50.yuv"
    path.write_bytes(files[kind].read_bytes())
    clip = read(path)
    assert (samples(*clip), clip.format.fps) == (samples(*FRAMES), 25)
    assert "is not raw video, despite its name" in caplog.text


@pytest.mark.parametrize("name", ["a.420", "a.y", "a"])
def test_raw_video_under_another_suffix(read, files, tmp_path, name):
    (tmp_path / name).write_bytes(files["yuv"].read_bytes())
    assert samples(*read(tmp_path / name, **RAW)) == samples(*FRAMES)


@pytest.mark.parametrize("kind", ["yuv", "y4m", "mkv"])
def test_standard_input(read, files, pipe_in, kind):
    clip = read(pipe_in(files[kind].read_bytes()), **RAW, skip=2)
    assert (clip.name, samples(*clip)) == ("stdin", samples(*FRAMES[2:]))


@pytest.mark.parametrize("kind", ["yuv", "y4m"])
def test_pipe_is_read_no_further_than_the_selection(read, files, pipe_in, kind):
    clip = read(pipe_in(files[kind].read_bytes()), **RAW, skip=1, frames=1)
    assert samples(*clip) == samples(FRAMES[1])
    assert sys.stdin.buffer.read().endswith(samples(FRAMES[4]))


def test_named_pipe(read, files, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    threading.Thread(target=fifo.write_bytes, args=[files["y4m"].read_bytes()], daemon=True).start()
    assert samples(*read(fifo)) == samples(*FRAMES)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yuv", b"", "is empty"),
        ("a.mp4", b"", "is empty"),
        ("a.y4m", b"YUV4MPEG2 W16 H16 F25:1\n", "has no frames"),
        ("a.mp4", b"not video at all", "FFmpeg cannot read video from it"),
        ("a.mkv", None, "cannot be read: No such file"),
    ],
)
def test_file_without_video_is_refused(read, tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(HmrcError, match=f"{name}: {cause}"):
        read(tmp_path / name, **RAW if name == "a.yuv" else {})


@pytest.mark.parametrize("name", ["-a b'\"#é", "http:100%d, [x]=;"])
def test_awkward_names(read, files, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(f"{name}.mkv").write_bytes(files["mkv"].read_bytes())
    clip = read(Path(f"{name}.mkv"))
    assert (clip.name, samples(*clip)) == (name, samples(*FRAMES))


def test_scratch_keeps_one_copy_and_no_drafts(read, tmp_path):
    source = write_clip(tmp_path / "odd.y4m", 65, 33)
    clips = [read(source), read(source)]
    assert [clips[0].path] == [clips[1].path] == list((tmp_path / "scratch").iterdir())


def test_no_room_for_the_copy_is_explained(read, files):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(HmrcError, match="no room for its frames in"):
            read(files["y4m"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("hdr", "transfer"), [("pq", 16), ("hlg", 18)])
def test_hdr_option_tags_untagged_video(read, tmp_path, hdr, transfer):
    clip = read(write_clip(tmp_path / "a_128x64_25.yuv", bit_depth=10), hdr=hdr)
    assert clip.format.colour == Colour(primaries=9, transfer=transfer, matrix=9)
    assert (clip.format.colour.hdr, clip.format.bit_depth) == (hdr, 10)
