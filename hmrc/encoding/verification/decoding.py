"""Checks that a stream is whole and decodes to HM's reconstruction, and measures it."""

import shutil
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from hmrc.encoding.stepping.stepper import CodedFiles
from hmrc.encoding.verification.views import decode_views
from hmrc.errors import HmrcError
from hmrc.metrics.psnr import frame_mse
from hmrc.video import Clip, Frame, read_raw_frames

FrameMses = list[tuple[float, ...]]  # per frame, per plane

_FULL_DISK_BYTES = 1 << 20


def verify(
    views: Sequence[Clip], coded: CodedFiles, bit_depth: int, early: FrameMses | None = None
) -> list[FrameMses]:
    """Each view's distortion, measured on what FFmpeg decodes, unless that was done `early`."""
    format = replace(views[0].format, bit_depth=bit_depth)
    for view, recon in zip(views, coded.recons, strict=True):
        check_written(recon, view.frame_count * format.frame_bytes)
    if early:
        return [early]
    mses = []
    decoders = decode_views(coded.stream, len(views), format)
    for view, recon, decoded in zip(views, coded.recons, decoders, strict=True):
        with closing(decoded):
            mses.append(compare_frames(view, read_raw_frames(recon, format), decoded, bit_depth))
    return mses


def check_written(path: Path, expected_bytes: int) -> None:
    """HM ignores a failed write, and ends as if all were well."""
    written_bytes = path.stat().st_size if path.exists() else 0
    if written_bytes != expected_bytes:
        is_full = shutil.disk_usage(path.parent).free < _FULL_DISK_BYTES
        hint = ". The disk is full: free some space, or set TMPDIR" if is_full else ""
        raise HmrcError(f"{path}: HM wrote {written_bytes:,} of {expected_bytes:,} bytes{hint}")


def compare_frames(
    clip: Clip, reconstructed: Iterable[Frame], decoded: Iterable[Frame], bit_depth: int
) -> FrameMses:
    mses = []
    for index, (ours, theirs) in enumerate(zip_longest(reconstructed, decoded)):
        if ours is None or theirs is None or not all(map(np.array_equal, ours, theirs)):
            raise HmrcError(
                f"{clip.source}: FFmpeg's decoding of frame {index} differs from HM's "
                "reconstruction, so the stream is not kept; --keep DIR keeps both to examine"
            )
        mses.append(frame_mse(clip.frame(index), theirs, clip.format.bit_depth, bit_depth))
    return mses
