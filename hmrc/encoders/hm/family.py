"""What hmrc's HM, a user's HM and HTM share: all are told what to do by HM's options."""

from abc import abstractmethod
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar

from hmrc.bitstream.nal import SPS, first_unit, split_pictures, split_units
from hmrc.bitstream.parameter_sets import with_level
from hmrc.bitstream.sps import parse_sps
from hmrc.bitstream.views import picture_bits
from hmrc.encoders.hm.build import default_parts, draft_digest, patch_files, recipe_digest
from hmrc.encoders.hm.config import Config, whole_frame_rate
from hmrc.encoders.hm.configure import configure, overridden
from hmrc.encoders.hm.gop import with_closed_gop, with_structure
from hmrc.encoders.hm.invocation import add_to_command
from hmrc.encoders.hm.levels import TIERS, Level, StreamLayout, levels
from hmrc.encoders.interface import Encoder
from hmrc.encoders.request import Request, SequenceParameters
from hmrc.errors import HmrcError
from hmrc.files import digest_of, file_digest

_MAX_BITRATE_BPS = 2**31 - 1  # HM's TargetBitrate is an int
_NOMINAL_BPP = 0.1  # HM codes delta QPs only under its rate control, so a CRF needs some target


def base_config(request: Request, modernise: bool = True) -> Config:
    """The preset or the user's files, and HM's options, before any rate control is added."""
    coding, limits = request.coding, _buffer_limits(request)
    base = coding.config or coding.preset
    config = configure(
        request.format, base, coding.intra_period, coding.hm_options, limits, modernise
    )
    config = with_closed_gop(config) if coding.closed_gop else config
    if request.structure:
        config = with_structure(config, request.structure, request.format, limits)
    return config


def _buffer_limits(request: Request) -> tuple[int, int]:
    buffer = request.coding.buffer
    return (buffer.max_rate_bps, buffer.size_bits) if buffer else (0, 0)


class HmFamily(Encoder):
    modernises: ClassVar = True  # whether configuration files are put in HM 18.0's terms for it

    @abstractmethod
    def config(self, request: Request) -> Config:
        """The options that each view is coded with."""

    def sequence(self, request: Request) -> SequenceParameters:
        return self.config(request).sequence()

    def identity(self, request: Request) -> dict[str, Any]:
        coding = request.coding
        settings = asdict(coding) | {
            "config": [file_digest(file) for file in coding.config] or None,
            "hm_digest": digest_of(base_config(request, self.modernises).contents()),
            "htm_encoder": coding.htm_encoder and file_digest(coding.htm_encoder),
            "keyframes": coding.keyframes and request.keyframes,
            "encoder": None,
            "roi": request.roi and request.roi.digest,
        }
        if request.segment:
            settings["coded_frames"] = request.segment.frames
        if request.structure:
            settings["structure"] = digest_of(request.structure.lines())
        recipe = draft_digest() if coding.speed == "draft" else recipe_digest()
        return {"settings": settings, "encoder_recipe": recipe}

    def code_files(self) -> list[Path]:
        return patch_files(default_parts())

    def setting_warnings(self, request: Request) -> list[str]:
        config = self.config(request)
        used = config.values | {"FramesToBeEncoded": str(len(request.views[0]))}
        used |= dict.fromkeys(("OutputBitDepth", "OutputBitDepthC"), str(config.bit_depth))
        used |= {"InputBitDepthC": used["InputBitDepth"], "ChromaFormatIDC": request.format.chroma}
        if conversion := config.origins.get("InputColourSpaceConvert"):
            used[conversion.name] = conversion.value
        warnings = [*config.notices, *overridden(config, used)]
        if request.coding.hrd and not request.coding.buffer:
            warnings += [
                "--hrd signals only the frame rate, as there is no --max-rate and --buffer"
            ]
        return warnings

    def check_level(self, request: Request, stream: Path, may_mend: bool) -> list[str]:
        """Each view is a layer, and has the level's limits to itself."""
        config, units = self.config(request), split_units(stream.read_bytes())
        sps, pictures = parse_sps(first_unit(units, SPS).rbsp), split_pictures(units)
        format = replace(
            request.format, width=sps.width, height=sps.height, bit_depth=sps.luma_depth
        )
        layout = StreamLayout(
            sps.sub_layers[-1].max_dec_pic_buffering_minus1 + 1,
            config.ctu_size,
            max(sum(unit.is_slice for unit in picture) for picture in pictures),
            *(config.integer(f"NumTile{way}Minus1", 0) + 1 for way in ("Columns", "Rows")),
        )
        bits, count = picture_bits(stream.read_bytes()), len(request.views[0])
        views = [bits[first : first + count] for first in range(0, len(bits), count)]

        def broken_limit(level: Level) -> str | None:
            return next(filter(None, (level.broken_limit(format, layout, x) for x in views)), None)

        if not (limit := broken_limit(config.level)):
            return []
        may_mend = may_mend and not config.is_given("Level")
        tiers = [config.level.tier] if may_mend and config.is_given("Tier") else TIERS
        holding = (x for x in levels(tiers) if x.holds_buffer(format, *_buffer_limits(request)))
        needed = next(level for level in holding if not broken_limit(level))
        if may_mend:
            stream.write_bytes(with_level(units, needed.idc, needed.tier == "high"))
            # The kept command must still give this stream.
            add_to_command(stream.parent, f"--Level={needed.number}", f"--Tier={needed.tier}")
            return []
        tier = " --Tier=high" * (needed.tier == "high")
        return [
            f"the stream breaks its {config.level}, which allows {limit}; for one that conforms, "
            f"add: -- --Level={needed.number}{tier}"
        ]


def with_rate_control(config: Config, request: Request) -> Config:
    """Add stock HM's options for the request's QP, rate and buffer."""
    format, view_count, buffer = request.format, len(request.views), request.coding.buffer
    if request.qp is not None:
        config = config.with_options(QP=request.qp)
    if not request.has_rate_control:
        if config.integer("RCCpbSaturation", 0):  # HM refuses this one, and ignores the others
            config = config.overriding(RCCpbSaturation=0)
        return config.with_options(RateControl=0)
    if buffer and request.keeps_buffer:
        config = config.with_options(
            RCCpbSaturation=1,
            RCCpbSize=max(buffer.size_bits // view_count, 1),
            RCInitialCpbFullness=buffer.initial_fullness,
        )
    if request.crf is None and not request.proposes_preset:
        # HM's frame rate is a whole number, so its target is scaled to keep the bits per frame.
        bps = (request.segment and request.segment.proposals_bps) or request.bitrate_bps
        view_bps = float(bps * whole_frame_rate(format) / format.fps / view_count)
    else:
        view_bps = min(_NOMINAL_BPP * format.pixels * whole_frame_rate(format), _MAX_BITRATE_BPS)
    if not 1 <= round(view_bps) <= _MAX_BITRATE_BPS:
        raise HmrcError(
            f"a rate of {request.bitrate_bps:,} b/s is outside HM's range of 1 b/s to 2.1 Gb/s"
        )
    return config.with_options(RateControl=1, TargetBitrate=round(view_bps))
