"""Putting a bare HEVC stream into MP4, MOV or Matroska."""

import math
import struct
from collections.abc import Sequence
from pathlib import Path

from hmrc.video import ffmpeg_process
from hmrc.video.format import VideoFormat

MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
OTHER_CONTAINERS = (".ts", ".m2ts", ".avi", ".webm", ".flv", ".mxf", ".mpg", ".nut", ".y4m", ".yuv")


def mux(access_units: Sequence[tuple[bytes, int]], output: Path, format: VideoFormat) -> None:
    """Write (access unit, display index) pairs, in coding order, in the container of `output`.

    The first access unit must hold all the parameter sets.
    A bare stream has no timestamps, and FFmpeg does not derive them from the POC. Before 7.1 it
    also splits an access unit of several views. An intermediate IVF file prevents both faults.
    """
    fps, timed = format.fps, output.with_suffix(".ivf")
    with timed.open("wb") as file:
        file.write(struct.pack("<4s2H4s2H", b"DKIF", 0, 32, b"HEVC", format.width, format.height))
        file.write(struct.pack("<4I", fps.numerator, fps.denominator, len(access_units), 0))
        for data, shown in access_units:
            file.write(struct.pack("<IQ", len(data), shown) + data)

    delay = max(coded - shown for coded, (_, shown) in enumerate(access_units))
    muxer = MUXERS[output.suffix.lower()]
    # Use a time base that the muxer keeps: FFmpeg 5.1 does not tell setts if the muxer changes it.
    fine_enough = fps.numerator * math.ceil(10_000 / fps.numerator)
    ticks_per_second = 1000 if muxer == "matroska" else fine_enough
    tick = f"{fps.denominator}/{fps.numerator}/TB"
    options = {
        "c": "copy",
        "bsf:v": f"setts=pts=PTS:dts=round((N-{delay})*{tick}):duration=round({tick})",
        "f": muxer,
        "time_base": f"1/{ticks_per_second}",
        "fflags": "+bitexact",
    }
    if muxer != "matroska":
        # Apple's players need the tag hvc1, which allows parameter sets only in the file's header.
        options["bsf:v"] = f"extract_extradata=remove=1,{options['bsf:v']}"
        options |= {"tag:v": "hvc1", "movflags": "+faststart"}
    source, target = map(ffmpeg_process.file_url, (timed, output))
    failure = f"FFmpeg cannot write the {output.suffix} file"
    try:
        with ffmpeg_process.start(
            source, {"f": "ivf", "c:v": "hevc"}, target, options, failure
        ) as run:
            run.finish()
    finally:
        timed.unlink()
