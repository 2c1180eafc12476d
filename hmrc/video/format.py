"""Frames, and their size, sample format and colour signalling."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError

Plane = NDArray[np.unsignedinteger[Any]]
Chroma = Literal["400", "420", "422", "444"]
Hdr = Literal["pq", "hlg"]

# H.265 Annex A, level 6.2: MaxLumaPs, and the square root of eight times that.
MAX_PIXELS, MAX_SIDE = 35_651_584, 16_888

UNSPECIFIED = 2  # H.273's code point for unknown primaries, transfer or matrix
CHROMA_LOCATIONS = ("left", "center", "topleft", "top", "bottomleft", "bottom")  # by code point
HDR_TRANSFERS: dict[Hdr, int] = {"pq": 16, "hlg": 18}


class Frame(NamedTuple):
    """Planes indexed [row, column]: uint8 at 8 bits, else uint16. In 4:0:0, u and v are empty."""

    y: Plane
    u: Plane
    v: Plane


@dataclass(frozen=True)
class MasteringDisplay:
    """SMPTE ST 2086, in the units of H.265's SEI: 0.00002 in x and y, 0.0001 cd/m²."""

    primaries_gbr_xy: tuple[int, int, int, int, int, int]
    white_xy: tuple[int, int]
    max_luminance: int
    min_luminance: int


@dataclass(frozen=True)
class Colour:
    """Code points of H.273, and HDR metadata."""

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    full_range: bool = False
    mastering_display: MasteringDisplay | None = None
    max_cll_and_fall_nits: tuple[int, int] | None = None
    chroma_location: int = 0  # Chroma420SampleLocType; 0, left, is what HEVC assumes

    @property
    def hdr(self) -> Hdr | None:
        return next((hdr for hdr, code in HDR_TRANSFERS.items() if code == self.transfer), None)


@dataclass(frozen=True)
class VideoFormat:
    width: int
    height: int
    fps: Fraction
    bit_depth: int = 8
    chroma: Chroma = "420"
    colour: Colour = field(default_factory=Colour)
    pixel_aspect: Fraction = Fraction(1)  # a sample's width over its height

    @property
    def pixels(self) -> int:
        return self.width * self.height

    @property
    def chroma_shape(self) -> tuple[int, int]:
        """Rows and columns of a chroma plane."""
        if self.chroma == "400":
            return 0, 0
        rows = (self.height + 1) // 2 if self.chroma == "420" else self.height
        columns = self.width if self.chroma == "444" else (self.width + 1) // 2
        return rows, columns

    @property
    def frame_bytes(self) -> int:
        rows, columns = self.chroma_shape
        return (self.pixels + 2 * rows * columns) * (1 if self.bit_depth == 8 else 2)

    @property
    def pix_fmt(self) -> str:
        """FFmpeg's name for these planes."""
        layout = "gray" if self.chroma == "400" else f"yuv{self.chroma}p"
        return layout if self.bit_depth == 8 else f"{layout}{self.bit_depth}le"

    def unpack(self, samples: bytes | bytearray | memoryview) -> Frame:
        """One frame from its bytes in a planar file."""
        flat: Plane = np.frombuffer(samples, "u1" if self.bit_depth == 8 else "<u2")
        u, v = flat[self.pixels :].reshape(2, *self.chroma_shape)
        return Frame(flat[: self.pixels].reshape(self.height, self.width), u, v)


def block_means(values: NDArray[Any], side: int) -> NDArray[np.float64]:
    """The mean of each square block of a plane. Blocks at the edges may be smaller."""
    tops, lefts = (np.arange(0, length, side) for length in values.shape)
    sums = np.add.reduceat(np.add.reduceat(values, tops, 0, np.float64), lefts, 1)
    sizes = np.outer(np.diff(tops, append=values.shape[0]), np.diff(lefts, append=values.shape[1]))
    return np.asarray(sums / sizes, np.float64)


def check_picture_size(width: int, height: int, source: object) -> None:
    if min(width, height) < 1:
        raise HmrcError(f"{source}: a picture of {width}x{height} is empty")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise HmrcError(
            f"{source}: a picture of {width}x{height} is past the limit of HEVC's highest level, "
            f"{MAX_PIXELS:,} pixels and {MAX_SIDE:,} on a side"
        )
