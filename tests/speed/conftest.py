"""Tiny encodes under each of HM's tools that a fast path must cover or leave alone."""

import os
import subprocess
from itertools import product

import pytest
from synthetic import write_clip

from hmrc.encoders.hm.build import build_id, encoder_path
from hmrc.encoders.hm.presets import PRESET_FILES, preset_options

# HM's own files shift negative numbers left, and copy structures that have fields not yet set.
SANITIZERS = "-fsanitize=address,undefined -fno-sanitize=shift-base,bool,enum"

RANGE_TOOLS = {
    "Profile": "main_444_12",
    "CrossComponentPrediction": 1,
    "ImplicitResidualDPCM": 1,
    "ExplicitResidualDPCM": 1,
    "ResidualRotation": 1,
    "SingleSignificanceMapContext": 1,
    "GolombRiceParameterAdaptation": 1,
    "TransformSkipLog2MaxSize": 3,
}
LOSSLESS = {"TransquantBypassEnable": 1, "CUTransquantBypassFlagForce": 1}
TILES = {"NumTileColumnsMinus1": 1, "NumTileRowsMinus1": 1, "TileUniformSpacing": 1}
WEIGHTED = {"WeightedPredP": 1, "WeightedPredB": 1}
RATE_CONTROL = {"RateControl": 1, "TargetBitrate": 150_000, "KeepHierarchicalBit": 2}
SMALL_CTUS = {"MaxCUWidth": 16, "MaxCUHeight": 16, "MaxPartitionDepth": 2}
SMALL_CTUS |= {"QuadtreeTULog2MaxSize": 4}
SLICES = {"SliceMode": 1, "SliceArgument": 4}
WHOLE_CTU = {"width": 136, "height": 72, "frames": 5}
TWO_FILTERED = {"width": 136, "height": 72, "frames": 10}  # pictures 0 and 8
FILTERED = {"TemporalFilter": 1, "TemporalFilterStrengthFrame2": 1.5}
SHIPPED = ("ra-ctc", "ldp-ctc", "ldb-ctc")
SLOWER_SEARCH = {"FDM": 0, "FastMEForGenBLowDelayEnabled": 0, "FastUDIUseMPMEnabled": 0}
SLOWER_SEARCH |= {"FastMEAssumingSmootherMVEnabled": 0, "BipredSearchRange": 2}

