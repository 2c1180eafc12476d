"""NAL units and access units of an Annex B byte stream."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from hmrc.bitstream.bits import BitstreamError

VPS, SPS, PPS, DELIMITER, PREFIX_SEI, SUFFIX_SEI = 32, 33, 34, 35, 39, 40

_START_CODE = b"\0\0\1"
_HEADER_BYTES = 2


@dataclass(frozen=True)
class NalUnit:
    kind: int
    layer: int
    temporal_id: int
    payload: bytes  # what follows the header, emulation prevention bytes included
    leading_zeros: int = 1  # bytes before the start code, kept to write the stream back unchanged

    @property
    def is_slice(self) -> bool:
        return self.kind < VPS

    @property
    def starts_picture(self) -> bool:
        return self.is_slice and self.payload[:1] >= b"\x80"

    @property
    def rbsp(self) -> bytes:
        return self.payload.replace(b"\0\0\3", b"\0\0")

    def with_rbsp(self, rbsp: bytes) -> Self:
        return replace(self, payload=re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", rbsp))

    def __bytes__(self) -> bytes:
        header = self.kind << 9 | self.layer << 3 | self.temporal_id + 1
        start = bytes(self.leading_zeros) + _START_CODE
        return start + header.to_bytes(_HEADER_BYTES) + self.payload


def split_units(stream: bytes) -> list[NalUnit]:
    before, *chunks = stream.split(_START_CODE)
    if not chunks or any(before):
        raise BitstreamError("does not begin with a start code, as a raw HEVC stream does")
    units: list[NalUnit] = []
    zeros = len(before)
    for chunk in chunks:
        body = chunk.rstrip(b"\0")
        header = int.from_bytes(body[:_HEADER_BYTES])
        if len(body) < _HEADER_BYTES or header >> 15 or not header & 7:
            raise BitstreamError(f"NAL unit {len(units)} has no valid HEVC header")
        kind, layer, temporal_id = header >> 9, header >> 3 & 63, (header & 7) - 1
        units.append(NalUnit(kind, layer, temporal_id, body[_HEADER_BYTES:], zeros))
        zeros = len(chunk) - len(body)
    return units


def first_unit(units: Iterable[NalUnit], kind: int) -> NalUnit:
    """The base layer's first parameter set of that kind."""
    for unit in units:
        if unit.kind == kind and unit.layer == 0:
            return unit
    raise BitstreamError("lacks HEVC's parameter sets")


def join_units(units: Iterable[NalUnit]) -> bytes:
    return b"".join(map(bytes, units))


def split_pictures(units: Iterable[NalUnit]) -> list[list[NalUnit]]:
    """Group units by the picture that they belong to, in coding order (7.4.2.4.4)."""
    pictures: list[list[NalUnit]] = []
    has_slice = True
    for unit in units:
        opens = unit.starts_picture or unit.kind in (VPS, SPS, PPS, DELIMITER, PREFIX_SEI)
        if not pictures or (opens and has_slice):
            pictures.append([])
            has_slice = False
        pictures[-1].append(unit)
        has_slice |= unit.is_slice
    return pictures
