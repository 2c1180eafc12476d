"""YUV4MPEG2, read as a stream so that a pipe will do."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import IO, NamedTuple

from hmrc.errors import HmrcError
from hmrc.units import MAX_FPS, MIN_FPS
from hmrc.video.format import CHROMA_LOCATIONS, check_picture_size
from hmrc.video.pixel_formats import canonical_name, raw_frame_bytes

SIGNATURE = b"YUV4MPEG2"
MAX_HEADER_BYTES = 65_536


class Header(NamedTuple):
    width: int
    height: int
    fps: Fraction | None
    pix_fmt: str
    full_range: bool
    chroma_location: int
    interlaced: bool
    pixel_aspect: Fraction | None


def read_header(file: IO[bytes], source: Path) -> Header:
    """Read the rest of the first line, from a file whose SIGNATURE has been read."""
    words = _read_line(file, source, "its Y4M header").decode("latin-1").split()
    tags = {word[0]: word[1:] for word in words}
    extensions = dict(word[1:].upper().partition("=")[::2] for word in words if word[0] == "X")
    if not all(re.fullmatch("[0-9]{1,9}", tags.get(tag, "")) for tag in "WH"):
        raise HmrcError(f"{source}: its Y4M header gives no width (W) or no height (H)")
    width, height = int(tags["W"]), int(tags["H"])
    check_picture_size(width, height, source)
    fps = _ratio(tags, "F", source)
    if fps and not MIN_FPS <= fps <= MAX_FPS:
        raise HmrcError(f"{source}: its Y4M header gives an impossible frame rate, {fps}")
    return Header(
        width,
        height,
        fps,
        _pix_fmt(tags.get("C") or extensions.get("YSCSS") or "420", source),
        full_range=extensions.get("COLORRANGE") == "FULL",
        # FFmpeg writes 420jpeg for any location that it does not know, so that tag says nothing.
        chroma_location=CHROMA_LOCATIONS.index("topleft") if tags.get("C") == "420paldv" else 0,
        interlaced=tags.get("I") in ("t", "b", "m"),
        pixel_aspect=_ratio(tags, "A", source),
    )


def read_frames(file: IO[bytes], header: Header, source: Path) -> Iterator[bytes]:
    size = raw_frame_bytes(header.pix_fmt, header.width, header.height)
    for index in count():
        marker = file.read(5)
        if not marker or (marker.isspace() and not file.read(1)):
            return
        if not b"FRAME".startswith(marker):
            raise HmrcError(
                f"{source}: frame {index} does not start with FRAME; the file is damaged, or "
                f"is not {header.width}x{header.height} {header.pix_fmt} as its header says"
            )
        _read_line(file, source, f"the header of frame {index}")
        samples = file.read(size)
        if len(samples) < size:
            raise HmrcError(
                f"{source}: is cut off in frame {index}, after {len(samples):,} of its "
                f"{size:,} bytes" + ("; --frames can select the frames before it" if index else "")
            )
        yield samples


def _read_line(file: IO[bytes], source: Path, what: str) -> bytes:
    line = file.readline(MAX_HEADER_BYTES)
    if line.endswith(b"\n"):
        return line
    if len(line) < MAX_HEADER_BYTES:
        raise HmrcError(f"{source}: is cut off in {what}")
    raise HmrcError(f"{source}: {what} is longer than the limit of {MAX_HEADER_BYTES:,} bytes")


def _ratio(tags: dict[str, str], tag: str, source: Path) -> Fraction | None:
    """None where the tag is missing or is 0:0, which means unknown."""
    match = re.fullmatch("([0-9]{1,10})(?::([0-9]{1,10}))?", tags.get(tag, "0:0"))
    if not match:
        raise HmrcError(f"{source}: {tag + tags[tag][:40]!r} in its Y4M header is no ratio")
    numerator, denominator = int(match[1]), int(match[2] or 1)
    return Fraction(numerator, denominator) if numerator and denominator else None


def _pix_fmt(tag: str, source: Path) -> str:
    match = re.fullmatch(r"(420|422|444|mono)(?:jpeg|mpeg2|paldv|p?8|p?(9|1[0246]))?", tag.lower())
    if not match:
        raise HmrcError(
            f"{source}: its Y4M colour space {tag[:40]!r} is none of 420, 422, 444 and mono; "
            "convert it with: ffmpeg -i INPUT -pix_fmt yuv422p OUTPUT.y4m"
        )
    return canonical_name(("gray" if match[1] == "mono" else f"yuv{match[1]}p") + (match[2] or ""))
