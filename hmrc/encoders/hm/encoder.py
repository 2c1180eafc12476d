"""hmrc's own encoder: HM with the patches."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from hmrc.allocators import Buffer
from hmrc.encoders.coding import Coding
from hmrc.encoders.hm.build import FAST, default_parts, encoder_path
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.family import HmFamily, base_config, with_rate_control
from hmrc.encoders.hm.session import HmSession
from hmrc.encoders.interface import Ability
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError

_DRAFT_TIME_SHARE = 0.25
# Options that go by a picture's number, which HM counts anew in each segment.
_BY_FRAME_NUMBER = (
    *("dQPFile", "QPIncrementFrame", "SliceChromaQPOffsetPeriodicity"),
    *("SEIBufferingPeriod", "SEIPictureTiming", "SEITemporalLevel0Index"),
)
# HM's own shortcuts, for a build that has no draft mode.
_FAST_OPTIONS = {
    "ECU": 1,
    "CFM": 1,
    "ESD": 1,
    "AMP": 0,
    "QuadtreeTUMaxDepthInter": 1,
    "QuadtreeTUMaxDepthIntra": 1,
}


@dataclass(frozen=True)
class PatchedHm(HmFamily):
    abilities = (
        Ability.DECISIONS
        | Ability.FORK
        | Ability.VIEWS
        | Ability.STRUCTURE
        | Ability.SEGMENTS
        | Ability.CRF
    )

    def config(self, request: Request) -> Config:
        config, features = with_rate_control(base_config(request), request), request.features
        options = _speed_options(request) | _hrd_options(request)
        if request.has_rate_control:
            options["RateModel"] = request.rate_model
        if options.get("RateModel") == "hm18" and not config.integer("RCLCUSeparateModel", 1):
            origin = config.origin("RCLCUSeparateModel")
            raise HmrcError(f"{origin}: hm18 crashes with RCLCUSeparateModel=0; hm16 does not")
        if request.proposes_preset:
            options["ProposePreset"] = 1
        if features.qp_block_size:
            options["QpBlockSize"] = features.qp_block_size
        if features.slice_offsets:
            options["SliceOffsets"] = 1
        if not features.temporal_filter and config.integer("TemporalFilter", 0):
            options["TemporalFilter"] = 0
        if request.coding.segment:
            config = _for_segments(config, request)
        if request.is_outline:
            config = config.overriding(TemporalFilter=0, BIM=0)
        return config.with_options(**options)

    def check(self, request: Request, folder: Path) -> None:
        if request.coding.config or request.coding.hm_options:
            request = replace(request, views=[x.blank(x.format) for x in request.views])
            with closing(self.open(replace(request, is_outline=True), folder)) as session:
                session.next_picture()

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> HmSession:
        return HmSession(encoder_path(), request, self.config(request), folder, scratch)

    def build(self) -> str:
        return encoder_path().parent.name

    def relative_time(self, coding: Coding) -> float:
        return _DRAFT_TIME_SHARE if coding.speed == "draft" else 1


def _for_segments(config: Config, request: Request) -> Config:
    refused = [name for name in _BY_FRAME_NUMBER if config.values.get(name, "0") not in ("", "0")]
    refused += [name for name in ["ResetEncoderStateAfterIRAP"] if not config.integer(name, 1)]
    if refused:
        raise HmrcError(f"{config.origin(refused[0])}: this {refused[0]} cannot go with --segment")
    if not (segment := request.segment):
        return config
    clip, (before, after) = request.coded_views[0], segment.margins
    return config.overriding(
        SegmentStart=segment.frames.start,
        SegmentPoc=segment.poc,
        FirstValidFrame=max(clip.first_frame - before, 0),
        LastValidFrame=clip.first_frame + len(clip) - 1 + after,
    )


def _speed_options(request: Request) -> dict[str, object]:
    is_draft = request.coding.speed == "draft"
    if default_parts() == FAST:
        return {"Draft": 1} if is_draft or request.is_fast else {}
    if is_draft:
        raise HmrcError("--speed draft needs the speed-ups, which HMRC_PLAIN=1 leaves out")
    return dict(_FAST_OPTIONS) if request.is_fast else {}


def _hrd_options(request: Request) -> dict[str, object]:
    if not request.coding.hrd:
        return {}
    if len(request.views) > 1:
        raise HmrcError("--hrd is for one view: hmrc signals no buffer for MV-HEVC")
    buffer = request.coding.buffer or Buffer(0, 0)
    return {
        "TimeScale": request.format.fps.numerator,
        "UnitsInTick": request.format.fps.denominator,
        "HrdBitrate": buffer.max_rate_bps,
        "HrdCpbSize": buffer.size_bits,
        "HrdInitialFullness": buffer.initial_fullness,
    }
