"""What a picture is made of."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.unsignedinteger[Any]]
Chroma = Literal["400", "420", "422", "444"]
Hdr = Literal["pq", "hlg"]

UNSPECIFIED = 2  # H.273's code point for unknown primaries, transfer or matrix
_HDR_BY_TRANSFER: dict[int, Hdr] = {16: "pq", 18: "hlg"}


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

    @property
    def hdr(self) -> Hdr | None:
        return _HDR_BY_TRANSFER.get(self.transfer)


@dataclass(frozen=True)
class VideoFormat:
    width: int
    height: int
    fps: Fraction
    bit_depth: int = 8
    chroma: Chroma = "420"
    colour: Colour = field(default_factory=Colour)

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
