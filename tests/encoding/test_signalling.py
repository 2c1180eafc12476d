"""A stream is what it claims to be, by FFmpeg's reading of it."""

import re
import shlex
from fractions import Fraction

import pytest
from commands import encode, refusal, run
from ffmpeg_tools import describe, ffmpeg, header_fields, header_values, packet_sizes, packet_times
from synthetic import write_clip

from hmrc.bitstream.nal import PPS, SPS, VPS

SMALL_CTUS = "--MaxCUSize=16 --MaxPartitionDepth=2 --QuadtreeTULog2MaxSize=4"
NEARLY_LEVEL_1 = {"width": 192, "height": 160, "frames": 1, "fps": 10}
SEVEN_REFERENCES = "'--Frame1=P 1 0 0.0 0.0 0 0 1.0 0 0 0 1 7 -1 -2 -3 -4 -5 -6 -7 0'"
pytestmark = pytest.mark.usefixtures("encoder")


@pytest.mark.parametrize(
    ("suffix", "signature"), [(".mkv", b"matroska"), (".mov", b"ftypqt"), (".MP4", b"ftypisom")]
)
def test_a_container_keeps_timing_and_aspect_and_says_what_it_drops(tmp_path, suffix, signature):
    plain, source = write_clip(tmp_path / "a.y4m", 64, 32, frames=9, fps=50), tmp_path / "in.nut"
    sound = "-f", "lavfi", "-i", "sine=d=0.1", "-c:a", "pcm_s16le"
    ffmpeg("-i", plain, *sound, "-vf", "setsar=16/11", "-c:v", "ffv1", source)
    output = tmp_path / f"out{suffix}"
    warnings = encode(source, output, "--qp", 40)["warnings"]
    assert signature in output.read_bytes()[:64]
    assert "SAR 16:11" in describe(output)
    assert [50 * shown for _, shown, _ in packet_times(output)] == [0, 8, 4, 2, 1, 3, 6, 5, 7]
    assert warnings == [f"{output}: lacks the audio of {source}; --audio copies the audio"]


