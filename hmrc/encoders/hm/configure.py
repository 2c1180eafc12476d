"""HM's configuration for an encode: a preset or a user's files, completed from the input."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmrc.encoders.coding import Coding
from hmrc.encoders.hm.config import Config, whole_frame_rate
from hmrc.encoders.hm.config_files import modernised, read_options
from hmrc.encoders.hm.gop import with_intra_period
from hmrc.encoders.hm.levels import TIERS, lowest_level
from hmrc.encoders.hm.option_names import split_arguments
from hmrc.encoders.hm.option_rules import OWNED, PLANE_ORDERS, check_options
from hmrc.encoders.hm.presets import preset_options
from hmrc.errors import HmrcError
from hmrc.video import Colour, InputOptions, VideoFormat

_RATE_CONTROL = {
    "KeepHierarchicalBit": "2",
    "LCULevelRateControl": "1",
    "RCLCUSeparateModel": "1",
    "InitialQP": "0",
    "TargetBitrate": "1000000",  # HM writes no colour description without one
}
# A file's values for these give way to the input's and the command's, with a notice.
_OVERRIDDEN_IN_FILES = {*OWNED, "InputBitDepthC", "OutputBitDepthC"} - {"QP"}
_EXTENDED_SAR = 255  # aspect_ratio_idc: the ratio follows as two 16-bit numbers


def configure(
    format: VideoFormat,
    base: str | Sequence[Path],
    intra_period: int | None,
    arguments: Sequence[str],
    buffer: tuple[int, int] = (0, 0),
    modernise: bool = True,
) -> Config:
    """`base` is a preset's name, or files. Files keep their own profile, level and bit depth.

    `buffer` is the VBV's rate and size. `modernise` translates files that are for an older HM.
    """
    preset = preset_options(base, whole_frame_rate(format)) if isinstance(base, str) else {}
    kept = {name: value for name, value in preset.items() if name not in _OVERRIDDEN_IN_FILES}
    config = Config(_RATE_CONTROL | _signalling_options(format) | kept)
    config = _with_users(config, () if isinstance(base, str) else base, arguments, modernise)
    if "InputColourSpaceConvert" in config.values:  # the clip was converted as it was opened
        config = config.overriding(InputColourSpaceConvert="UNCHANGED")
    is_padded = config.integer("HorizontalPadding", 0) or config.integer("VerticalPadding", 0)
    config = config.with_options(
        SourceWidth=format.width,
        SourceHeight=format.height,
        ConformanceWindowMode=config.integer("ConformanceWindowMode", 1) if is_padded else 1,
        FrameRate=whole_frame_rate(format),
        InputBitDepth=format.bit_depth,
        InputChromaFormat=format.chroma,
    )
    check_options(config, format)
    config = _with_defaults(config, format, buffer)
    described = base if isinstance(base, str) else base[0]
    return config if intra_period is None else with_intra_period(config, intra_period, described)


def input_options_for(coding: Coding, options: InputOptions) -> InputOptions:
    """Add what the user's configuration says of the input's planes."""
    config = _with_users(Config({}), coding.config, coding.hm_options, modernise=False)
    name = "InputColourSpaceConvert"
    if (order := PLANE_ORDERS.get(config.values.get(name, ""))) is None:
        choices = ", ".join(filter(None, PLANE_ORDERS))
        raise HmrcError(f"{config.origin(name)}: {name} must be one of {choices}")
    stated = {name: option.value for name, option in config.origins.items()}
    is_planar = order != PLANE_ORDERS[""] or stated.get("InputChromaFormat") == "444"
    depth = replace(config, options=stated).integer("InputBitDepth", 0) if is_planar else None
    return replace(options, plane_order=order, planar_rgb_depth=depth)


def overridden(config: Config, used: dict[str, str]) -> list[str]:
    """For each of a user's files, a notice of its values that are not the ones `used`."""
    by_file: dict[Path, list[str]] = {}
    for name, value, file, _ in config.origins.values():
        if not _is_same_value(value, used.get(name, "0")):
            by_file.setdefault(file, []).append(f"{name} : {value}")
    return [f"{file}: the command overrides {', '.join(x)}" for file, x in by_file.items()]


def _is_same_value(one: str, other: str) -> bool:
    try:
        return float(one) == float(other)
    except ValueError:
        return one == other


def _with_users(
    config: Config, files: Sequence[Path], arguments: Sequence[str], modernise: bool
) -> Config:
    for file in files:
        config = _with_file(config, file, modernise)
    for name, value, words in split_arguments(arguments):
        if name in OWNED:
            raise HmrcError(f"hmrc sets HM's option {name} itself: use {OWNED[name]}")
        if name == "c":
            config = _with_file(config, Path(value), modernise)
        else:
            config = replace(config, arguments=(*config.arguments, *words))
    return config


def _with_file(config: Config, file: Path, modernise: bool) -> Config:
    """As HM's -c: the file overrides all that came before it."""
    options = read_options(file)
    options, changes = modernised(options) if modernise else (options, [])
    given = {option.name: option.value for option in options}
    notices = [f"{file}: is for an older HM; {'; '.join(changes)}"] if changes else []
    earlier = (words for name, _, words in split_arguments(config.arguments) if name not in given)
    taken = {name: value for name, value in given.items() if name not in _OVERRIDDEN_IN_FILES}
    return Config(
        options={**config.without(*taken).options, **taken},
        arguments=tuple(word for words in earlier for word in words),
        origins={**config.origins, **{option.name: option for option in options}},
        notices=(*config.notices, *notices),
    )


def _with_defaults(config: Config, format: VideoFormat, buffer: tuple[int, int]) -> Config:
    coded = replace(format, bit_depth=config.bit_depth)
    tiers = [tier] if (tier := config.values.get("Tier")) in TIERS else TIERS
    level = lowest_level(coded, *buffer, tiers)
    defaults = {"Profile": _profile(format, config.bit_depth), "Level": level.number}
    if level.tier == "high" and "Level" not in config.values:
        defaults["Tier"] = "high"
    if config.filters_source:  # keep the filter from reading frames outside the selected range
        defaults |= {"FirstValidFrame": "-1", "LastValidFrame": "-1"}
    config = replace(config, options=defaults | dict(config.options))
    if not config.level.holds_buffer(coded, *buffer):
        raise HmrcError(
            f"{config.origin('Level')}: {config.level} does not hold that "
            f"--max-rate and --buffer; leave the level to hmrc, or name {level}"
        )
    return config


def _profile(format: VideoFormat, bit_depth: int) -> str:
    if format.chroma != "420" or bit_depth > 10:
        return "main-RExt"  # HM picks the narrowest of them that fits
    return "main" if bit_depth == 8 else "main10"


def _signalling_options(format: VideoFormat) -> dict[str, str]:
    options = _colour_options(replace(format.colour, chroma_location=0))
    if location := format.colour.chroma_location:
        options |= {"VuiParametersPresent": "1", "ChromaLocInfoPresent": "1"}
        options |= {
            f"ChromaSampleLocType{field}Field": str(location) for field in ("Top", "Bottom")
        }
    if format.pixel_aspect != 1:
        ratio = format.pixel_aspect
        options |= {"VuiParametersPresent": "1", "AspectRatioInfoPresent": "1"}
        options |= {"AspectRatioIdc": str(_EXTENDED_SAR), "SarWidth": str(ratio.numerator)}
        options |= {"SarHeight": str(ratio.denominator)}
    return options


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
