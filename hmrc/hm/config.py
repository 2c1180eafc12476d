"""HM's configuration for an encode: a preset or a user's file, completed from the input."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.hm.levels import lowest_level
from hmrc.hm.presets import preset_options, read_options
from hmrc.video import Colour, VideoFormat

_RATE_CONTROL = {
    "KeepHierarchicalBit": "2",
    "LCULevelRateControl": "1",
    "RCLCUSeparateModel": "1",
    "InitialQP": "0",
    "TargetBitrate": "1000000",  # HM writes no colour description without one
}
_SHORT_NAMES = {
    "i": "InputFile",
    "b": "BitstreamFile",
    "o": "ReconFile",
    "wdt": "SourceWidth",
    "hgt": "SourceHeight",
    "fr": "FrameRate",
    "fs": "FrameSkip",
    "f": "FramesToBeEncoded",
    "q": "QP",
    "g": "GOPSize",
    "ip": "IntraPeriod",
    "s": "MaxCUSize",
    "cf": "ChromaFormatIDC",
    "ts": "TemporalSubsampleRatio",
}
# What hmrc sets, and measures by; with the flag that a user should reach for.
_OWNED = {
    "InputFile": "the INPUT argument",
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
}
# Any other value changes which pictures are coded, so that none could be matched with its source.
_FIXED = {"TemporalSubsampleRatio": "1", "FieldCoding": "0"}


@dataclass(frozen=True)
class Config:
    """The options of a configuration file, and the user's arguments that go after it."""

    options: Mapping[str, str]
    arguments: tuple[str, ...] = ()

    def with_options(self, **options: object) -> "Config":
        texts = {name: str(value) for name, value in options.items()}
        return replace(self, options={**self.options, **texts})

    def text(self) -> str:
        return "".join(f"{name}: {value}\n" for name, value in self.options.items())

    def integer(self, name: str, default: int) -> int:
        text = _named_arguments(self.arguments).get(name, self.options.get(name, str(default)))
        try:
            return int(text)
        except ValueError:
            raise HmrcError(f"HM's option {name} must be a whole number, not {text!r}") from None

    @property
    def gop_size(self) -> int:
        return max(self.integer("GOPSize", 1), 1)

    @property
    def intra_period(self) -> int | None:
        period = self.integer("IntraPeriod", -1)
        return period if period > 0 else None

    @property
    def ctu_size(self) -> int:
        return self.integer("MaxCUSize", 0) or self.integer("MaxCUWidth", 64)

    @property
    def bit_depth(self) -> int:
        return self.integer("InternalBitDepth", 0) or self.integer("InputBitDepth", 8)


def configure(
    format: VideoFormat, base: str | Path, intra_period: int | None, arguments: Sequence[str]
) -> Config:
    """`base` is a preset's name or a file. A file's own profile, level and depth are kept."""
    given = read_options(base) if isinstance(base, Path) else preset_options(base)
    for name in _named_arguments(arguments).keys() & _OWNED.keys():
        raise HmrcError(f"hmrc sets HM's option {name} itself: use {_OWNED[name]}")
    options = {name: value for name, value in given.items() if name not in _OWNED}
    config = Config(_RATE_CONTROL | _colour_options(format.colour) | options, tuple(arguments))
    config = config.with_options(
        SourceWidth=format.width,
        SourceHeight=format.height,
        ConformanceWindowMode=1,
        FrameRate=whole_frame_rate(format),
        InputBitDepth=format.bit_depth,
        InputChromaFormat=format.chroma,
    )
    for name, value in _FIXED.items():
        if config.integer(name, int(value)) != int(value):
            raise HmrcError(
                f"{base}: hmrc codes and measures every frame, so {name} must be {value}"
            )
    signalled = {"Profile": _profile(format, config.bit_depth), "Level": lowest_level(format)}
    config = replace(config, options=signalled | dict(config.options))
    return config if intra_period is None else _with_intra_period(config, intra_period, base)


def whole_frame_rate(format: VideoFormat) -> int:
    return max(round(format.fps), 1)


def _named_arguments(arguments: Sequence[str]) -> dict[str, str]:
    """HM takes --Name=value and -n value."""
    named = {}
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if long := re.fullmatch(r"--(\w+)(?:=(.*))?", argument):
            named[_SHORT_NAMES.get(long[1], long[1])] = long[2] or "1"
        elif argument.startswith("-") and argument[1:] in _SHORT_NAMES:
            named[_SHORT_NAMES[argument[1:]]] = following
    return named


def _profile(format: VideoFormat, bit_depth: int) -> str:
    if format.chroma != "420" or bit_depth > 10:
        return "main-RExt"  # HM picks the narrowest of them that fits
    return "main" if bit_depth == 8 else "main10"


def _with_intra_period(config: Config, period: int, base: object) -> Config:
    if config.intra_period == 1 and period != 1:
        raise HmrcError(f"{base}: codes every picture as intra, so it takes no --intra-period")
    if period <= 0:
        return config.with_options(IntraPeriod=-1)
    if period % (gop := config.gop_size):
        below = period // gop * gop
        nearest = " or ".join(str(choice) for choice in (below, below + gop) if choice)
        raise HmrcError(
            f"--intra-period {period}: HM needs a multiple of the GOP size, which is {gop} in "
            f"{base}; use {nearest}"
        )
    # The low-delay presets would go on predicting across an intra picture; 1 makes it a CRA.
    refresh_type = config.integer("DecodingRefreshType", 0) or 1
    return config.with_options(IntraPeriod=period, DecodingRefreshType=refresh_type)


def _colour_options(colour: Colour) -> dict[str, str]:
    if colour == Colour():
        return {}
    options: dict[str, object] = {
        "VuiParametersPresent": 1,
        "VideoSignalTypePresent": 1,
        "ColourDescriptionPresent": 1,
        "ColourPrimaries": colour.primaries,
        "TransferCharacteristics": colour.transfer,
        "MatrixCoefficients": colour.matrix,
        "VideoFullRange": int(colour.full_range),
    }
    if display := colour.mastering_display:
        options |= {
            "SEIMasteringDisplayColourVolume": 1,
            "SEIMasteringDisplayPrimaries": " ".join(map(str, display.primaries_gbr_xy)),
            "SEIMasteringDisplayWhitePoint": " ".join(map(str, display.white_xy)),
            "SEIMasteringDisplayMaxLuminance": display.max_luminance,
            "SEIMasteringDisplayMinLuminance": display.min_luminance,
        }
    if light := colour.max_cll_and_fall_nits:
        options |= {
            "SEICLLEnabled": 1,
            "SEICLLMaxContentLightLevel": light[0],
            "SEICLLMaxPicAvgLightLevel": light[1],
        }
    return {name: str(value) for name, value in options.items()}
