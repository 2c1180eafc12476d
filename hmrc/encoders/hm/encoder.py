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

_DRAFT_TIME_SHARE = 0.3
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
    abilities = Ability.DECISIONS | Ability.FORK | Ability.VIEWS | Ability.STRUCTURE | Ability.CRF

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
        if request.is_outline:
            config = config.overriding(TemporalFilter=0, BIM=0)
        return config.with_options(**options)

    def check(self, request: Request, folder: Path) -> None:
        if request.coding.config or request.coding.hm_options:
            with closing(self.open(replace(request, is_outline=True), folder)) as session:
                session.next_picture()

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> HmSession:
        return HmSession(encoder_path(), request, self.config(request), folder, scratch)

    def build(self) -> str:
        return encoder_path().parent.name

    def relative_time(self, coding: Coding) -> float:
        return _DRAFT_TIME_SHARE if coding.speed == "draft" else 1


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
