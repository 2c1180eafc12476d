"""The video parameter set of a stream in which view n is layer n and predicts from layer 0 alone.

Syntax: H.265 F.7.3.2.1. Each comment names the elements that its line writes or reads.
"""

from dataclasses import astuple

from hmrc.bitstream.bits import BitReader, BitstreamError, BitWriter
from hmrc.bitstream.sps import (
    CHROMA_444,
    PROFILE_BITS,
    Sps,
    read_sub_layers,
    skip_sub_layer_levels,
)

_MULTIVIEW_MASK = 1 << 14  # scalability_mask_flag[1], the second of 16
_MULTIVIEW_PROFILE_IDC = 6
_BASE_LEVEL, _MULTIVIEW_LEVEL = 1, 2  # indices into the VPS's profile_tier_level() structures


def write_vps(sps: Sps, views: int, always_uses_base: bool) -> bytes:
    """The RBSP for `views` views of the format `sps`. Layer set n holds the views 0 to n.

    Unless `always_uses_base`, each slice of a dependent view says whether it uses the base view.
    """
    bits = BitWriter()
    bits.u(4, sps.vps_id)
    bits.u(2, 0b11)  # vps_base_layer_internal_flag, vps_base_layer_available_flag
    bits.u(6, views - 1)
    bits.u(3, len(sps.sub_layers) - 1)
    bits.u(1, sps.temporal_id_nesting)
    bits.u(16, 0xFFFF)
    bits.u(PROFILE_BITS, sps.profile)
    _write_level(bits, sps)
    bits.u(1, 1)  # vps_sub_layer_ordering_info_present_flag
    for sub_layer in sps.sub_layers:
        bits.ue(*astuple(sub_layer))
    bits.u(6, views - 1)  # vps_max_layer_id
    bits.ue(views - 1)  # vps_num_layer_sets_minus1
    for layer_set in range(1, views):
        for layer in range(views):
            bits.u(1, layer <= layer_set)  # layer_id_included_flag
    bits.u(1, 0)  # vps_timing_info_present_flag
    bits.u(1, views > 1)  # vps_extension_flag
    if views > 1:
        bits.align(1)
        _write_extension(bits, sps, views, always_uses_base)
        bits.u(1, 0)  # vps_extension2_flag
    return bits.finish()


def _write_extension(bits: BitWriter, sps: Sps, views: int, always_uses_base: bool) -> None:
    _write_level(bits, sps)
    _write_layers(bits, views)
    bits.u(2, 0)  # vps_sub_layers_max_minus1_present_flag, max_tid_ref_present_flag
    bits.u(1, always_uses_base)  # default_ref_layers_active_flag
    bits.ue(_MULTIVIEW_LEVEL)  # vps_num_profile_tier_level_minus1
    bits.u(1, 1)  # vps_profile_present_flag
    _write_multiview_profile(bits, sps)
    _write_level(bits, sps)
    bits.ue(0)  # num_add_olss
    bits.u(2, 0)  # default_output_layer_idc: every layer is output
    for layer_set in range(1, views):
        for layer in range(layer_set + 1):
            bits.u(2, _MULTIVIEW_LEVEL if layer else _BASE_LEVEL)  # profile_tier_level_idx
    bits.ue(0)  # vps_num_rep_formats_minus1
    _write_rep_format(bits, sps)
    bits.u(1, 1)  # max_one_active_ref_layer_flag
    bits.u(1, 0)  # vps_poc_lsb_aligned_flag
    _write_dpb_sizes(bits, sps, views)
    bits.ue(0)  # direct_dep_type_len_minus2
    bits.u(1, 1)  # direct_dependency_all_layers_flag
    bits.u(2, 2)  # direct_dependency_all_layers_type: samples and motion may be predicted
    bits.ue(0)  # vps_non_vui_extension_length
    bits.u(1, 0)  # vps_vui_present_flag


def _write_level(bits: BitWriter, sps: Sps) -> None:
    bits.u(8, sps.level_idc)
    if len(sps.sub_layers) > 1:
        bits.u(16, 0)  # no sub-layer has a profile or a level of its own


def _write_layers(bits: BitWriter, views: int) -> None:
    id_bits = (views - 1).bit_length()
    bits.u(1, 0)  # splitting_flag
    bits.u(16, _MULTIVIEW_MASK)
    bits.u(3, id_bits - 1)  # dimension_id_len_minus1
    bits.u(1, 0)  # vps_nuh_layer_id_present_flag
    for view in range(1, views):
        bits.u(id_bits, view)  # dimension_id
    bits.u(4, id_bits)  # view_id_len
    for view in range(views):
        bits.u(id_bits, view)  # view_id_val
    for view in range(1, views):
        bits.u(view, 1 << view - 1)  # direct_dependency_flag: on layer 0, on no other


