"""Checks that a stream is whole and decodes to HM's reconstruction, and measures it."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

import numpy as np

from hmrc.encoders import CodedFiles
from hmrc.encoding.verification.views import Decoder, decode_views
from hmrc.errors import HmrcError, log
from hmrc.metrics.psnr import frame_mse
from hmrc.video import Clip, Frame, VideoFormat, read_raw_frames

FrameMses = list[tuple[float, ...]]  # per frame, per plane

_T = TypeVar("_T")

_FULL_DISK_BYTES = 1 << 20


def verify(
    views: Sequence[Clip], coded: CodedFiles, bit_depth: int, early: FrameMses | None = None
) -> tuple[list[FrameMses], Decoder]:
    """Each view's distortion, unless it was measured `early`, and the decoder that gave it."""
    format = replace(views[0].format, bit_depth=bit_depth)
    for recon in coded.recons:
        check_written(recon, len(views[0]) * format.frame_bytes)
    if early:
        return [early], "FFmpeg"
    measure = partial(_measured, views, coded, format)
    if len(coded.recons) != 1:  # HM's decoder reads one view, and judges only HM's streams
        return measure("FFmpeg"), "FFmpeg"
    return with_some_decoder(measure, views[0], coded.stream)


def with_some_decoder(
    check: Callable[[Decoder], _T], clip: Clip, stream: Path
) -> tuple[_T, Decoder]:
    """If the check fails with FFmpeg, HM's own decoder judges."""
    try:
        return check("FFmpeg"), "FFmpeg"
    except HmrcError as error:
        objection = str(error).removeprefix(f"{clip.source}: ").removeprefix(f"{stream}: ")
    result = check("HM")
    log.warning(
        "the stream was verified and measured with HM's own decoder, and other players may not "
        f"show it rightly: {objection.partition(', so ')[0]}"
    )
    return result, "HM"


def _measured(
    views: Sequence[Clip], coded: CodedFiles, format: VideoFormat, decoder: Decoder
) -> list[FrameMses]:
    mses = []
    decoded_views = decode_views(coded.stream, len(views), format, decoder)
    for view, decoded, recon in zip_longest(views, decoded_views, coded.recons):
        with closing(decoded):
            ours = recon and read_raw_frames(recon, format)
            frames = matching(view, ours, decoded, decoder) if ours else decoded
            mses.append(frame_mses(view, frames, format.bit_depth))
        if len(mses[-1]) != len(view):
            raise HmrcError(f"{view.source}: its stream has {len(mses[-1])} of {len(view)} frames")
    return mses


def check_written(path: Path, expected_bytes: int) -> None:
    """HM ignores a failed write, and ends as if all were well."""
    written_bytes = path.stat().st_size if path.exists() else 0
    if written_bytes != expected_bytes:
        is_full = shutil.disk_usage(path.parent).free < _FULL_DISK_BYTES
        hint = ". The disk is full: free some space, or set TMPDIR" if is_full else ""
        raise HmrcError(f"{path}: HM wrote {written_bytes:,} of {expected_bytes:,} bytes{hint}")


def matching(
    clip: Clip, reconstructed: Iterable[Frame], decoded: Iterable[Frame], by: Decoder = "FFmpeg"
) -> Iterator[Frame]:
    """The decoded frames, each once it has been found equal to the encoder's reconstruction."""
    for index, (ours, theirs) in enumerate(zip_longest(reconstructed, decoded)):
        if ours is None or theirs is None or not all(map(np.array_equal, ours, theirs)):
            raise decoding_differs(clip, index, by)
        yield theirs


def decoding_differs(clip: Clip, frame: int, decoder: Decoder) -> HmrcError:
    return HmrcError(
        f"{clip.source}: {decoder}'s decoding of frame {frame} differs from HM's "
        "reconstruction, so the stream is not kept; --keep DIR keeps both to examine"
    )


def frame_mses(clip: Clip, decoded: Iterable[Frame], bit_depth: int) -> FrameMses:
    depths = clip.format.bit_depth, bit_depth
    return [frame_mse(clip.frame(index), frame, *depths) for index, frame in enumerate(decoded)]
