"""Join views into one MV-HEVC stream, and take views out of one."""

from collections.abc import Sequence
from dataclasses import replace

from hmrc.bitstream.bits import BitstreamError
from hmrc.bitstream.nal import (
    SPS,
    SUFFIX_SEI,
    VPS,
    NalUnit,
    first_unit,
    join_units,
    split_pictures,
    split_units,
)
from hmrc.bitstream.sps import parse_sps
from hmrc.bitstream.vps import count_layers, read_always_uses_base, write_vps


def join_views(streams: Sequence[bytes]) -> bytes:
    """Interleave what HM wrote for the base view and for each dependent view.

    Of a dependent view, only the slices and picture hashes are kept. The base view's parameter sets
    and other SEI messages serve every layer.
    """
    views = [split_pictures(split_units(stream)) for stream in streams]
    if len({len(pictures) for pictures in views}) > 1:
        raise BitstreamError("they differ in length")
    units: list[NalUnit] = []
    for base, *dependents in zip(*views, strict=True):
        units += base
        for layer, picture in enumerate(dependents, start=1):
            own = (unit for unit in picture if unit.is_slice or unit.kind == SUFFIX_SEI)
            units += (replace(unit, layer=layer) for unit in own)
    return join_units(declare_views(units, len(streams), always_uses_base=False))


def extract_views(stream: bytes, views: Sequence[int]) -> bytes:
    """A stream of only these views, renumbered from 0. `views` must ascend and start with 0."""
    units = split_units(stream)
    vps = first_unit(units, VPS).rbsp
    available = range(count_layers(vps))
    if missing := [view for view in views if view not in available]:
        raise BitstreamError(f"has no view {missing[0]}, only {', '.join(map(str, available))}")
    if list(views) == list(available):
        return stream
    always_uses_base = len(views) > 1 and read_always_uses_base(vps)
    kept = [replace(unit, layer=views.index(unit.layer)) for unit in units if unit.layer in views]
    return join_units(declare_views(kept, len(views), always_uses_base))


def picture_bits(stream: bytes) -> list[int]:
    """The size of each picture with its headers: view after view, each in coding order."""
    pictures = split_pictures(split_units(stream))
    pictures.sort(key=lambda units: max(unit.layer for unit in units if unit.is_slice))
    return [8 * len(join_units(units)) for units in pictures]


def access_units(stream: bytes) -> list[bytes]:
    """The pictures of each instant, of all views together, in coding order."""
    instants: list[bytes] = []
    for units in split_pictures(split_units(stream)):
        is_base = all(unit.layer == 0 for unit in units if unit.is_slice)
        instants.append((b"" if is_base else instants.pop()) + join_units(units))
    return instants


def declare_views(units: list[NalUnit], views: int, always_uses_base: bool) -> list[NalUnit]:
    """Write each VPS anew, from the SPS that follows it."""
    sps = first_unit(units, SPS)
    declared = []
    for unit in reversed(units):
        if unit.kind == SPS and unit.layer == 0:
            sps = unit
        elif unit.kind == VPS:
            unit = unit.with_rbsp(write_vps(parse_sps(sps.rbsp), views, always_uses_base))
        declared.append(unit)
    return declared[::-1]
