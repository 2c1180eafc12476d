from contextlib import suppress

import pytest
from commands import encode
from hypothesis import given
from hypothesis import strategies as st

from hmrc.bitstream.bits import BitReader, BitstreamError, BitWriter
from hmrc.bitstream.nal import NalUnit, join_units, split_units
from hmrc.bitstream.sps import parse_sps
from hmrc.bitstream.views import extract_views, picture_bits
from hmrc.bitstream.vps import count_layers, read_always_uses_base, write_vps

RBSPS = st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 4, 255])).map(lambda b: bytes([*b, 0x80]))


@pytest.fixture(scope="module")
def stream(views, tmp_path_factory):
    path = tmp_path_factory.mktemp("stream") / "three.hevc"
    encode(views[0], path, "--view", views[1], "--view", views[2], "--qp", 45, "--frames", 2)
    return path.read_bytes()


def test_exp_golomb_codes_are_those_of_table_9_2():
    bits = BitWriter()
    bits.ue(0, 1, 2, 3, 6)
    assert bits.finish() == int("1" + "010" + "011" + "00100" + "00111" + "1000000", 2).to_bytes(3)


@given(st.lists(st.integers(0, 2**32)))
def test_exp_golomb_codes_read_back(values):
    writer = BitWriter()
    writer.ue(*values)
    reader = BitReader(writer.finish())
    assert [reader.ue() for _ in values] == values


@given(st.lists(st.tuples(st.integers(0, 63), st.integers(0, 62), RBSPS), min_size=1))
def test_nal_units_read_back_whatever_bytes_they_hold(contents):
    units = [NalUnit(kind, layer, 0, b"").with_rbsp(rbsp) for kind, layer, rbsp in contents]
    read = split_units(join_units(units))
    assert [(unit.kind, unit.layer, unit.rbsp) for unit in read] == contents


def test_access_units_hold_one_picture_of_each_view(stream):
    assert [unit.layer for unit in split_units(stream) if unit.is_slice] == [0, 1, 2] * 2
    assert len(picture_bits(stream)) == 6
    assert sum(picture_bits(stream)) == 8 * len(stream)


def test_a_vps_of_one_view_is_the_one_that_hm_writes(views, tmp_path):
    encode(views[0], tmp_path / "one.hevc", "--qp", 45, "--frames", 1)
    vps, sps, *_ = split_units((tmp_path / "one.hevc").read_bytes())
    parsed = parse_sps(sps.rbsp)
    assert (parsed.width, parsed.conformance_window, len(parsed.sub_layers)) == (
        48,
        (0, 2, 0, 0),
        4,
    )
    assert write_vps(parsed, 1, False) == vps.rbsp


@pytest.mark.parametrize("always_uses_base", [False, True])
@pytest.mark.parametrize("count", [2, 3])
def test_a_vps_reads_back(stream, count, always_uses_base):
    vps = write_vps(parse_sps(split_units(stream)[1].rbsp), count, always_uses_base)
    assert (count_layers(vps), read_always_uses_base(vps)) == (count, always_uses_base)


def test_layers_that_are_not_views_are_refused(stream):
    vps, *rest = split_units(stream)
    level = parse_sps(rest[0].rbsp).level_idc  # the scalability mask follows it
    multiview, spatial = bytes([level, 0x20]), bytes([level, 0x10])
    assert vps.rbsp.count(multiview) == 1
    scalable = join_units([vps.with_rbsp(vps.rbsp.replace(multiview, spatial)), *rest])
    with pytest.raises(BitstreamError, match="only view 0"):
        extract_views(scalable, [0, 2])
    assert extract_views(scalable, [0]) == extract_views(stream, [0])


@given(position=st.integers(0, 130), byte=st.integers(0, 255), cut=st.booleans())
def test_a_damaged_stream_is_extracted_or_refused(stream, position, byte, cut):
    damaged = stream[:position] + bytes([byte]) + (b"" if cut else stream[position + 1 :])
    with suppress(BitstreamError):
        assert {unit.layer for unit in split_units(extract_views(damaged, [0, 2]))} <= {0, 1}