def test_a_bare_stream_carries_the_pixel_aspect_ratio(tmp_path):
    source = write_clip(tmp_path / "a.y4m", 64, 32, frames=1)
    source.write_bytes(source.read_bytes().replace(b" Ip ", b" Ip A128:117 ", 1))
    encode(source, tmp_path / "a.hevc", "--qp", 40)
    assert "SAR 128:117" in describe(tmp_path / "a.hevc")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("-o a.webm", "writes no .webm"), ("-o a.hevc --recon r.y4m", "is raw YUV; name it .yuv")],
)
def test_no_file_is_written_under_the_name_of_another_format(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in refusal("encode", write_clip("in.y4m"), "--qp", 40, *flags.split())
    assert [path.name for path in tmp_path.iterdir()] == ["in.y4m"]


@pytest.mark.parametrize(("preset", "fps"), [("ra-ctc", 60), ("ldp", Fraction(30000, 1001))])
def test_the_hrd_agrees_with_the_real_pictures(tmp_path, preset, fps):
    source, stream = write_clip(tmp_path / "a.y4m", 64, 32, 40, fps=fps), tmp_path / "a.hevc"
    flags = "--bitrate", "40k", "--max-rate", "48k", "--buffer", "32k", "--intra-period", 16
    results = encode(source, stream, "--preset", preset, "--hrd", *flags)
    fields, sizes = header_fields(stream), packet_sizes(stream)
    assert Fraction(fields["vui_time_scale"], fields["vui_num_units_in_tick"]) == fps
    bps = (fields["bit_rate_value_minus1[0]"] + 1) << 6 + fields["bit_rate_scale"]
    size_bits = (fields["cpb_size_value_minus1[0]"] + 1) << 4 + fields["cpb_size_scale"]
    assert (bps, size_bits, results["buffer_underflows"]) == (48_000, 32_000, 0)

    # Annex C's schedule, from the stream alone.
    starts = [0, 1, 17] if preset == "ra-ctc" else [0, 16, 32]
    delays = header_values(stream, "nal_initial_cpb_removal_delay[0]")
    offsets = header_values(stream, "nal_initial_cpb_removal_offset[0]")
    assert {delay + offset for delay, offset in zip(delays, offsets, strict=True)} == {60_000}
    ticks = header_values(stream, "au_cpb_removal_delay_minus1")
    outputs = header_values(stream, "pic_dpb_output_delay")
    arrived, period_start, shown = 0, delays[0] / 90_000, []
    for index, size in enumerate(sizes):
        removal = period_start + (ticks[index] + 1) / fps * bool(index)
        lead = 60_000
        if index in starts:
            period_start, lead = removal, delays[starts.index(index)]
            assert lead == pytest.approx(min(90_000 * (removal - arrived), 60_000), abs=50)
        arrived = max(arrived, removal - lead / 90_000) + 8 * size / bps
        assert arrived <= removal == pytest.approx(0.6 + index / fps)
        shown.append(index + outputs[index])
    assert sorted(shown) == list(range(min(shown), min(shown) + 40))


def test_the_frame_rate_alone(tmp_path):
    source = write_clip(tmp_path / "a.y4m", 64, 32, fps=60)
    (warning,) = encode(source, tmp_path / "a.hevc", "--qp", 40, "--hrd")["warnings"]
    assert "only the frame rate" in warning
    assert re.search(r"\b60 fps", describe(tmp_path / "a.hevc"))


@pytest.mark.parametrize(
    ("rate", "size", "level_idc", "tier"),
    [("5M", "6M", 90, 0), ("100k", "9M", 93, 0), ("300M", "1M", 183, 1)],
)
def test_level_and_tier_hold_the_buffer(tmp_path, rate, size, level_idc, tier):
    source = write_clip(tmp_path / "a.y4m", 64, 32, frames=1)
    encode(source, tmp_path / "a.hevc", "--qp", 40, "--max-rate", rate, "--buffer", size)
    fields = header_fields(tmp_path / "a.hevc")
    assert (fields["general_level_idc"], fields["general_tier_flag"]) == (level_idc, tier)


@pytest.mark.parametrize(
    ("clip", "flags", "limit", "level_idc"),
    [
        (
            {"kind": "noise", "frames": 40},
            "--qp 30 --preset ai",
            "128 kb/s through a buffer of 350 kbit",
            60,
        ),
        ({"kind": "noise", "frames": 1}, "--qp 22", "49,152 bits in the first picture (MinCr)", 60),
        (NEARLY_LEVEL_1, f"--qp 50 --preset ippp -- {SEVEN_REFERENCES}", "6 pictures of this", 60),
        ({"frames": 1}, f"--qp 50 -- {SMALL_CTUS} --SliceMode=1 --SliceArgument=1", "16 slice", 93),
    ],
)
def test_a_level_that_is_too_low_is_mended_unless_it_was_given(
    tmp_path, clip, flags, limit, level_idc
):
    source, stream = write_clip(tmp_path / "a.y4m", **clip), tmp_path / "a.hevc"
    flags = shlex.split(flags) + ["--"] * ("-- " not in flags)
    assert encode(source, stream, *flags)["warnings"] == []
    assert set(header_values(stream, "general_level_idc")) == {level_idc}
    mended = stream.read_bytes()
    (warning,) = encode(source, stream, *flags, "--Level=1")["warnings"]
    assert warning.startswith(f"the stream breaks its level 1, which allows {limit}")
    assert encode(source, stream, *flags, warning.split()[-1])["warnings"] == []
    assert stream.read_bytes() == mended


def test_a_short_stream_may_pass_the_levels_rate_within_its_buffer(tmp_path):
    source = write_clip(tmp_path / "a.y4m", kind="noise", frames=2)
    results = encode(source, tmp_path / "a.hevc", "--qp", 36, "--", "--Level=1")
    assert (results["kbps"] > 2 * 128, results["warnings"]) == (True, [])


def test_the_level_of_each_view_is_mended(tmp_path):
    source, stream = write_clip(tmp_path / "a.y4m", kind="noise", frames=1), tmp_path / "a.hevc"
    flags = "--qp", 22, "--view", source
    encode(source, stream, *flags)
    encode(source, tmp_path / "b.hevc", *flags, "--", "--Level=2")
    assert stream.read_bytes() == (tmp_path / "b.hevc").read_bytes()


def test_a_sweep_keeps_one_level_along_a_curve(tmp_path):
    source = write_clip(tmp_path / "a.y4m", kind="noise", frames=1)
    result = run(
        "sweep", source, "--qp=22,50", "--method=fixed", "--jobs=1", "-o", tmp_path / "out"
    )
    streams = (tmp_path / "out").rglob("stream.hevc")
    assert [header_fields(stream)["general_level_idc"] for stream in streams] == [30, 30]
    assert "the stream breaks its level 1" in result.stdout


def test_a_level_that_does_not_hold_the_buffer_is_refused(tmp_path):
    source, stream = write_clip(tmp_path / "a.y4m"), tmp_path / "a.hevc"
    flags = "--qp", 30, "--max-rate", "5M", "--buffer", "1M", "--", "--Level=2"
    assert "level 2 does not hold that" in refusal("encode", source, "-o", stream, *flags)


@pytest.mark.parametrize("options", ["", "--WCGPPSEnable=1 --AccessUnitDelimiter=1"])
def test_hvc1_has_its_parameter_sets_only_in_the_header(tmp_path, options):
    source, output = write_clip(tmp_path / "a.y4m", 32, 32, frames=9), tmp_path / "a.mp4"
    flags = "--preset", "ldp", "--intra-period", 4, "--recon", tmp_path / "a.yuv"
    encode(source, output, "--qp", 40, *flags, "--", *options.split())
    header, _, samples = output.read_bytes().partition(b"mdat")
    kinds = []
    while samples:
        kinds.append(samples[4] >> 1)
        samples = samples[4 + int.from_bytes(samples[:4]) :]
    assert (b"hvc1" in header, len(kinds) >= 9, {VPS, SPS, PPS} & set(kinds)) == (True, True, set())
    decoded = ffmpeg("-i", output, "-f", "rawvideo", "-").stdout
    assert decoded == (tmp_path / "a.yuv").read_bytes()
