"""Changes to a finished stream's parameter sets, which leave its pictures as they are."""

from hmrc.bitstream.nal import PPS, SPS, VPS, NalUnit, first_unit, join_units, split_units
from hmrc.bitstream.sps import PROFILE_BITS, parse_sps
from hmrc.bitstream.views import declare_views
from hmrc.bitstream.vps import count_layers

_PROFILE_OFFSETS = {VPS: 4, SPS: 1}  # the bytes before profile_tier_level()
_TIER_FLAG = 0x20  # general_tier_flag, in its first byte


def with_level(units: list[NalUnit], level_idc: int, is_high_tier: bool) -> bytes:
    def changed(unit: NalUnit) -> NalUnit:
        rbsp, start = bytearray(unit.rbsp), _PROFILE_OFFSETS[unit.kind]
        rbsp[start] = rbsp[start] & ~_TIER_FLAG | _TIER_FLAG * is_high_tier
        rbsp[start + PROFILE_BITS // 8] = level_idc
        return unit.with_rbsp(bytes(rbsp))

    units = [changed(unit) if unit.kind in _PROFILE_OFFSETS else unit for unit in units]
    if (views := count_layers(first_unit(units, VPS).rbsp)) > 1:  # each has a level in the VPS
        units = declare_views(units, views, always_uses_base=False)
    return join_units(units)


def max_num_reorder_pics(stream: bytes) -> int:
    return parse_sps(first_unit(split_units(stream), SPS).rbsp).sub_layers[-1].max_num_reorder_pics


def with_parameter_sets_first(stream: bytes) -> bytes:
    """Each parameter set once, where the first one was. HM never gives an id to a second set."""
    units, kinds = split_units(stream), (VPS, SPS, PPS)
    sets = dict.fromkeys(unit for unit in units if unit.kind in kinds)
    others = [unit for unit in units if unit.kind not in kinds]
    start = units.index(next(iter(sets)))
    return join_units([*others[:start], *sets, *others[start:]])
