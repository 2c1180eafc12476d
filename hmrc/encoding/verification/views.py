"""Several views in one MV-HEVC stream. See docs/multiview.md."""

import io
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from hmrc.bitstream.bits import BitstreamError
from hmrc.bitstream.views import extract_views, join_views
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError, import_extra
from hmrc.video import Clip, Frame, VideoFormat, decode_frames

MAX_VIEWS = 3
# What joining adds to the first picture, give or take the few bytes that depend on the format.
VPS_EXTENSION_BITS = 8 * 33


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


def view_runs(
    binary: Path, views: Sequence[Clip], config: Config, coding: Coding, folder: Path
) -> list[Invocation]:
    """A run of HM per view, to be made in order: the first leaves its pictures for the others."""
    if len(views) == 1:
        return [Invocation(binary, views[0], config, folder)]
    # HTM's decoder crashes on a VPS that is sent again.
    config = config.with_options(
        ReWriteParamSetsFlag=0, InterViewAnchorsOnly=int(coding.inter_view == "anchor")
    )
    runs = []
    for view, clip in enumerate(views):
        role = f"--BaseView{'In' if view else 'Out'}={folder / 'base-view.samples'}"
        own = replace(config, arguments=(role, *config.arguments))
        runs.append(Invocation(binary, clip, own, folder / f"view{view}"))
    return runs


def join_runs(runs: Sequence[Invocation], folder: Path) -> Path:
    stream = folder / "stream.hevc"
    try:
        stream.write_bytes(join_views([run.stream.read_bytes() for run in runs]))
    except BitstreamError as error:
        raise HmrcError(f"{folder}: HM's streams cannot be joined: {error}") from error
    return stream


def decode_views(
    stream: Path, view_count: int, format: VideoFormat
) -> list[Generator[Frame, None, None]]:
    if view_count == 1:
        return [decode_frames(stream, format)]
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
