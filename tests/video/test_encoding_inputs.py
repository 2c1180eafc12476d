"""Each kind of input, through `hmrc encode` and the real HM."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from commands import encode, refusal, run
from ffmpeg_tools import describe, ffmpeg, header_fields, packet_times
from synthetic import make_frames, write_clip

pytestmark = pytest.mark.usefixtures("encoder")

TINY = {"width": 64, "height": 64, "frames": 2}
DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"


def decoded_luma(stream, shape, dtype=np.uint8):
    output = ffmpeg("-i", stream, "-vf", "extractplanes=y", "-f", "rawvideo", "-").stdout
    return np.frombuffer(output, dtype).reshape(-1, *shape).astype(float)


def mean_psnr(originals, decoded, peak):
    errors = [np.mean((a - b) ** 2) for a, b in zip(originals, decoded, strict=True)]
    return np.mean(10 * np.log10(peak**2 / np.array(errors)))


# The profiles' constraint flags, by H.265 Table A.2: 12, 10 and 8 bits; 4:2:2, 4:2:0 and 4:0:0.
@pytest.mark.parametrize(
    ("chroma", "depth", "flags"),
    [
        pytest.param("400", 8, "111111", id="Monochrome"),
        pytest.param("400", 10, "100111", id="Monochrome 12"),
        pytest.param("420", 12, "100110", id="Main 12"),
        pytest.param("422", 8, "110100", id="Main 4:2:2 10"),
        pytest.param("444", 8, "111000", id="Main 4:4:4"),
        pytest.param("444", 10, "110000", id="Main 4:4:4 10"),
    ],
)
def test_other_formats_are_coded_as_they_are(tmp_path, chroma, depth, flags):
    source = write_clip(tmp_path / "a.y4m", **TINY, chroma=chroma, bit_depth=depth)
    results = encode(source, tmp_path / "a.hevc", "--bitrate", "150k", "--method", "hm16")
    fields = header_fields(tmp_path / "a.hevc")
    limits = ("12bit", "10bit", "8bit", "422chroma", "420chroma", "monochrome")
    assert fields["general_profile_idc"] == 4
    assert "".join(str(fields[f"general_max_{name}_constraint_flag"]) for name in limits) == flags
    assert fields["chroma_format_idc"] == ["400", "420", "422", "444"].index(chroma)
    assert fields["bit_depth_luma_minus8"] == depth - 8
    assert results["psnr_y"] > 30
    assert (results["psnr_u"] is None) == (chroma == "400")


@pytest.mark.parametrize(
    ("size", "chroma", "coded"),
    [((67, 35), "420", (66, 34)), ((67, 35), "444", (67, 35)), ((2, 2), "420", (2, 2))],
)
def test_odd_and_tiny_sizes(tmp_path, size, chroma, coded):
    source = write_clip(tmp_path / "a.y4m", *size, frames=2, chroma=chroma)
    results = encode(source, tmp_path / "a.mp4", "--qp", 35)
    width, height = coded
    originals = [frame.y[:height, :width] for frame in make_frames(*size, frames=2)]
    decoded = decoded_luma(tmp_path / "a.mp4", (height, width))
    assert results["psnr_y"] == pytest.approx(mean_psnr(originals, decoded, 255))


def test_ntsc_rate_gives_the_right_bit_rate_and_duration(tmp_path):
    fps = Fraction(30000, 1001)
    source = write_clip(tmp_path / "a.y4m", 64, 64, frames=11, fps=fps)
    results = encode(source, tmp_path / "a.mp4", "--qp", 40, "--keep", tmp_path / "kept")
    bits = 8 * (tmp_path / "kept" / "stream.hevc").stat().st_size
    assert results["kbps"] == pytest.approx(bits * fps / 11 / 1000, rel=1e-9)
    packets = packet_times(tmp_path / "a.mp4")
    assert [shown * fps for _, shown, _ in packets] == [0, 8, 4, 2, 1, 3, 6, 5, 7, 10, 9]
    assert sum(duration for *_, duration in packets) == 11 / fps


def test_8_bit_input_coded_at_10_bits_is_measured_on_one_scale(tmp_path):
    source = write_clip(tmp_path / "a.y4m", **TINY)
    results = encode(source, tmp_path / "a.hevc", "--qp", 30, "--", "--InternalBitDepth=10")
    assert header_fields(tmp_path / "a.hevc")["general_profile_idc"] == 2
    originals = [4.0 * frame.y for frame in make_frames(**TINY)]
    decoded = decoded_luma(tmp_path / "a.hevc", (64, 64), "<u2")
    assert results["psnr_y"] == pytest.approx(mean_psnr(originals, decoded, 1020))


def test_perfect_copy_has_a_finite_psnr(tmp_path):
    source = write_clip(tmp_path / "a.y4m", **TINY, kind="flat")
    assert encode(source, tmp_path / "a.hevc", "--qp", 4)["psnr_y"] == 100


def test_full_range_is_signalled_and_not_converted(tmp_path):
    source = write_clip(tmp_path / "a.y4m", **TINY)
    source.write_bytes(source.read_bytes().replace(b" Ip", b" XCOLORRANGE=FULL", 1))
    assert encode(source, tmp_path / "a.mp4", "--qp", 10)["psnr_y"] > 45
    assert "color_range:pc" in describe(tmp_path / "a.mp4")


def test_skip_in_a_raw_file_reaches_hm(tmp_path):
    source = write_clip(tmp_path / "a_64x64_25_10bit_422.yuv", 64, 64, 4, 10, chroma="422")
    assert encode(source, tmp_path / "a.hevc", "--qp", 10, "--skip", 3)["psnr_y"] > 45


@pytest.mark.parametrize("name", ["-a b'\"#é", "x:100%d = $y"])
def test_awkward_paths(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_clip(f"{name}_64x64_25.yuv", **TINY)
    files = ("--keep", f"./{name}", "--save-budget", f"./{name}.csv")
    encode(f"./{name}_64x64_25.yuv", f"{name}.mp4", "--qp", 40, *files)
    assert len(packet_times(Path(f"{name}.mp4").absolute())) == 2


@pytest.mark.parametrize("flag", ["-o", "--recon", "--save-budget", "--trace"])
def test_output_that_is_the_input_is_refused(tmp_path, flag):
    source = write_clip(tmp_path / "a_64x64_25.yuv", **TINY)
    content = source.read_bytes()
    (tmp_path / "link.yuv").symlink_to(source)
    arguments = ("-o", tmp_path / "a.hevc", flag, tmp_path / "link.yuv", "--qp", 30)
    assert "is an input" in refusal("encode", source, *arguments)
    assert source.read_bytes() == content


def test_input_among_the_kept_files_is_not_overwritten(tmp_path):
    source = write_clip(tmp_path / "recon.yuv", **TINY)
    content = source.read_bytes()
    flags = ("--size", "64x64", "--fps", 25, "--qp", 30, "--keep", tmp_path)
    assert "is an input" in refusal("encode", source, "-o", tmp_path / "a.hevc", *flags)
    assert source.read_bytes() == content


def test_y4m_from_a_pipe(tmp_path):
    source = write_clip(tmp_path / "a.y4m", **TINY)
    encode(source, tmp_path / "file.hevc", "--qp", 40)
    command = [sys.executable, "-m", "hmrc", "encode", "-", "-o", "pipe.hevc", "--qp", "40"]
    subprocess.run(command, input=source.read_bytes(), cwd=tmp_path, check=True)
    assert (tmp_path / "pipe.hevc").read_bytes() == (tmp_path / "file.hevc").read_bytes()


@pytest.mark.parametrize("suffix", [".hevc", ".mp4"])
@pytest.mark.parametrize(("hdr", "transfer"), [("pq", "smpte2084"), ("hlg", "arib-std-b67")])
def test_hdr_streams_play_as_hdr(tmp_path, hdr, transfer, suffix):
    source, output = write_clip(tmp_path / "a.y4m", **TINY, bit_depth=10), tmp_path / f"a{suffix}"
    encode(source, output, "--qp", 40, "--hdr", hdr)
    account = describe(output)
    assert "hevc (Main 10)" in account
    assert f"yuv420p10le(tv, bt2020nc/bt2020/{transfer}" in account


@pytest.mark.parametrize("suffix", [".hevc", ".mp4"])
def test_hdr_metadata_is_carried_over(tmp_path, suffix):
    tags = f"colorprim=9:transfer=16:colormatrix=9:master-display={DISPLAY}:max-cll=1000,400"
    plain, source = write_clip(tmp_path / "a.y4m", **TINY, bit_depth=10), tmp_path / "source.mp4"
    ffmpeg("-i", plain, "-c:v", "libx265", "-x265-params", f"pools=none:{tags}", source)
    result = run("encode", source, "-o", tmp_path / f"a{suffix}", "--qp", 40)
    assert (result.exit_code, result.stderr) == (0, "")
    before, after = header_fields(source), header_fields(tmp_path / f"a{suffix}")
    words = ("primaries", "white_point", "mastering", "light_level", "transfer_ch", "matrix_co")
    carried = {name: before[name] for name in before if any(word in name for word in words)}
    assert len(carried) == 15
    assert carried.items() <= after.items()
