"""Decoding each view of a stream, and checking beforehand that this will be possible."""

import io
from collections.abc import Generator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Literal

import numpy as np

from hmrc.bitstream.bits import BitstreamError
from hmrc.bitstream.views import extract_views
from hmrc.encoders import decode_with_hm
from hmrc.errors import HmrcError, import_extra
from hmrc.video import Clip, Frame, VideoFormat, decode_frames

MAX_VIEWS = 3
Decoder = Literal["FFmpeg", "HM"]


def check_views(views: Sequence[Clip]) -> None:
    """Refuse, before anything is coded, views that cannot share a stream or be verified."""
    if len(views) > MAX_VIEWS:
        raise HmrcError(f"{views[MAX_VIEWS].source}: hmrc codes at most {MAX_VIEWS} views")
    base = _traits(views[0])
    for view in views[1:]:
        for trait, value in _traits(view).items():
            if value != base[trait]:
                raise HmrcError(
                    f"the views differ in {trait}: {views[0].source} has {base[trait]}, "
                    f"but {view.source} has {value}"
                )
        _pyav()


def _traits(clip: Clip) -> dict[str, str]:
    format = clip.format
    return {
        "size": f"{format.width}x{format.height}",
        "bit depth": f"{format.bit_depth} bits",
        "chroma format": ":".join(format.chroma),
        "length": f"{clip.frame_count} frames",
        "frame rate": f"{format.fps} frames a second",
    }


def decode_views(
    stream: Path, view_count: int, format: VideoFormat, decoder: Decoder = "FFmpeg"
) -> list[Generator[Frame, None, None]]:
    if view_count == 1:
        return [(decode_with_hm if decoder == "HM" else decode_frames)(stream, format)]
    return [_decode_view(stream, view, format) for view in range(view_count)]


def _decode_view(stream: Path, view: int, format: VideoFormat) -> Generator[Frame, None, None]:
    """Decode with the FFmpeg inside PyAV. It takes two views at most, so it is given a pair."""
    av = _pyav()
    try:
        pair = extract_views(stream.read_bytes(), [0, max(view, 1)])
        with av.open(io.BytesIO(pair), format="hevc") as container:
            container.streams.video[0].codec_context.options = {"view_ids": str(min(view, 1))}
            for frame in container.decode(video=0):
                rows = (
                    np.frombuffer(plane, np.uint8).reshape(plane.height, plane.line_size)
                    for plane in frame.planes
                )
                widths = (plane.width * -(-format.bit_depth // 8) for plane in frame.planes)
                planes = zip(rows, widths, strict=True)
                yield format.unpack(b"".join(row[:, :width].tobytes() for row, width in planes))
    except (av.FFmpegError, BitstreamError) as error:
        raise HmrcError(f"{stream}: view {view} cannot be decoded: {error}") from error


def _pyav() -> ModuleType:
    return import_extra("av", "multiview", "coding several views")
