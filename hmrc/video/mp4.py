"""Putting a bare HEVC stream into MP4."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmrc.video import ffmpeg_process
from hmrc.video.format import VideoFormat

_LONGEST_GOP = 64


def mux_mp4(stream: Path, output: Path, format: VideoFormat, display_order: Sequence[int]) -> None:
    """`display_order` gives the display index of each picture, in coding order.

    A bare stream has no timestamps, and FFmpeg does not derive them from the picture order, so
    its setts filter gets them as a formula in N, the picture's index in coding order.
    """
    leads = [shown - coded for coded, shown in enumerate(display_order)]
    tick = f"{format.fps.denominator}/{format.fps.numerator}/TB"
    timestamps = (
        f"setts=pts=round((N+{_formula(leads)})*{tick})"
        f":dts=round((N-{-min(leads)})*{tick}):duration=round({tick})"
    )
    # The muxer changes a coarser time base, and FFmpeg 5.1 does not tell setts.
    ticks_per_second = format.fps.numerator * math.ceil(10_000 / format.fps.numerator)
    options = {
        "c": "copy",
        "bsf:v": timestamps.replace(",", r"\,"),
        "f": "mp4",
        "tag:v": "hvc1",  # Apple's players refuse the default, hev1
        "time_base": f"1/{ticks_per_second}",
        "movflags": "+faststart",
        "fflags": "+bitexact",
    }
    with ffmpeg_process.start(
        ffmpeg_process.file_url(stream),
        {"f": "hevc", "framerate": format.fps},
        ffmpeg_process.file_url(output),
        options,
        failure="FFmpeg cannot write the MP4 file",
    ) as run:
        run.finish()


def _formula(values: Sequence[int]) -> str:
    """values[N], as one GOP's pattern and the exceptions to it: short for any length of clip."""
    array = np.array(values)
    period = min(
        range(1, _LONGEST_GOP + 1),
        key=lambda period: period + np.count_nonzero(array[period:] != array[:-period]),
    )
    middle = len(array) // period // 2 * period
    pattern = array[middle : middle + period]
    exceptions = array - np.resize(pattern, len(array))
    return f"{_lookup(f'mod(N,{period})', pattern.tolist())}+{_lookup('N', exceptions.tolist())}"


def _lookup(index: str, values: list[int], first: int = 0) -> str:
    """values[index - first], as a tree of comparisons."""
    if len(set(values)) == 1:
        return f"({values[0]})"
    half = len(values) // 2
    below, above = _lookup(index, values[:half], first), _lookup(index, values[half:], first + half)
    return f"if(lt({index},{first + half}),{below},{above})"