def _write_multiview_profile(bits: BitWriter, sps: Sps) -> None:
    """Multiview Main (G.11.1.1). Above 8 bits or 4:2:0, the constraint flags say so."""
    bits.u(3, sps.profile >> PROFILE_BITS - 3)  # the base layer's profile space and tier
    bits.u(5, _MULTIVIEW_PROFILE_IDC)
    bits.u(32, 1 << 31 - _MULTIVIEW_PROFILE_IDC)  # general_profile_compatibility_flag
    bits.u(4, sps.profile >> PROFILE_BITS - 44 & 15)  # its scan type and packing flags
    for depth in (12, 10, 8):
        bits.u(1, max(sps.luma_depth, sps.chroma_depth) <= depth)
    for chroma_format_idc in (2, 1, 0):
        bits.u(1, sps.chroma_format_idc <= chroma_format_idc)
    bits.u(3, 0b001)  # the intra, one_picture_only and lower_bit_rate constraint flags
    bits.u(35, 0)


def _write_rep_format(bits: BitWriter, sps: Sps) -> None:
    bits.u(16, sps.width)
    bits.u(16, sps.height)
    bits.u(1, 1)  # chroma_and_bit_depth_vps_present_flag
    bits.u(2, sps.chroma_format_idc)
    if sps.chroma_format_idc == CHROMA_444:
        bits.u(1, 0)  # separate_colour_plane_vps_flag
    bits.u(4, sps.luma_depth - 8)
    bits.u(4, sps.chroma_depth - 8)
    bits.u(1, bool(sps.conformance_window))
    bits.ue(*sps.conformance_window)


def _write_dpb_sizes(bits: BitWriter, sps: Sps, views: int) -> None:
    for layer_set in range(1, views):
        bits.u(1, len(sps.sub_layers) > 1)  # sub_layer_flag_info_present_flag
        for index, sub_layer in enumerate(sps.sub_layers):
            if index:
                bits.u(1, 1)  # sub_layer_dpb_info_present_flag
            bits.ue(*[sub_layer.max_dec_pic_buffering_minus1] * (layer_set + 1))
            bits.ue(sub_layer.max_num_reorder_pics, sub_layer.max_latency_increase_plus1)


def count_layers(rbsp: bytes) -> int:
    bits = BitReader(rbsp)
    bits.u(6)
    return bits.u(6) + 1


def read_always_uses_base(rbsp: bytes) -> bool:
    """Read default_ref_layers_active_flag. Refuses a VPS that `write_vps` could not replace."""
    bits = BitReader(rbsp)

    def expect(is_met: bool) -> None:
        if not is_met:
            raise BitstreamError(
                "its layers are not views that each depend on the base view alone, as hmrc's do; "
                "only view 0 can be extracted"
            )

    bits.u(6)
    layers, sub_layers = bits.u(6) + 1, bits.u(3) + 1
    bits.u(1 + 16 + PROFILE_BITS + 8)
    skip_sub_layer_levels(bits, sub_layers)
    read_sub_layers(bits, sub_layers)
    bits.u((bits.u(6) + 1) * bits.ue())  # layer_id_included_flag
    expect(bits.u(2) == 0b01)  # vps_timing_info_present_flag, vps_extension_flag
    bits.align()
    bits.u(8)
    skip_sub_layer_levels(bits, sub_layers)
    expect(bits.u(17) == _MULTIVIEW_MASK)  # after a splitting_flag of 0
    id_bits, has_layer_ids = bits.u(3) + 1, bits.u(1)
    for layer in range(1, layers):
        expect(not has_layer_ids or bits.u(6) == layer)  # layer_id_in_nuh
        expect(bits.u(id_bits) == layer)  # dimension_id
    bits.u(bits.u(4) * layers)  # view_id_val
    for layer in range(1, layers):
        expect(bits.u(layer) == 1 << layer - 1)  # direct_dependency_flag
    bits.u(bits.u(1) * 3 * layers)  # sub_layers_vps_max_minus1
    limits = [bits.u(3) for _ in range(bits.u(1) * (layers - 1))]  # max_tid_il_ref_pics_plus1
    always_uses_base = bool(bits.u(1))
    expect(not always_uses_base or sub_layers == 1 or min(limits, default=7) >= sub_layers)
    return always_uses_base
