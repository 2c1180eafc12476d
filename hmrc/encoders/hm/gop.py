"""HM's options for key frames, and for a planned structure in place of its GOP table."""

import re
from dataclasses import replace

from hmrc.allocators.structure import Structure
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.levels import lowest_level
from hmrc.encoders.hm.option_names import split_arguments
from hmrc.errors import HmrcError
from hmrc.video import VideoFormat

_CRA, _IDR = 1, 2  # DecodingRefreshType
# LambdaModifier1 and up are for temporal sub-layers, which a planned structure does not have.
_OF_THE_GOP_TABLE = re.compile(
    "IntraPeriod|DecodingRefreshType|SEISOPDescription|LambdaModifier[1-6]"
)


def with_intra_period(config: Config, period: int, base: object) -> Config:
    """HM can follow only a multiple of its GOP size. Any other period needs a planned structure."""
    for name, value, _ in split_arguments(config.arguments):
        if name == "IntraPeriod" and value != str(period):
            raise HmrcError(f"HM's IntraPeriod={value} and --intra-period or --keyframes disagree")
    if config.intra_period == 1 and period != 1:
        raise HmrcError(
            f"{base}: codes every picture as intra, so it takes no --intra-period or --keyframes"
        )
    if period <= 0 or period % config.gop_size:
        return config.with_options(IntraPeriod=-1)
    # The low-delay presets would go on predicting across an intra picture.
    refresh_type = config.integer("DecodingRefreshType", 0) or _CRA
    return config.with_options(IntraPeriod=period, DecodingRefreshType=refresh_type)


def with_closed_gop(config: Config) -> Config:
    """HM codes IDR pictures only at a period of two GOPs or more."""
    if config.intra_period is None or config.intra_period == 1:
        return config
    if config.intra_period > config.gop_size:
        return config.overriding(DecodingRefreshType=_IDR)
    return config.overriding(IntraPeriod=-1)


def with_structure(
    config: Config, structure: Structure, format: VideoFormat, buffer: tuple[int, int]
) -> Config:
    if config.intra_period == 1:
        raise HmrcError("a preset that codes every picture as intra takes no other structure")
    given = [name for name, _, _ in split_arguments(config.arguments)]
    given += ["SEISOPDescription"] * bool(config.integer("SEISOPDescription", 0))
    if name := next(filter(_OF_THE_GOP_TABLE.fullmatch, given), None):
        raise HmrcError(
            f"{config.origin(name)}: {name} is for HM's own GOP table, and this encode has a "
            "planned structure in its place"
        )
    config, level = replace(config, structure=structure), config.level
    coded, dpb_pictures = replace(format, bit_depth=config.bit_depth), structure.dpb_pictures
    if dpb_pictures > level.dpb_pictures(coded) and not config.is_given("Level"):
        raised = lowest_level(coded, *buffer, [level.tier], dpb_pictures)
        notice = (
            f"the structure needs a DPB of {dpb_pictures} pictures, so the stream has {raised} "
            f"in place of {level}"
        )
        config = replace(config, notices=(*config.notices, notice))
        config = config.with_options(Level=raised.number)
    return config