# name: (preset, the clip, HM's options)
CASES = {
    **{preset: (preset, WHOLE_CTU, {}) for preset in PRESET_FILES},
    **{f"{p}-10-bit": (p, {"bit_depth": 10}, {"QP": 24}) for p in PRESET_FILES},
    **{
        f"{preset}-{depth}-bit-filtered{'-bim' * bim}": (
            preset,
            TWO_FILTERED | {"bit_depth": depth},
            {"BIM": bim, "QP": 30},
        )
        for preset, depth, bim in product(SHIPPED, (8, 10), (0, 1))
    },
    "a-whole-gop-of-16": ("ra-ctc", {"frames": 18}, {}),
    "bim-in-blocks": ("ra-ctc", WHOLE_CTU, {"BIM": 1, "TemporalFilter": 0, "MaxCuDQPDepth": 1}),
    "filtered-noise": ("ldp", {"kind": "noise", "bit_depth": 10}, FILTERED),
    "filtered-flat": ("ldp", {"kind": "flat"}, FILTERED),
    "filtered-422": ("ldp", {"chroma": "422"}, FILTERED | {"Profile": "main_422_10"}),
    "filtered-444": ("ldp", {"chroma": "444"}, FILTERED | {"Profile": "main_444"}),
    "filtered-12-bit": ("ldp", {"bit_depth": 12, "frames": 2}, FILTERED | {"Profile": "main12"}),
    "far-vectors": ("ra-ctc", {"kind": "noise", "width": 328, "height": 16}, {"QP": 22}),
    "far-vectors-10-bit": ("ra-ctc", {"kind": "noise", "bit_depth": 10} | WHOLE_CTU, {"QP": 37}),
    "far-vectors-in-slices": ("ldb", WHOLE_CTU | {"kind": "noise"}, SMALL_CTUS | SLICES),
    "slower-search": ("ldb", WHOLE_CTU, SLOWER_SEARCH),
    "one-merge-candidate": ("ra", {}, {"MaxNumMergeCand": 1, "AMP": 0, "TMVPMode": 0}),
    "parallel-merge": ("ldb", {}, {"Log2ParallelMergeLevel": 4}),
    "early-decisions": ("ra", WHOLE_CTU, {"ECU": 1, "CFM": 1, "ESD": 1}),
    "early-unit": ("ldp", WHOLE_CTU, {"ECU": 1, "QP": 36}),
    "sao-before-deblocking": ("ldp", WHOLE_CTU, {"SAOLcuBoundary": 1}),
    "slices-by-bytes": ("ai", WHOLE_CTU | {"frames": 1}, {"SliceMode": 2, "SliceArgument": 200}),
    "qp-0": ("ldb", {}, {"QP": 0}),
    "qp-51": ("ra", WHOLE_CTU, {"QP": 51}),
    "10-bit-lowest-qp": ("ldp", {"bit_depth": 10, "frames": 2}, {"QP": -12}),
    "10-bit-qp-51": ("ra", {"bit_depth": 10}, {"QP": 51}),
    "noise": ("ra", {"kind": "noise"}, {"QP": 30}),
    "10-bit-noise": ("ldb", {"kind": "noise", "bit_depth": 10, "frames": 2}, {"QP": 4}),
    "flat": ("ra", WHOLE_CTU | {"kind": "flat"}, {}),
    "odd-size": ("ra", {"width": 70, "height": 34}, {"ConformanceWindowMode": 1}),
    "rate-control": ("ldp", {"width": 136, "frames": 5}, RATE_CONTROL),
    "qp-search": ("ldp", {"frames": 2}, {"MaxDeltaQP": 1, "MaxCuDQPDepth": 1}),
    "lambda-per-unit": (
        "ldb",
        {"bit_depth": 10},
        {"LumaLevelToDeltaQPMode": 1, "MaxCuDQPDepth": 2},
    ),
    "lossless": ("ldb", {"frames": 2}, LOSSLESS),
    "444": ("ldb", {"chroma": "444", "frames": 2}, RANGE_TOOLS),
    "422": ("ldb", {"chroma": "422", "frames": 2}, {"Profile": "main_422_10"}),
    "400": ("ldb", {"chroma": "400"}, {"Profile": "monochrome"}),
    "12-bit": ("ldb", {"bit_depth": 12, "frames": 2}, {"Profile": "main12"}),
    "scaling-lists": ("ldp", {}, {"ScalingList": 1}),
    "rdoq-off": ("ra", {}, {"RDOQ": 0, "RDOQTS": 0}),
    "adaptive-levels": ("ldp", {}, {"AdaptiveQpSelection": 1}),
    "no-sign-hiding": ("ldp", {}, {"SignHideFlag": 0, "TransformSkip": 0, "QP": 20}),
    "every-transform-skip": ("ai", {"kind": "noise"}, {"TransformSkipFast": 0}),
    "wavefronts": ("ldp", {}, SMALL_CTUS | {"WaveFrontSynchro": 1}),
    "slices": ("ldp", {}, SMALL_CTUS | SLICES),
    "large-minimum-unit": ("ldb", {"width": 80, "height": 48}, {"MaxPartitionDepth": 3}),
    "small-transforms": ("ldp", WHOLE_CTU, {"QuadtreeTULog2MaxSize": 4}),
    "constrained-intra-pcm": ("ldp", {}, {"ConstrainedIntraPred": 1, "PCMEnabledFlag": 1}),
    "tiles": ("ldp", {"width": 512, "height": 72, "frames": 2}, TILES),
    "weighted": ("ldb", {}, WEIGHTED),
    "weighted-444": ("ldb", {"chroma": "444"}, WEIGHTED | {"Profile": "main_444"}),
    "selective-search": ("ldp", {}, {"FastSearch": 2, "QuadtreeTUMaxDepthInter": 1}),
    "full-search": ("ra", {}, {"FastSearch": 0, "SearchRange": 8, "FEN": 0, "HadamardME": 0}),
}


@pytest.fixture(scope="session")
def encoder():
    """The patched HM. With HMRC_SANITIZE=1, it stops at the first report of ASan or UBSan."""
    if os.environ.get("HMRC_SANITIZE") != "1":
        return encoder_path()
    os.environ["ASAN_OPTIONS"] = "detect_leaks=0"  # HM leaves some memory to the end of the process
    os.environ["UBSAN_OPTIONS"] = "halt_on_error=1"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CXXFLAGS", SANITIZERS)
        build_id.cache_clear()
        binary = encoder_path()
    build_id.cache_clear()
    return binary


@pytest.fixture(params=CASES)
def options(request, tmp_path):
    preset, clip, changes = CASES[request.param]
    clip = {"width": 72, "height": 40, "frames": 3, "bit_depth": 8, "chroma": "420"} | clip
    described = {
        "InputFile": write_clip(tmp_path / "clip.yuv", **clip).name,
        "SourceWidth": clip["width"],
        "SourceHeight": clip["height"],
        "FramesToBeEncoded": clip["frames"],
        "FrameRate": 25,
        "InputBitDepth": clip["bit_depth"],
        "InputChromaFormat": clip["chroma"],
        "Profile": "main" if clip["bit_depth"] == 8 else "main10",
        "Level": 4.1,
        "QP": 27,
    }
    return preset_options(preset, 25) | described | changes


@pytest.fixture
def encode_case(tmp_path, options):
    """Gives the stream and the reconstruction that a binary writes."""

    def encode(binary, name, **changes):
        settings = tmp_path / f"{name}.cfg"
        chosen = options | changes | {"BitstreamFile": f"{name}.hevc", "ReconFile": f"{name}.yuv"}
        settings.write_text("".join(f"{key}: {value}\n" for key, value in chosen.items()))
        run = subprocess.run([binary, "-c", settings], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout[-1000:] + run.stderr
        return [(tmp_path / chosen[key]).read_bytes() for key in ("BitstreamFile", "ReconFile")]

    return encode
