"""The start of a base layer's sequence parameter set: all that a VPS repeats (7.3.2.2)."""

from dataclasses import dataclass

from hmrc.bitstream.bits import BitReader, BitstreamError

PROFILE_BITS = 88
CHROMA_444 = 3
_MAX_SUB_LAYERS = 7


@dataclass(frozen=True)
class SubLayer:
    max_dec_pic_buffering_minus1: int
    max_num_reorder_pics: int
    max_latency_increase_plus1: int


@dataclass(frozen=True)
class Sps:
    vps_id: int
    temporal_id_nesting: int
    profile: int  # the 88 bits from general_profile_space to general_inbld_flag
    level_idc: int
    chroma_format_idc: int
    width: int
    height: int
    conformance_window: tuple[int, ...]  # left, right, top and bottom offsets, or empty
    luma_depth: int
    chroma_depth: int
    sub_layers: tuple[SubLayer, ...]


def skip_sub_layer_levels(bits: BitReader, sub_layers: int) -> None:
    """Skip what follows general_level_idc in profile_tier_level() (7.3.3)."""
    present = [(bits.u(1), bits.u(1)) for _ in range(sub_layers - 1)]
    if present:
        bits.u(2 * (8 - len(present)))
    for has_profile, has_level in present:
        bits.u(PROFILE_BITS * has_profile + 8 * has_level)


def read_sub_layers(bits: BitReader, count: int) -> tuple[SubLayer, ...]:
    listed = count if bits.u(1) else 1
    sub_layers = tuple(SubLayer(bits.ue(), bits.ue(), bits.ue()) for _ in range(listed))
    return sub_layers * (count // listed)


def parse_sps(rbsp: bytes) -> Sps:
    bits = BitReader(rbsp)
    vps_id, count, nesting = bits.u(4), bits.u(3) + 1, bits.u(1)
    if count > _MAX_SUB_LAYERS:
        raise BitstreamError("the base layer's sequence parameter set is damaged")
    profile, level_idc = bits.u(PROFILE_BITS), bits.u(8)
    skip_sub_layer_levels(bits, count)
    bits.ue()  # sps_seq_parameter_set_id
    chroma_format_idc = bits.ue()
    if chroma_format_idc == CHROMA_444 and bits.u(1):
        raise BitstreamError("separate colour planes are not supported")
    width, height = bits.ue(), bits.ue()
    window = tuple(bits.ue() for _ in range(4 * bits.u(1)))
    luma_depth, chroma_depth = bits.ue() + 8, bits.ue() + 8
    bits.ue()  # log2_max_pic_order_cnt_lsb_minus4
    return Sps(
        vps_id=vps_id,
        temporal_id_nesting=nesting,
        profile=profile,
        level_idc=level_idc,
        chroma_format_idc=chroma_format_idc,
        width=width,
        height=height,
        conformance_window=window,
        luma_depth=luma_depth,
        chroma_depth=chroma_depth,
        sub_layers=read_sub_layers(bits, count),
    )
