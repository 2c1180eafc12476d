"""A user's own, unpatched HTM. Its configuration is translated from HM's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from hmrc.allocators import PictureId
from hmrc.allocators.rlambda import clip
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.encoder import PatchedHm
from hmrc.encoders.interface import Ability, CodedFiles, Session
from hmrc.encoders.request import Request
from hmrc.encoders.users_hm import TOLERANT, UsersHm
from hmrc.errors import HmrcError
from hmrc.process import check_exit, running
from hmrc.video import Clip

Qps = Mapping[PictureId, int]

_INTRA_LAMBDA_FACTOR = 0.57
# The presets' options that HTM 16.0 lacks. Its complaints about them would bury a real error.
_NEWER_OPTIONS = (
    *("ReWriteParamSetsFlag", "IntraQPOffset", "LambdaFromQpEnable", "TransquantBypassEnable"),
    *("SliceChromaQPOffsetPeriodicity", "SliceCbQpOffsetIntraOrPeriodic"),
    "SliceCrQpOffsetIntraOrPeriodic",
)


class _GopEntry(NamedTuple):
    """HM 18.0's `FrameN` option."""

    type: str
    poc: int
    qp_offset: int
    qp_model_offset: float
    qp_model_scale: float
    lambda_factor: float
    deblocking: str
    active_references: int
    reference_set: str


class Htm(UsersHm):
    abilities = Ability.VIEWS | Ability.PICTURE_QPS
    modernises = True

    def config(self, request: Request) -> Config:
        format = request.format
        if len(request.views) < 2:
            raise HmrcError("--htm-encoder is for several views; add --view")
        if format.pix_fmt != "yuv420p" or format.width % 8 or format.height % 8:
            raise HmrcError(
                f"{request.views[0].source}: is {format.width}x{format.height} {format.pix_fmt}, "
                "but HTM codes only yuv420p whose sides are multiples of 8; leave out --htm-encoder"
            )
        config = super().config(replace(request, keeps_buffer=False))
        return config if request.features.temporal_filter else config.without("TemporalFilter")

    def build(self) -> str:
        """A method plans, and makes its first pass, on hmrc's own encoder."""
        return PatchedHm().build()

    def check_level(self, request: Request, stream: Path, may_mend: bool) -> list[str]:
        """HTM's layers have parameter sets that hmrc cannot rewrite."""
        return super().check_level(request, stream, may_mend=False)

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        config, views = self.config(request), request.views
        if config.filters_source:
            raise HmrcError(f"{self}: HTM has no temporal filter; use a preset without -ctc")
        ids = [PictureId(view, i) for view, clip in enumerate(views) for i in range(len(clip))]
        qps = request.picture_qps or {id: _preset_qp(config, id.frame) for id in ids}
        runs_own_control = request.has_rate_control and not request.picture_qps

        options = _layer_options(config, len(views))
        options |= _gop_options(config, qps, len(views), request.coding.inter_view == "all")
        options |= {"FramesToBeEncoded": len(views[0]), "RateControl": int(runs_own_control)}
        known = config.without(*_NEWER_OPTIONS).with_options(**options, QP=0)
        (folder / "encoder.cfg").write_text(known.text(), "utf-8")
        (folder / "qps.txt").write_text("".join(f"{qps[id]}\n" for id in ids), "utf-8")

        stream, log = folder / "stream.hevc", folder / "encoder.log"
        recons = [folder / f"recon{view}.yuv" for view in range(len(views))]
        command = [
            *(str(self.binary.absolute()), TOLERANT, "-c", str(folder / "encoder.cfg")),
            *(f"--InputFile_{v}={_whole_file(clip, v, folder)}" for v, clip in enumerate(views)),
            *(f"--ReconFile_{view}={recon}" for view, recon in enumerate(recons)),
            f"--BitstreamFile={stream}",
            f"--dQPFile={folder / 'qps.txt'}",  # offsets from QP 0, layer after layer
            *config.arguments,
            *config.overrides,
        ]
        with running(command, log) as process:
            check_exit(f"{self} on {views[0].source}", process, log)
        return Session(CodedFiles(stream, recons, self.logged_pictures(log, request)))


def _whole_file(clip: Clip, view: int, folder: Path) -> Path:
    """A file that begins with the clip's first frame: HTM has one FrameSkip for all views."""
    if clip.first_frame == 0:
        return clip.path.absolute()
    copy = folder / f"source{view}.yuv"
    with copy.open("wb") as file:
        file.writelines(plane.tobytes() for frame in clip for plane in frame)
    return copy


