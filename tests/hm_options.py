"""Random options of HM's, and the check that hmrc gives HM's stream or refuses them by name."""

import random
import re
import subprocess
from functools import cache
from pathlib import Path
from unittest import mock

from synthetic import write_clip

import hmrc
from hmrc.encoders import parse_log
from hmrc.encoders.hm.build import STOCK, encoder_path
from hmrc.encoders.hm.session import HmSession
from hmrc.encoders.hm.source import source_dir

NUMBERS = ["0", "1", "1", "2", "3", "4", "-1", "8", "10", "16", "32", "100"]
WORDS = {
    "Profile": ["main", "main10", "main-RExt", "main_444_16", "none"],
    "Level": ["1", "4.1", "6.2", "8.5"],
    "Tier": ["main", "high"],
    "CostMode": ["lossy", "lossless", "sequence_level_lossless", "mixed_lossless_lossy"],
    "InputColourSpaceConvert": ["UNCHANGED", "RGBtoGBR", "YCbCrtoYCrCb", "YCbCrtoYYY"],
}
# Options that have an effect only together.
TOOLS = [
    "--SliceMode=1 --SliceArgument=1",
    "--SliceMode=2 --SliceArgument=60",
    "--SliceSegmentMode=2 --SliceSegmentArgument=40",
    "--TileUniformSpacing=1 --NumTileColumnsMinus1=1 --Level=8.5",
    "--MaxCUSize=16 --MaxPartitionDepth=2 --QuadtreeTULog2MaxSize=4",
    "--TransquantBypassEnable=1 --CUTransquantBypassFlagForce=1",
    "--LoopFilterOffsetInPPS=0 --DeblockingFilterMetric=2",
    "--VuiParametersPresent=1 --SEIPictureTiming=1 --SEIBufferingPeriod=1",
    "--RCCpbSaturation=1 --RCCpbSize=9000",
    "--ConformanceWindowMode=2 --HorizontalPadding=8 --VerticalPadding=8",
    "--IntraPeriod=4 --DecodingRefreshType=2",
    "--Profile=main-RExt",
]
CONTROLS = [
    {"qp": 34},
    {"bitrate": "60k", "method": "hm18"},
    {"bitrate": "60k", "method": "lookahead"},
]


@cache
def option_defaults():
    table = (source_dir() / "source/App/TAppEncoder/TAppEncCfg.cpp").read_text("latin-1")
    return dict(re.findall(r'(?m)^\s*\(\s*"(\w+)[^"]*"\s*,[^,]+,\s*([^,)]*)', table))


def values_of(name):
    opposite = {"true": ["0"], "false": ["1"]}.get(option_defaults()[name])
    return WORDS.get(name) or opposite or NUMBERS


def random_options(rng):
    """Most of HM's options only fill SEI messages, so those are drawn less often."""
    names = list(option_defaults())
    weights = [0.3 if "SEI" in name else 1 for name in names]
    options = " ".join(rng.sample(TOOLS, rng.randint(0, 2))).split()
    for name in rng.choices(names, weights, k=rng.randint(1, 5)):
        options.append(f"--{name}={rng.choice(values_of(name))}")
    return options


def check(options, control, preset="ldp", chroma="420", bit_depth=8):
    """Code a clip in the working folder. Returns whether the options were accepted."""
    clip = write_clip("in.y4m", 72, 24, frames=5, bit_depth=bit_depth, chroma=chroma)
    options = ["--Level=4.1", *options]  # so that hmrc leaves the level as HM writes it
    settings = {"preset": preset, "hm_options": options, "keep": "kept", **control}
    coded = HmSession._picture_outcome
    with mock.patch.object(HmSession, "_picture_outcome", autospec=True, side_effect=coded) as spy:
        try:
            result = hmrc.encode(clip, "out.hevc", **settings)
        except hmrc.HmrcError as error:
            said = str(error).partition("\n  $ ")[0]
            assert not spy.called, said
            names = (re.match(r"--(\w+)", option)[1] for option in options[1:])
            assert any(name in said for name in names) or "--c=" in str(options), said
            return False
    if control.get("method") != "lookahead":
        script = Path("kept/command.sh").read_text()
        script = script.replace(str(encoder_path()), str(encoder_path(STOCK)))
        command = ["sh", "-c", script, "sh", "--WarnUnknowParameter=1"]
        log = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        assert Path("out.hevc").read_bytes() == Path("kept/stream.hevc").read_bytes()
        assert len(parse_log(log, "HM's log").pictures) == len(result.pictures)
    return True


def check_random_case(seed):
    rng = random.Random(seed)
    preset = rng.choice(["ai", "ldp", "ldb", "ra", "ra-ctc", "ippp"])
    chroma, bit_depth = rng.choice([("420", 8)] * 3 + [("420", 10), ("444", 8), ("400", 12)])
    return check(random_options(rng), rng.choice(CONTROLS), preset, chroma, bit_depth)
