"""Raw video: nothing in the file says what it is, so what we are told gets checked."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError, log
from hmrc.units import counted, parse_fps
from hmrc.video.clip import InputOptions
from hmrc.video.format import Frame, VideoFormat, check_picture_size
from hmrc.video.pixel_formats import canonical_name, raw_frame_bytes

# Each suffix of raw files, and the pixel format that it implies.
SUFFIXES = {
    **dict.fromkeys([".yuv", ".raw", ".i420"], "yuv420p"),
    ".nv12": "nv12",
    ".p010": "p010le",
    ".gray": "gray",
    ".rgb": "rgb24",
}
_NAMED_SIZES = {"qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
_USUAL_SIZES = (
    *_NAMED_SIZES.values(),
    *[(320, 240), (416, 240), (640, 360), (640, 480), (720, 480), (720, 576), (832, 480)],
    *[(1024, 768), (1280, 720), (1920, 1080), (1920, 1088), (2560, 1600), (3840, 2160)],
    (4096, 2160),
)
_USUAL_PIX_FMTS = ("yuv420p", "yuv420p10le", "yuv422p", "yuv422p10le", "yuv444p", "yuv444p10le")


class RawDescription(NamedTuple):
    width: int
    height: int
    fps: Fraction | None
    pix_fmt: str

    @property
    def frame_bytes(self) -> int:
        return raw_frame_bytes(self.pix_fmt, self.width, self.height)


def read_raw_frames(path: Path, format: VideoFormat) -> Iterator[Frame]:
    with path.open("rb") as file:
        while samples := file.read(format.frame_bytes):
            if len(samples) < format.frame_bytes:
                raise HmrcError(f"{path}: is cut off in its last frame")
            yield format.unpack(samples)


def describe(source: Path, options: InputOptions) -> RawDescription:
    """The format from the options, completed from the file's name."""
    name = source.stem.lower()
    named_size = _size_in_name(name)
    size = options.size or named_size
    if not size:
        fits = _what_would_fit(source.stat().st_size, None) if source.is_file() else ""
        raise HmrcError(
            f"{source}: raw video does not say its picture size; give --size WxH and --fps, "
            f"or name the file like clip_416x240_50.yuv.{fits}"
        )
    check_picture_size(*size, source)
    if named_size and named_size != size:
        log.warning(
            f"{source}: read as {size[0]}x{size[1]}, though its name says "
            f"{named_size[0]}x{named_size[1]}"
        )
    fps, suffix = options.fps or _fps_in_name(name), source.suffix.lower()
    if suffix == ".rgb" and (depth := options.planar_rgb_depth) is not None:
        name, suffix = f"444_{depth}bit" if depth else f"444_{name}", ".yuv"
    pix_fmt = options.pix_fmt or _pix_fmt_in_name(name, suffix, bool(options.hdr))
    return RawDescription(*size, fps, canonical_name(pix_fmt))


def count_frames(length: int, raw: RawDescription, source: Path) -> int:
    frames, rest = divmod(length, raw.frame_bytes)
    if rest:
        raise HmrcError(
            f"{source}: its {length:,} bytes are no whole number of {raw.width}x{raw.height} "
            f"{raw.pix_fmt} frames ({counted(frames, 'frame')} and {rest:,} bytes); it is cut "
            f"off, or --size or --pix-fmt is wrong.{_what_would_fit(length, raw)}"
        )
    return frames


def _size_in_name(name: str) -> tuple[int, int] | None:
    if sizes := re.findall(r"(?<![0-9])([0-9]{2,5})x([0-9]{2,5})(?![0-9])", name):
        return int(sizes[-1][0]), int(sizes[-1][1])
    return next((_NAMED_SIZES[w] for w in re.split(r"[\W_]", name) if w in _NAMED_SIZES), None)


def _fps_in_name(name: str) -> Fraction | None:
    number = r"([1-9][0-9]{0,2}(?:\.[0-9]{1,3})?|2398|2997|5994)"
    match = re.search(rf"(?<![0-9.]){number}_?(?:fps|hz)", name) or re.search(
        rf"[0-9]x[0-9]{{2,5}}(?:p[_-]?|[_@-]){number}p?(?![0-9a-z.]|[_-]bit)", name
    )
    if not match or match[1] in ("400", "420", "422", "444"):
        return None
    digits = match[1]
    return parse_fps(f"{digits[:2]}.{digits[2:]}" if digits.isdigit() and digits[3:] else digits)


def _pix_fmt_in_name(name: str, suffix: str, is_hdr: bool) -> str:
    def find(word: str) -> str | None:
        match = re.search(rf"(?<![0-9a-z]){word}(?![0-9a-z])", name)
        return match[1] if match else None

    implied = SUFFIXES.get(suffix, "yuv420p")
    if implied != "yuv420p":
        return implied
    if whole := find(r"(yuv4[024][024]p(?:9|1[0246])(?:[lb]e)?|nv12|nv21|p010(?:le)?|rgb24)"):
        return whole
    # A bare 400 is more often a rate than a chroma format.
    chroma = find(r"(?:yuv|[pi])?(42[02]|444)p?") or find(r"(?:yuv|[pi]|[0-9]+bits?_)(400)p?")
    depth = find(r"(8|9|1[0246])[_-]?b(?:its?)?") or ("10" if is_hdr else "8")
    return f"yuv{chroma or 420}p" + ("" if depth == "8" else depth)


def _what_would_fit(length: int, given: RawDescription | None) -> str:
    """Name the other formats at the given size, then the usual sizes, that divide `length`."""
    candidates = [(*size, name) for name in _USUAL_PIX_FMTS[:2] for size in _USUAL_SIZES[::-1]]
    if given:
        own_size = [(given.width, given.height, name) for name in (*_USUAL_PIX_FMTS, "gray")]
        candidates = own_size + [(*size, given.pix_fmt) for size in _USUAL_SIZES] + candidates
    fits = [
        f"{width}x{height} {name} ({counted(length // size, 'frame')})"
        for width, height, name in dict.fromkeys(candidates)
        if length % (size := raw_frame_bytes(name, width, height)) == 0
    ]
    return f" Its length would fit: {', '.join(fits[:8])}." if fits else ""