def _layer_options(config: Config, view_count: int) -> dict[str, object]:
    """The layers of hmrc's own streams: see hmrc/bitstream/vps.py."""
    numbers = [str(view) for view in range(view_count)]
    options: dict[str, object] = {
        "NumberOfLayers": view_count,
        "ScalabilityMask": 2,
        "DimensionIdLen": 2,
        "ViewOrderIndex": " ".join(numbers),
        "ViewId": " ".join(numbers),
        "VpsNumLayerSets": view_count,
        "DefaultTargetOutputLayerIdc": 0,
        "Profile": "main main multiview-main",
        "Level": " ".join([config.options["Level"]] * 3),
        "Tier": " ".join([config.options.get("Tier", "main")] * 3),
        "InblFlag": "0 0 0",
    }
    for view in range(view_count):
        options[f"LayerIdsInSet_{view}"] = " ".join(numbers[: view + 1])
        options[f"ProfileTierLevelIdx_{view}"] = "1" + " 2" * view
        if view:
            options |= {f"DirectRefLayers_{view}": 0, f"DependencyTypes_{view}": 2}
    return options


def _gop_options(
    config: Config, qps: Qps, view_count: int, predicts_all: bool
) -> dict[str, object]:
    """HTM 16.0's `Frame` lines. Each ends with its inter-view references and their list places."""
    lambda_from_qp = config.integer("LambdaFromQpEnable", 0)
    intra_scale = 1 if lambda_from_qp else 1 - min(0.05 * (config.gop_size - 1), 0.5)
    intra_factor = _INTRA_LAMBDA_FACTOR * intra_scale
    options: dict[str, object] = {"IQPFactor": intra_factor}
    for view in range(1, view_count):
        options[f"FrameI_l{view}"] = f"P 0 0 {intra_factor} 0 0 0 1 0 0 1 0 0 -1"
    for number, entry in enumerate(_gop(config), start=1):
        factor = _flat_lambda_factor(config, entry, qps) if lambda_from_qp else entry.lambda_factor
        timing = f"{entry.poc} 0 {factor} {entry.deblocking} 0"
        alone = f"{entry.type} {timing} {entry.active_references} {entry.reference_set} 0"
        # HTM 16.0 crashes on a P picture with both temporal and inter-view references.
        with_base = f"B {timing} {entry.active_references + 1} {entry.reference_set} 1 0 1 -1"
        options[f"Frame{number}"] = alone
        for view in range(1, view_count):
            options[f"Frame{number}_l{view}"] = with_base if predicts_all else alone
    return options


def _flat_lambda_factor(config: Config, entry: _GopEntry, qps: Qps) -> float:
    """HTM lacks LambdaFromQpEnable, and raises λ inside a GOP. This factor cancels that."""
    own = [qp for id, qp in qps.items() if id.frame % config.gop_size == entry.poc]
    return _INTRA_LAMBDA_FACTOR / (clip((fmean(own) - 12) / 6, 2, 4) if own else 1)


def _preset_qp(config: Config, frame: int) -> int:
    """HM 18.0's TEncCfg::getQPForPicture."""
    qp = config.integer("QP", 32)
    if frame == 0 or (config.intra_period and frame % config.intra_period == 0):
        return qp + config.integer("IntraQPOffset", 0)
    (entry,) = (each for each in _gop(config) if (each.poc - frame) % config.gop_size == 0)
    qp += entry.qp_offset
    return qp + math.floor(clip(qp * entry.qp_model_scale + entry.qp_model_offset + 0.5, 0, 3))


def _gop(config: Config) -> list[_GopEntry]:
    if config.intra_period == 1:
        return [_GopEntry("B", 1, 0, 0, 0, 1, "0 0", 1, "1 -1 0")]
    try:
        lines = [config.options[f"Frame{n + 1}"].split() for n in range(config.gop_size)]
        entries = [
            _GopEntry(
                *(words[0], int(words[1]), int(words[2]), float(words[3]), float(words[4])),
                *(float(words[7]), " ".join(words[8:10]), int(words[11]), " ".join(words[12:])),
            )
            for words in lines
        ]
    except (LookupError, ValueError):
        entries = []
    if sorted(entry.poc for entry in entries) != list(range(1, config.gop_size + 1)):
        raise HmrcError("for HTM, the configuration needs a GOP of Frame lines in HM 18.0's form")
    return entries
