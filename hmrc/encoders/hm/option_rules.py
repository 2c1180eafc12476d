"""The options of HM's that cannot simply be passed on. HM itself checks all the others."""

from collections.abc import Iterator
from pathlib import Path

from hmrc.allocators.messages import MAX_QP
from hmrc.encoders.hm.config import Config
from hmrc.errors import HmrcError
from hmrc.video import VideoFormat

# Options that hmrc sets itself, each with what a user should give instead.
OWNED = {
    "InputFile": "the INPUT argument",
    "InputPathPrefix": "the INPUT argument",
    "BitstreamFile": "-o",
    "ReconFile": "--recon",
    "SourceWidth": "--size",
    "SourceHeight": "--size",
    "FrameRate": "--fps",
    "FrameSkip": "--skip",
    "FramesToBeEncoded": "--frames",
    "InputBitDepth": "--pix-fmt",
    "OutputBitDepth": "--pix-fmt",
    "InputChromaFormat": "--pix-fmt",
    "ChromaFormatIDC": "--pix-fmt",
    "QP": "--qp",
    "RateControl": "--bitrate",
    "TargetBitrate": "--bitrate",
    "RateModel": "--method",
    "BudgetFile": "--budget",
    "StructureFile": "--budget",
    "SegmentStart": "--segment",
    "SegmentPoc": "--segment",
    "Draft": "--speed",
    "SliceOffsets": "an allocator's uses_slice_offsets",
    "BaseViewIn": "--view",
    "help": "hmrc encode --help",
}
# HM's InputColourSpaceConvert: the input's planes in the order that they are coded. hmrc reorders
# them as it opens the clip, so that methods and metrics see the pictures that HM codes.
PLANE_ORDERS = {
    "": (0, 1, 2),
    "UNCHANGED": (0, 1, 2),
    "RGBtoGBR": (1, 2, 0),
    "YCbCrtoYCrCb": (0, 2, 1),
    "YCbCrtoYYY": (0, 0, 0),
}
# HM leaves these limits of H.265 unchecked, and then crashes or writes a stream that is no HEVC.
_RANGES: dict[str, tuple[int, ...] | range] = {
    "InternalBitDepth": (0, *range(8, 17)),
    "MaxCUSize": (16, 32, 64),
    "MaxCUWidth": (16, 32, 64),
    "MaxPartitionDepth": range(1, 5),
    "QuadtreeTUMaxDepthIntra": range(1, 6),
    "QuadtreeTUMaxDepthInter": range(1, 6),
    "MaxDeltaQP": range(8),
    "DeltaQpRD": range(MAX_QP + 1),
    "Log2ParallelMergeLevel": range(2, 7),
}
_SLICES_OF_BYTES = 2


def check_options(config: Config, format: VideoFormat) -> None:
    """Refuse values with which HM would crash, or code other pictures than hmrc measures."""
    for name, allowed, reason in _limits(config, format):
        if name in config.values and config.integer(name, 0) not in allowed:
            choices = " or ".join(map(str, dict.fromkeys(allowed)))
            if isinstance(allowed, range):
                choices = f"from {allowed[0]} to {allowed[-1]}"
            raise HmrcError(f"{config.origin(name)}: {reason}, so {name} must be {choices}")
    for name, value in config.values.items():
        if name.startswith("LambdaModifier") and value.startswith("-"):
            raise HmrcError(f"{config.origin(name)}: {name} must not be negative")
    if (file := config.values.get("dQPFile")) and not Path(file).is_file():
        raise HmrcError(f"{config.origin('dQPFile')}: there is no dQPFile {file}")


def _limits(
    config: Config, format: VideoFormat
) -> Iterator[tuple[str, tuple[int, ...] | range, str]]:
    """Options, each with the values that it may have, and the reason."""
    for name, allowed in _RANGES.items():
        yield name, allowed, "HEVC allows no such value"
    for name, fixed in ("TemporalSubsampleRatio", 1), ("FieldCoding", 0):
        yield name, (fixed,), "hmrc codes and measures every frame"
    for name in "InputBitDepthC", "MSBExtendedBitDepth", "MSBExtendedBitDepthC":
        yield name, (0, format.bit_depth), f"the input has {format.bit_depth} bits"
    if format.chroma != "400":
        yield "InternalBitDepthC", (0, config.bit_depth), "hmrc codes all planes at one depth"
    yield "OutputBitDepthC", (0, config.bit_depth), "the reconstruction has the coded depth"
    if (size := config.ctu_size) != config.integer("MaxCUHeight", 64):
        name = "MaxCUHeight" if config.is_given("MaxCUHeight") else "MaxCUWidth"
        yield name, (64 if name == "MaxCUWidth" else size,), "MaxCUWidth must equal MaxCUHeight"

    mode = config.integer("ConformanceWindowMode", 1)
    least_cu = max(size >> max(config.integer("MaxPartitionDepth", 4) - 1, 0), 8)
    for length, near, far, padding in (
        (format.width, "ConfWinLeft", "ConfWinRight", "HorizontalPadding"),
        (format.height, "ConfWinTop", "ConfWinBottom", "VerticalPadding"),
    ):
        is_derived = mode in (0, 2) or (mode == 1 and length % least_cu)
        for name in [near] * (mode != 0) + [far] * (not is_derived):
            yield name, (0,), "hmrc measures whole pictures"
        if mode == 2:
            yield padding, range(-length % size + 1), "padding may add no CTU"
        elif mode != 3 and not is_derived:
            yield padding, (0,), "HM pads by it only with ConformanceWindowMode=2"

    if _SLICES_OF_BYTES in (config.integer("SliceMode", 0), config.integer("SliceSegmentMode", 0)):
        for name in "WeightedPredP", "WeightedPredB":
            yield name, (0,), "HM weights no prediction in slices of limited bytes"
    if config.integer("SliceMode", 0) == _SLICES_OF_BYTES:
        yield "DeltaQpRD", (0,), "HM tries no other QPs for slices of limited bytes"
