"""HM's options that hmrc must know of: each works, or is refused by name."""

import os
import re
import subprocess
from fractions import Fraction
from itertools import cycle
from pathlib import Path

import pytest
from commands import encode, read_rows, refusal, run
from ffmpeg_tools import header_values
from hm_options import CONTROLS, check, check_random_case, option_defaults, values_of
from synthetic import make_frames, samples, write_clip

from hmrc.encoders.hm import option_rules
from hmrc.encoders.hm.build import STOCK, encoder_path
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.option_names import long_names
from hmrc.video import VideoFormat

IS_THOROUGH = bool(os.environ.get("HMRC_ALL_OPTIONS"))
# The rest of HM's options about its files. None changes which samples it reads or writes, except
# the first three, which hmrc follows.
HARMLESS = """InputColourSpaceConvert ConformanceWindowMode ClipInputVideoToRec709Range
    SEIShutterIntervalPreFilename ExtendedPrecision HighPrecisionPredictionWeighting
    SNRInternalColourSpace OutputInternalColourSpace MSEBasedSequencePSNR PrintHexPSNR PrintFrameMSE
    PrintSequenceMSE PrintMSSSIM xPSNREnableFlag xPSNRYWeight xPSNRCbWeight xPSNRCrWeight
    CabacZeroWordPaddingEnabled AccessUnitDelimiter ClipOutputVideoToRec709Range SummaryOutFilename
    SummaryPicFilenameBase SummaryVerboseness TopFieldFirst EfficientFieldIRAPEnabled
    HarmonizeGopFirstFieldCoupleEnabled"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_clip(tmp_path, monkeypatch, encoder):
    monkeypatch.chdir(tmp_path)
    write_clip("in.y4m", 64, 32, frames=3)


def test_the_rules_are_held_to_hms_list(encoder):
    names = list(dict.fromkeys(long_names().values()))
    usage = subprocess.run([encoder_path(STOCK), "--help"], capture_output=True, check=False).stdout
    assert len(re.findall(rb"(?m)^ {2}[-\w, ]{6,12}--(?!Frame\d)", usage)) == len(names)
    limits = option_rules._limits(Config({}), VideoFormat(64, 64, Fraction(25)))
    ruled = {*option_rules.OWNED, *(name for name, *_ in limits)}
    own = "RateModel BudgetFile Draft SliceOffsets BaseViewIn StructureFile SegmentStart SegmentPoc"
    assert ruled - set(names) == set(own.split())
    about_files = names[names.index("InputFile") : names.index("Profile")]
    assert set(about_files) - ruled == set(HARMLESS.split())


@pytest.mark.skipif(not IS_THOROUGH, reason="make test-options runs it")
@pytest.mark.parametrize("part", range(40))
def test_each_option_alone_gives_hms_stream_or_a_refusal_by_name(part):
    for name in list(option_defaults())[part::40]:
        for value, control in zip(dict.fromkeys(values_of(name)), cycle(CONTROLS)):
            check([f"--{name}={value}"], control)


def test_sao_that_is_turned_off_for_a_picture_leaves_no_trace_in_it():
    control = {"bitrate": "60k", "method": "lookahead"}
    assert check(["--TestSAODisableAtPictureLevel=1"], control, "ra", bit_depth=10)


@pytest.mark.parametrize("first_seed", range(0, 2000 if IS_THOROUGH else 40, 20))
def test_random_options_give_hms_stream_or_a_refusal_by_name(first_seed):
    assert set(map(check_random_case, range(first_seed, first_seed + 20))) == {True, False}


@pytest.mark.parametrize("method", ["hm18", "lookahead"])
def test_options_of_the_rate_control_do_not_reach_runs_without_it(method):
    options = ["--RCCpbSaturation=1", "--RCCpbSize=9000"]
    assert check(options, {"bitrate": "60k", "method": method})


def test_a_lambda_of_zero_does_not_upset_a_method():
    assert check(["--LambdaModifier3=0"], {"bitrate": "60k", "method": "lookahead"}, "ra-ctc")


def test_a_file_may_ask_for_another_output_depth():
    Path("a.cfg").write_text("InternalBitDepth : 10\nOutputBitDepth : 8\nOutputBitDepthC : 8\n")
    results = encode("in.y4m", "a.hevc", "--qp", 30, "--", "-c", "a.cfg")
    plain = encode("in.y4m", "b.hevc", "--qp", 30, "--", "--InternalBitDepth=10")
    assert results["psnr_u"] == plain["psnr_u"] > 30
    assert results["warnings"] == [
        "a.cfg: the command overrides OutputBitDepth : 8, OutputBitDepthC : 8"
    ]


@pytest.mark.parametrize(
    ("name", "depth", "conversion"),
    [("a.rgb", 8, "RGBtoGBR"), ("a.rgb", 10, "RGBtoGBR"), ("a_444.yuv", 8, "YCbCrtoYCrCb")],
)
def test_planes_are_converted_as_hm_converts_them(name, depth, conversion):
    Path(name).write_bytes(samples(*make_frames(32, 32, 2, depth, chroma="444")))
    lines = f"InputBitDepth : {depth}\nInputChromaFormat : 444\n"
    Path("a.cfg").write_text(f"{lines}InputColourSpaceConvert : {conversion}")
    flags = "--size", "32x32", "--fps", 25, "--preset", "ai"
    results = encode(name, "a.hevc", *flags, "--qp", 30, "--keep", "kept", "--", "-c", "a.cfg")
    stock = [encoder_path(STOCK), "-c", "kept/encoder.cfg", "-c", "a.cfg", "-i", name, "-b", "b"]
    log = subprocess.check_output([*stock, "--SNRInternalColourSpace=1"], text=True)
    assert Path("a.hevc").read_bytes() == Path("b").read_bytes()
    assert f"{results['psnr_y']:.4f}" in log
    swept = run("sweep", name, *flags, "--qp", 30, "--jobs=1", "-o", "out", "--", "-c", "a.cfg")
    assert swept.exit_code == 0, swept.stderr
    assert float(read_rows(Path("out/results.csv"))[0]["psnr_y"]) == pytest.approx(
        results["psnr_y"]
    )


@pytest.mark.parametrize("slices", ["Slice", "SliceSegment"])
@pytest.mark.parametrize(
    "control", [{"qp": 27}, *({"bitrate": "200k", "method": x} for x in ("hm18", "lookahead"))]
)
def test_slices_of_limited_bytes(slices, control):
    assert check([f"--{slices}Mode=2", f"--{slices}Argument=100"], control)
    assert 0 in header_values("out.hevc", "first_slice_segment_in_pic_flag")


def test_hms_decoder_judges_what_ffmpeg_cannot_decode():
    write_clip("long.y4m", 36, 20, frames=20)
    options = "--", "--InternalBitDepth=11", "--DecodingRefreshType=2", "-ip", 16
    results = encode("long.y4m", "a.hevc", "--qp", 30, *options)
    assert (results["provenance"]["decoder"], results["psnr_y"] > 27) == ("HM", True)
    assert "verified and measured with HM's own decoder" in results["warnings"][0]
    flags = "--qp", 30, "--metric", "ssim", "--jobs=1", "-o", "out"
    assert run("sweep", "long.y4m", *flags, *options).exit_code == 0
    assert 0.9 < float(read_rows(Path("out/results.csv"))[0]["ssim"]) < 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--MSBExtendedBitDepth=10", "--MSBExtendedBitDepth: the input has 8 bits"),
        ("--InputBitDepthC=10", "InputBitDepthC must be 0 or 8"),
        ("--InternalBitDepthC=10", "all planes at one depth"),
        ("--ConformanceWindowMode=3 --ConfWinTop=8", "--ConfWinTop: hmrc measures whole pictures"),
        ("-pdx 8", "HorizontalPadding must be 0"),
        ("--MaxPartitionDepth=100", "MaxPartitionDepth must be from 1 to 4"),
        ("--MaxCUHeight=32", "MaxCUWidth must equal MaxCUHeight"),
        ("--InputColourSpaceConvert=RGBtoGBR", "InputColourSpaceConvert needs planar 4:4:4"),
        ("--SliceMode=2 --SliceArgument=99 -wpP 1", "WeightedPredP must be 0"),
        ("--dQPFile=absent.txt", "there is no dQPFile absent.txt"),
        ("-c loop.cfg", "loop.cfg: includes itself"),
        ("-c short.cfg", "short.cfg, line 1: hmrc codes and measures every frame"),
        (
            "--TileUniformSpacing=1 --NumTileRowsMinus1=1",
            "--NumTileRowsMinus1=1 failed (exit status 1)\n  The current picture can not have so",
        ),
    ],
)
def test_a_refusal_names_the_option_and_the_reason(options, said):
    Path("loop.cfg").write_text("c : loop.cfg")
    Path("short.cfg").write_text("ts : 2")
    assert said in refusal("encode", "in.y4m", "-o", "a.hevc", "--qp", 30, "--", *options.split())
