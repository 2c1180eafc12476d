"""Turning any video into planar YUV with FFmpeg, and saying what that changed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmrc.errors import HmrcError, log
from hmrc.units import MAX_FPS, MIN_FPS, nearest_usual_fps
from hmrc.video import ffmpeg_process
from hmrc.video.clip import InputOptions
from hmrc.video.format import Colour, VideoFormat, check_picture_size
from hmrc.video.pixel_formats import coded_layout, is_rgb
from hmrc.video.probe import SHOWINFO, FrameInfo, Input, Probe, parse_frame

DEFAULT_FPS = Fraction(25)
BT709, BT2020 = 1, 9  # H.273's code points, for primaries and matrix alike
_MATRIX_NAMES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 9: "bt2020"}


class Conversion(NamedTuple):
    format: VideoFormat
    filters: list[str]
    times_s: list[float | None]  # of every frame that was read, the skipped ones too


def convert(
    video: Input, options: InputOptions, write: Callable[[bytes], object], found: Probe
) -> Conversion:
    """`write` is given each selected frame."""
    first = found.first_frame
    check_header(video.source, first.width, first.height, options)
    announce_interlacing(video.source, first.interlaced)
    if found.rotation_degrees:
        log.warning(
            f"{video.source}: turned by {found.rotation_degrees:g}°, as its metadata asks, "
            f"to {first.width}x{first.height}"
        )
    if found.layers > 1 or found.video_tracks > 1:
        has = f"{found.layers} views or layers" if found.layers > 1 else "several video tracks"
        log.warning(f"{video.source}: has {has}, of which only the first is read")
    fps = options.fps or found.fps or assume_fps(video.source)
    format = coded_layout(first.pix_fmt, options.pix_fmt).format(first.width, first.height, fps)
    filters, colour = _conversion(video.source, first.pix_fmt, found.colour, format, options)
    output = {
        **ffmpeg_process.EVERY_FRAME,
        "vf": ",".join([SHOWINFO, f"trim=start_frame={options.skip}", *filters]),
        "f": "rawvideo",
        "bsf:v": "setts=ts=N",  # the muxer complains of frames whose times round to the same tick
        **({"frames:v": options.frames} if options.frames else {}),
    }
    failure = f"{video.source}: FFmpeg cannot read video from it"
    with ffmpeg_process.start(video.url, video.options, "pipe:1", output, failure) as run:
        written_bytes = 0
        while samples := run.output.read(format.frame_bytes):
            write(samples)
            written_bytes += len(samples)
        run.finish()
        times = _frame_times(run.log_lines(), first, video.source, options)
        # FFmpeg before 7.1 takes each picture of a further layer for an empty access unit.
        if complaint := run.complaint("missing picture" if found.layers > 1 else None):
            log.warning(f"{video.source}: may be damaged or cut off; FFmpeg says: {complaint}")
    if options.count_selected(len(times), video.source) * format.frame_bytes != written_bytes:
        raise HmrcError(f"{failure}: it decoded one number of frames, and wrote another")
    if not options.fps:
        fps = _true_fps(times[options.skip :], fps, video.source)
    format = with_pixel_aspect(replace(format, fps=fps, colour=colour), first.pixel_aspect)
    return Conversion(format, filters, times)


def matrix_name(colour: Colour) -> str | None:
    return _MATRIX_NAMES.get(colour.matrix)


def assume_fps(source: Path) -> Fraction:
    log.warning(
        f"{source}: does not say its frame rate, on which bit rates depend; "
        f"assuming {DEFAULT_FPS} (set it with --fps)"
    )
    return DEFAULT_FPS


def check_header(source: Path, width: int, height: int, options: InputOptions) -> None:
    check_picture_size(width, height, source)
    if options.size and options.size != (width, height):
        raise HmrcError(
            f"{source}: is {width}x{height}, not {options.size[0]}x{options.size[1]}; "
            "--size describes raw video, and does not scale"
        )


def announce_interlacing(source: Path, interlaced: bool) -> None:
    if interlaced:
        log.warning(f"{source}: is interlaced; each pair of fields is taken as one picture")


def with_pixel_aspect(format: VideoFormat, ratio: Fraction | None) -> VideoFormat:
    """Set the pixel aspect ratio, rounded so that both its terms fit the VUI's 16 bits."""
    ratio = (ratio or Fraction(1)).limit_denominator(max(int(0xFFFF / max(ratio or 1, 1)), 1))
    return replace(format, pixel_aspect=ratio) if 0 < ratio <= 0xFFFF else format


def _conversion(
    source: Path, pix_fmt: str, colour: Colour, format: VideoFormat, options: InputOptions
) -> tuple[list[str], Colour]:
    """The filters that lead from `pix_fmt` to `format`, and the colour of the result."""
    if pix_fmt.replace("yuvj", "yuv") == format.pix_fmt:
        return [], colour
    scale = "scale=flags=bicubic+accurate_rnd+full_chroma_int+bitexact"
    if is_rgb(pix_fmt):
        is_wide = options.hdr or colour.hdr or colour.primaries == BT2020
        like = options.rgb_like or Colour()
        matrix = like.matrix if like.matrix in _MATRIX_NAMES else BT2020 if is_wide else BT709
        name, levels = _MATRIX_NAMES[matrix], "full" if like.full_range else "limited"
        log.warning(
            f"{source}: converted from {pix_fmt} to {format.pix_fmt} "
            f"({name} matrix, {levels} range); quality is measured against the converted pictures"
        )
        scale += f":out_color_matrix={name}:out_range={levels}"
        colour = replace(colour, matrix=matrix, full_range=like.full_range)
    else:
        log.warning(f"{source}: converted from {pix_fmt} to {format.pix_fmt}")
        if format.chroma != "420":
            colour = replace(colour, chroma_location=0)
        levels = "pc" if colour.full_range else "tv"
        scale += f":in_range={levels}:out_range={levels}"
    return [scale, f"format={format.pix_fmt}"], colour


def _frame_times(
    log_lines: Iterable[str], first: FrameInfo, source: Path, options: InputOptions
) -> list[float | None]:
    """Each frame's time. Refuses a change of format, which FFmpeg would convert silently."""
    times: list[float | None] = []
    for frame in filter(None, map(parse_frame, log_lines)):
        if len(times) == options.end:
            break
        before, now = (f"{f.width}x{f.height} {f.pix_fmt}" for f in (first, frame))
        if before != now:
            raise HmrcError(f"{source}: changes from {before} to {now} at frame {len(times)}")
        times.append(frame.seconds)
    return times


def _true_fps(times: list[float | None], stated: Fraction, source: Path) -> Fraction:
    """The stated rate if the timestamps keep to it, else their mean rate."""
    steps = np.diff(np.array(times, dtype=float))
    # Matroska rounds times to 1 ms, and FFmpeg may log only six digits of them.
    slack = 0.0011 + 0.02 / stated + 2e-5 * abs(times[-1] or 0)
    if not steps.sum() > 0 or np.abs(steps - float(1 / stated)).max() <= slack:
        fps = stated
    else:
        fps = nearest_usual_fps(Fraction(f"{1 / steps.mean():.3f}"))
        log.warning(
            f"{source}: has a variable frame rate; each frame is taken once, at the mean rate of "
            f"{float(fps):g} a second (set another with --fps)"
        )
    if not MIN_FPS <= fps <= MAX_FPS:
        raise HmrcError(f"{source}: its frame rate of {fps} cannot be right; give --fps")
    return fps
