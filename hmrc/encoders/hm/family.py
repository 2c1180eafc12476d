"""What hmrc's HM, a user's HM and HTM share: all are told what to do by HM's options."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar

from hmrc.encoders.hm.build import default_parts, draft_digest, patch_files, recipe_digest
from hmrc.encoders.hm.config import Config, whole_frame_rate
from hmrc.encoders.hm.configure import configure, overridden
from hmrc.encoders.hm.levels import Level, levels
from hmrc.encoders.interface import CodedPicture, Encoder
from hmrc.encoders.request import Request, SequenceParameters
from hmrc.errors import HmrcError
from hmrc.files import digest_of, file_digest

_MAX_BITRATE_BPS = 2**31 - 1  # HM's TargetBitrate is an int
_NOMINAL_BPP = 0.1  # HM codes delta QPs only under its rate control, so a CRF needs some target


def base_config(request: Request, modernise: bool = True) -> Config:
    """The preset or the user's files, and HM's options, before any rate control is added."""
    coding, buffer = request.coding, request.coding.buffer
    limits = (buffer.max_rate_bps, buffer.size_bits) if buffer else (0, 0)
    base = coding.config or coding.preset
    return configure(
        request.format, base, coding.intra_period, coding.hm_options, limits, modernise
    )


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
            "encoder": None,
            "roi": request.roi and request.roi.digest,
        }
        recipe = draft_digest() if coding.speed == "draft" else recipe_digest()
        return {"settings": settings, "encoder_recipe": recipe}

    def code_files(self) -> list[Path]:
        return patch_files(default_parts())

    def setting_warnings(self, request: Request) -> list[str]:
        config = self.config(request)
        used = config.values | {"FramesToBeEncoded": str(len(request.views[0]))}
        used.setdefault("OutputBitDepth", str(config.bit_depth))
        used.setdefault("ChromaFormatIDC", request.format.chroma)
        warnings = [*config.notices, *overridden(config, used)]
        if request.coding.hrd and not request.coding.buffer:
            warnings += [
                "--hrd signals only the frame rate, as there is no --max-rate and --buffer"
            ]
        return warnings

    def stream_warnings(
        self, request: Request, sequence: SequenceParameters, pictures: Sequence[CodedPicture]
    ) -> list[str]:
        """Each view is a layer, and has the level's limits to itself."""
        stated = Level(*sequence.level)
        format = replace(request.format, bit_depth=sequence.bit_depth)
        views = [[p.bits for p in pictures if p.view == view] for view in range(len(request.views))]
        needed = next(
            level
            for level in (stated, *levels())
            if all(level.holds_stream(format, picture_bits) for picture_bits in views)
        )
        if needed == stated:
            return []
        most_bps, most_bits = stated.buffer(format)
        limits = f"{most_bps / 1000:,.0f} kb/s through a buffer of {most_bits / 1000:,.0f} kbit"
        if not stated.holds_pictures(format):
            limits = "only smaller or fewer pictures"
        tier = " --Tier=high" * (needed.tier == "high")
        return [
            f"the stream breaks its {stated}, which allows {limits}; for one that conforms, "
            f"add: -- --Level={needed.number}{tier}"
        ]


def with_rate_control(config: Config, request: Request) -> Config:
    """Add stock HM's options for the request's QP, rate and buffer."""
    format, view_count, buffer = request.format, len(request.views), request.coding.buffer
    if request.qp is not None:
        config = config.with_options(QP=request.qp)
    if not request.has_rate_control:
        return config.with_options(RateControl=0)
    if buffer and request.keeps_buffer:
        config = config.with_options(
            RCCpbSaturation=1,
            RCCpbSize=max(buffer.size_bits // view_count, 1),
            RCInitialCpbFullness=buffer.initial_fullness,
        )
    if request.crf is None:
        # HM's frame rate is a whole number, so its target is scaled to keep the bits per frame.
        view_bps = float(request.bitrate_bps * whole_frame_rate(format) / format.fps / view_count)
    else:
        view_bps = min(_NOMINAL_BPP * format.pixels * whole_frame_rate(format), _MAX_BITRATE_BPS)
    if not 1 <= round(view_bps) <= _MAX_BITRATE_BPS:
        raise HmrcError(
            f"a rate of {request.bitrate_bps:,} b/s is outside HM's range of 1 b/s to 2.1 Gb/s"
        )
    return config.with_options(RateControl=1, TargetBitrate=round(view_bps))
