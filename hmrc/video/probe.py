"""What FFmpeg's log tells of a video. imageio-ffmpeg has no ffprobe, so showinfo stands in."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.units import nearest_usual_fps
from hmrc.video import ffmpeg_process
from hmrc.video.format import CHROMA_LOCATIONS, MAX_PIXELS, UNSPECIFIED, Colour, MasteringDisplay
from hmrc.video.pixel_formats import yuv_layout

SHOWINFO = "showinfo=checksum=0"

# FFmpeg's names, each at the index of its code point in H.273.
_PRIMARIES = "- bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432"
_TRANSFERS = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e "
    "iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67"
)
_MATRICES = (
    "- bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085 "
    "chroma-derived-nc chroma-derived-c ictcp"
)
# Metadata that hmrc does not carry, each with how FFmpeg's log names it.
_LOST_METADATA = {
    "HDR10+ metadata": r"HDR10\+|SMPTE2094-40",
    "Dolby Vision metadata": "DOVI configuration|Dolby Vision",
    "HDR Vivid metadata": "HDR Vivid|CUVA 005",
    "ambient viewing environment": "ambient viewing",
    "film grain parameters": "film grain",
    "closed captions": "closed captions",
    "stereo packing": "stereo ?3d|stereoscopic",
    "spherical projection": "spherical",
    "ICC profile": "ICC profile",
}
_FRAME = re.compile(
    r"\[Parsed_showinfo.* n: *\d+ pts: *\S+ +pts_time:(\S+) .*"
    r"fmt:(\w+) .*sar:(\d+)/(\d+) s:(\d+)x(\d+) i:(\w)"
)


class FrameInfo(NamedTuple):
    seconds: float | None
    pix_fmt: str
    width: int
    height: int
    interlaced: bool
    pixel_aspect: Fraction | None


@dataclass(frozen=True)
class Input:
    """A video for FFmpeg to open; `source` is its name in messages."""

    source: Path
    url: str
    options: ffmpeg_process.Options

    @classmethod
    def of_file(cls, source: Path, path: Path) -> "Input":
        return cls(source, ffmpeg_process.file_url(path), ffmpeg_process.demuxer(path))


@dataclass(frozen=True)
class Probe:
    first_frame: FrameInfo
    fps: Fraction | None
    colour: Colour
    rotation_degrees: float
    other_tracks: tuple[str, ...]  # "audio", "subtitle"
    lost_metadata: tuple[str, ...]
    video_tracks: int
    layers: int  # of an HEVC stream, such as its views


def probe(video: Input) -> Probe:
    failure = f"{video.source}: FFmpeg cannot read video from it"
    output = {**ffmpeg_process.EVERY_FRAME, "vf": SHOWINFO, "frames:v": 1, "f": "null"}
    # FFmpeg gets twice hmrc's limit, so that most pictures that are too large get hmrc's message.
    options = {**video.options, "max_pixels": 2 * MAX_PIXELS}
    options["loglevel"] = "repeat+level+verbose"  # FFmpeg 5.1 names the chroma location only then
    with ffmpeg_process.start(video.url, options, "-", output, failure) as run:
        try:
            run.finish()
        except HmrcError as error:
            if "matches no streams" in run.complaint():
                raise HmrcError(f"{video.source}: has no video stream") from error
            raise
        lines = list(run.log_lines())
        first_frame = next(filter(None, map(parse_frame, lines)), None)
        if not first_frame:
            raise HmrcError(f"{failure}: {run.complaint() or 'it has no frames'}")
    log = "\n".join(lines)
    rate = re.search(r"config in time_base: \S+ frame_rate: ([1-9]\d*/[1-9]\d*)", log)
    rotation = re.search(r"rotation of (-?\d+\.\d+) degrees", log)
    tracks = re.findall(
        r"Stream #0:\d\S*: Video: (?!.*attached pic).*", log.split("Stream mapping:")[0]
    )
    side_data = "\n".join(re.findall(r"(?m)side data - .*|DOVI configuration record", log))
    return Probe(
        first_frame,
        fps=nearest_usual_fps(Fraction(rate[1])) if rate else None,
        colour=_colour(log, first_frame.pix_fmt),
        rotation_degrees=float(rotation[1]) if rotation else 0,
        other_tracks=tuple(
            {x.lower(): None for x in re.findall(r"Stream #0:.*?: (Audio|Subtitle):", log)}
        ),
        lost_metadata=tuple(k for k, v in _LOST_METADATA.items() if re.search(v, side_data, re.I)),
        video_tracks=len(tracks),
        layers=_hevc_layers(video) if tracks and "Video: hevc" in tracks[0] else 1,
    )


def _hevc_layers(video: Input) -> int:
    """By vps_max_layers_minus1, since FFmpeg before 7.1 tells nothing of layers."""
    output = {"map": "0:V:0", "c": "copy", "bsf:v": "hevc_mp4toannexb", "frames:v": 1, "f": "hevc"}
    with ffmpeg_process.start(video.url, video.options, "pipe:1", output, "") as run:
        vps = re.search(rb"(?s)\0\0\x01\x40\x01(..)", run.output.read())
    return 1 + (int.from_bytes(vps[1]) >> 4 & 63 if vps else 0)


def parse_frame(line: str) -> FrameInfo | None:
    match = _FRAME.search(line)
    if not match:
        return None
    aspect_x, aspect_y, width, height = map(int, match.group(3, 4, 5, 6))
    return FrameInfo(
        seconds=None if match[1] == "NOPTS" else float(match[1]),
        pix_fmt=match[2],
        width=width,
        height=height,
        interlaced=match[7] != "P",
        pixel_aspect=Fraction(aspect_x, aspect_y) if aspect_x and aspect_y else None,
    )


def _colour(log: str, pix_fmt: str) -> Colour:
    def code_point(field: str, names: str) -> int:
        match = re.search(rf" {field}:(\w\S*)", log)
        return names.split().index(match[1]) if match and match[1] in names.split() else UNSPECIFIED

    light = re.search(r"MaxCLL=(\d+), MaxFALL=(\d+)", log)
    location = re.search(rf"Video: .*\w+\(.*?\b({'|'.join(CHROMA_LOCATIONS)})\)", log)
    is_420 = (layout := yuv_layout(pix_fmt)) and layout.chroma == "420"
    return Colour(
        primaries=code_point("color_primaries", _PRIMARIES),
        transfer=code_point("color_trc", _TRANSFERS),
        matrix=code_point("color_space", _MATRICES),
        full_range=" color_range:pc" in log or pix_fmt.startswith("yuvj"),
        mastering_display=_mastering_display(log),
        max_cll_and_fall_nits=(int(light[1]), int(light[2])) if light else None,
        chroma_location=CHROMA_LOCATIONS.index(location[1]) if location and is_420 else 0,
    )


def _mastering_display(log: str) -> MasteringDisplay | None:
    number = r"(\d+\.\d+)"
    point = rf"\({number}[, ]+{number}\)"
    match = re.search(
        rf"has_primaries:1 has_luminance:1 r{point} g{point} b{point} wp{point} "
        rf"min_luminance={number}, max_luminance={number}",
        log,
    )
    if not match:
        return None
    rx, ry, gx, gy, bx, by, wx, wy = (round(float(xy) * 50_000) for xy in match.groups()[:8])
    darkest, brightest = (round(float(nits) * 10_000) for nits in match.groups()[8:])
    return MasteringDisplay((gx, gy, bx, by, rx, ry), (wx, wy), brightest, darkest)
