"""Codes one case with a method, and holds it to the bounds beside fixed QP at the same rate."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case
from content import FPS
from fixed_qp import COARSEST_QP, FINEST_QP, PSNR_CAP_DB, FixedQp, Point

import hmrc
from hmrc.allocators.registry import load_class
from hmrc.encoders.hm.build import draft_digest
from hmrc.encoding.result import EncodeResult
from hmrc.files import digest_of, file_digest
from hmrc.metrics.accuracy import buffer_levels_bits

WORST_FRAME_DB, MEAN_DB = -4.0, -0.2  # against fixed QP
RATE_ERROR_PERCENT = 1.0
BEYOND_HM16_POINTS = 2.0
MOVED_BY_CAP_DB = 0.5
_FEW_FRAMES = 16
_IN_BITS = {"bitrate", "max_rate", "buffer"}


@dataclass
class Verdict:
    name: str
    cpu_seconds: float
    rate_error_percent: float | None
    hm16_error_percent: float | None = None
    worst_frame: int = 0
    worst_frame_db: float | None = None  # this and the next are None where the buffer binds
    mean_db: float | None = None
    moved_by_cap_db: float | None = None
    underflows: int | None = None
    excuse: str = ""  # why the rate could not be met, or the buffer not be kept
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Judge:
    sources: Sequence[Path]
    method: str
    params: Mapping[str, str]
    speed: str
    folder: Path
    hdr: str | None = None
    is_beside_hm16: bool = False  # for a control that promises no more than HM's own does

    def verdict(self, case: Case) -> Verdict:
        logging.getLogger("hmrc").addHandler(logging.NullHandler())
        views, noise_frames = case.write_views(self.sources, self.folder / "clips")
        settings = case.preset, self.speed, self.hdr, hmrc.__version__, draft_digest()
        key = digest_of([list(map(file_digest, views)), *settings])
        anchor = FixedQp(lambda qp: self._encode(case, views, qp=qp), self.folder / "fixed" / key)
        goal = self._goal(case, anchor)
        result = self._encode(
            case, views, **goal, trace=self.folder / "traces" / f"{case.name}.csv"
        )
        own, summary = Point.of(result), result.summary
        verdict = Verdict(case.name, summary["cpu_seconds"], summary["rate_error_percent"])

        binds = "buffer" in goal and _runs_dry(anchor.at(int(case.qp)), goal, margin=0.5)
        if not binds:
            gains_db = own.psnrs_db - anchor.psnrs_db_at(own.kbps, case.qp)
            gains_db[:, sorted(noise_frames)] = np.nan
            verdict.worst_frame = int(np.nanargmin(gains_db)) % summary["frames"]
            verdict.worst_frame_db, verdict.mean_db = np.nanmin(gains_db), np.nanmean(gains_db)
            verdict.faults += ["frame"] * bool(verdict.worst_frame_db < WORST_FRAME_DB)
            verdict.faults += ["mean"] * bool(verdict.mean_db < MEAN_DB)
        if self.is_beside_hm16:
            hm16 = self._encode(case, views, **goal | {"method": "hm16", "params": {}}).summary
            verdict.hm16_error_percent = hm16["rate_error_percent"]
            beyond = abs(summary["rate_error_percent"]) - abs(hm16["rate_error_percent"])
            verdict.faults = ["rate"] * (beyond > BEYOND_HM16_POINTS)
            return verdict
        if abs(verdict.rate_error_percent or 0) > RATE_ERROR_PERCENT:
            verdict.excuse = _excuse_for_rate(result, anchor, binds)
            verdict.faults += ["rate"] * (not verdict.excuse)
        verdict.underflows = summary.get("buffer_underflows")
        if verdict.underflows and _runs_dry(_skipping(anchor.at(COARSEST_QP), result), goal):
            verdict.excuse = "the intra pictures overrun the buffer at QP 51"
        elif verdict.underflows:
            verdict.faults.append("underflow")
        if case.mode == "loose-cap":
            capped = Point.of(self._encode(case, views, **goal, **_loose_cap(case, own)))
            verdict.moved_by_cap_db = np.abs(capped.psnrs_db - own.psnrs_db).max()
            verdict.faults += ["cap"] * bool(verdict.moved_by_cap_db > MOVED_BY_CAP_DB)
        return verdict

    def _goal(self, case: Case, anchor: FixedQp) -> dict[str, Any]:
        """A method that has no CRF or no second pass gets a plain rate in those cases."""
        goal: dict[str, Any] = {"method": self.method, "params": dict(self.params)}
        kind = load_class(self.method)
        if case.mode == "crf" and kind.follows_crf and not self.is_beside_hm16:
            return goal | {"crf": round(case.qp, 1)}
        goal["bitrate"] = round(1000 * anchor.kbps_at(case.qp))
        if case.mode == "two-passes" and hasattr(kind, "passes"):
            goal["params"]["passes"] = 2
        if case.mode == "tight-buffer":
            goal["max_rate"] = round(case.peak_ratio * goal["bitrate"])
            goal["buffer"] = round(case.buffer_s * goal["max_rate"])
        return goal

    def _encode(self, case: Case, views: Sequence[Path], **goal: Any) -> EncodeResult:
        settings: dict[str, Any] = {"preset": case.preset, "speed": self.speed, **goal}
        settings |= {"hdr": self.hdr} if self.hdr else {}
        # Small bare numbers are refused, as they may have been meant in thousands.
        settings |= {name: f"{goal[name] / 1000}k" for name in _IN_BITS & goal.keys()}
        with tempfile.TemporaryDirectory() as folder:
            return hmrc.encode(views[0], Path(folder, "a.hevc"), views=views[1:], **settings)


def _loose_cap(case: Case, uncapped: Point) -> dict[str, int]:
    """A buffer that the uncapped encode would leave more than half full."""
    max_rate = round(1000 * uncapped.kbps * (2 if case.peak_ratio > 1 else 10))
    depth_bits = -buffer_levels_bits(uncapped.bits, max_rate, 0, FPS).min()
    return {"max_rate": max_rate, "buffer": max(round(3 * depth_bits), max_rate)}


def _runs_dry(point: Point, goal: Mapping[str, Any], margin: float = 0) -> bool:
    """Whether the buffer falls below that share of its size."""
    levels_bits = buffer_levels_bits(point.bits, goal["max_rate"], goal["buffer"], FPS)
    return bool(levels_bits.min() < margin * goal["buffer"])


def _skipping(coarsest: Point, result: EncodeResult) -> Point:
    """The smallest stream: intra pictures at QP 51, and the rest as small as any has been."""
    least_bits = min(coarsest.bits + [picture.bits for picture in result.pictures])
    sizes = zip(coarsest.bits, result.pictures, strict=True)
    return coarsest._replace(bits=[x if each.type == "I" else least_bits for x, each in sizes])


def _excuse_for_rate(result: EncodeResult, anchor: FixedQp, buffer_binds: bool) -> str:
    """A miss is excused only if the run says so, and fixed QP bears it out."""
    target_kbps, kbps = result.summary["target_kbps"], result.summary["kbps"]
    if not any("for a target of" in warning for warning in result.warnings):
        return ""
    if result.summary["frames"] < _FEW_FRAMES:
        return "few pictures"
    if kbps > target_kbps:
        return "below the rate of QP 51" * (target_kbps < anchor.at(COARSEST_QP).kbps)
    if buffer_binds and _is_often_full(result):
        return "the buffer overflows where there is little to code"
    return "above the rate of QP 0" * (target_kbps > anchor.at(FINEST_QP).kbps)


def _is_often_full(result: EncodeResult) -> bool:
    """Whether what is missing could not arrive, while pictures were as good as can be seen."""
    idle_percent = 100 * np.mean([each.psnr_y >= PSNR_CAP_DB for each in result.pictures])
    return bool(idle_percent >= -result.summary["rate_error_percent"] - RATE_ERROR_PERCENT)
