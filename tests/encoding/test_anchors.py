"""The anchors against HM as others compile it, given its own files and options by hand."""

import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
from commands import encode
from synthetic import write_clip

from hmrc.encoders.hm.build import STOCK, encoder_path
from hmrc.encoders.hm.presets import PRESET_FILES
from hmrc.encoders.hm.source import source_dir
from hmrc.files import cache_dir, file_lock, shipped_dir

HM16_SWITCHES = "JVET_K0390_RATE_CTRL|JVET_M0600_RATE_CTRL|JVET_Y0105_SW_AND_QDF|FULL_NBIT"
RATE_CONTROL = ["--RateControl=1", "--TargetBitrate=60000", "--KeepHierarchicalBit=2"]
CPB = ["--RCCpbSaturation=1", "--RCCpbSize=9000"]


@pytest.fixture(scope="session")
def hm16():
    """Unpatched HM 18.0 with HM-16.20's switches. Without optimisation, it builds in a third."""
    folder = cache_dir() / "tests" / f"hm16-{source_dir().name}"
    folder.mkdir(parents=True, exist_ok=True)
    with file_lock(folder / "lease"):
        if not (folder / "build/TAppEncoder").exists():
            shutil.copytree(source_dir(), folder / "hm", dirs_exist_ok=True)
            header = folder / "hm/source/Lib/TLibCommon/TypeDef.h"
            text = header.read_text("latin-1")
            text, count = re.subn(rf"(#define\s+(?:{HM16_SWITCHES})\s+)1", r"\g<1>0", text)
            assert count >= 4
            header.write_text(text, "latin-1")
            tools = Path(sysconfig.get_path("scripts"))
            settings = [f"-DHM_SOURCE={folder}/hm", f"-DCMAKE_MAKE_PROGRAM={tools}/ninja"]
            configure = ["-GNinja", "-DCMAKE_BUILD_TYPE=None", *settings, shipped_dir("patches")]
            for arguments in [*configure, "-B", folder / "build"], ["--build", folder / "build"]:
                subprocess.run([tools / "cmake", *arguments], check=True, capture_output=True)
    return folder / "build/TAppEncoder"


@pytest.fixture
def source(tmp_path):
    return write_clip(tmp_path / "a_72x40_30.yuv", 72, 40, frames=18)


def ours(source, preset, *flags):
    encode(source, source.with_name("ours.hevc"), "--preset", preset, *flags)
    return source.with_name("ours.hevc").read_bytes()


def theirs(binary, source, preset, *options):
    stream = source.with_name("theirs.hevc")
    command = [
        binary,
        "-c",
        source_dir() / "cfg" / PRESET_FILES[preset],
        "-i",
        source,
        "-b",
        stream,
    ]
    command += ["-o", "", "-wdt", "72", "-hgt", "40", "-fr", "30", "-f", "18", "--Level=1"]
    command += [] if preset.endswith("-ctc") else ["--TemporalFilter=0", "--WarnUnknowParameter=1"]
    subprocess.run([*command, *options], check=True, capture_output=True)
    return stream.read_bytes()


@pytest.mark.parametrize("preset", ["ra-ctc", "ldp-ctc", "ldb-ctc"])
def test_a_ctc_preset_is_hm_as_it_ships(source, preset):
    stock = encoder_path(STOCK)
    at_fixed_qp = ours(source, preset, "--qp", 37)
    assert at_fixed_qp == theirs(stock, source, preset, "-q", "37")
    assert at_fixed_qp != ours(source, preset, "--qp", 37, "--", "--TemporalFilter=0")
    controlled = ours(source, preset, "--bitrate", "60k", "--method", "hm18")
    assert controlled == theirs(stock, source, preset, *RATE_CONTROL)


def test_block_importance_mapping_is_hms(source):
    stream = ours(source, "ra-ctc", "--qp", 32, "--", "--BIM=1")
    assert stream == theirs(encoder_path(STOCK), source, "ra-ctc", "--BIM=1")
    assert stream != ours(source, "ra-ctc", "--qp", 32)


@pytest.mark.parametrize("preset", ["ai", "ldp", "ra"])
def test_hm16_is_hm_compiled_with_its_switches(source, hm16, preset):
    stream = ours(source, preset, "--bitrate", "60k", "--method", "hm16")
    assert stream == theirs(hm16, source, preset, *RATE_CONTROL)


@pytest.mark.parametrize("method", ["hm16", "hm18"])
def test_an_anchor_under_a_buffer_is_hms_own_saturation(source, hm16, method):
    flags = "--bitrate", "60k", "--method", method
    stream = ours(source, "ldp", *flags, "--max-rate", "60k", "--buffer", 9000)
    binary = hm16 if method == "hm16" else encoder_path(STOCK)
    assert stream == theirs(binary, source, "ldp", *RATE_CONTROL, *CPB)
    assert stream != ours(source, "ldp", *flags)


def test_the_filter_sees_only_the_selected_frames(source, tmp_path):
    flags = "--qp", 30, "--skip", 2, "--frames", 9
    copy = write_clip(tmp_path / "a.y4m", 72, 40, frames=18, fps=30)
    assert ours(source, "ra-ctc", *flags) == ours(copy, "ra-ctc", *flags)


@pytest.mark.parametrize("control", [("--qp", 24), ("--bitrate", "60k")])
def test_a_budget_replays_with_the_filter_at_its_strength(source, tmp_path, control):
    stream = ours(source, "ra-ctc", *control, "--save-budget", tmp_path / "b.csv")
    assert stream == ours(source, "ra-ctc", "--budget", tmp_path / "b.csv")
