"""Decoding a stream with FFmpeg, which shares no code with HM."""

from collections.abc import Generator
from pathlib import Path
from subprocess import DEVNULL

from hmrc.errors import HmrcError
from hmrc.video import ffmpeg_process, y4m
from hmrc.video.format import Frame, VideoFormat


def decode_frames(stream: Path, format: VideoFormat) -> Generator[Frame, None, None]:
    """Each frame of a stream, bare or in a container, in display order and unconverted."""
    options = ffmpeg_process.demuxer(stream)
    yield from _decode(stream, ffmpeg_process.file_url(stream), options, format)


def decode_arriving(descriptor: int, format: VideoFormat) -> Generator[Frame, None, None]:
    """Decode a bare stream that is still being written, yielding each frame as it arrives."""
    options = {"f": "hevc", "probesize": 32, "threads": 1}
    return _decode(Path("-"), "pipe:0", options, format, descriptor)


def _decode(
    stream: Path,
    url: str,
    options: ffmpeg_process.Options,
    format: VideoFormat,
    stdin: int = DEVNULL,
) -> Generator[Frame, None, None]:
    failure = f"{stream}: FFmpeg cannot decode it"
    # Y4M output keeps the decoder's pixel format, and names it in a header that can be checked.
    output = {**ffmpeg_process.EVERY_FRAME, "f": "yuv4mpegpipe", "strict": -1, "noautoscale": None}
    with ffmpeg_process.start(url, options, "pipe:1", output, failure, stdin) as run:
        if run.output.read(len(y4m.SIGNATURE)) != y4m.SIGNATURE:
            run.finish()
            raise HmrcError(f"{failure}: {run.complaint() or 'it holds no picture'}")
        header = y4m.read_header(run.output, stream)
        found = f"{header.width}x{header.height} {header.pix_fmt}"
        expected = f"{format.width}x{format.height} {format.pix_fmt}"
        if found != expected:
            raise HmrcError(f"{stream}: holds {found} pictures, not {expected}")
        yield from map(format.unpack, y4m.read_frames(run.output, header, stream))
        run.finish()
        if complaint := run.complaint():
            raise HmrcError(f"{failure}: {complaint}")
