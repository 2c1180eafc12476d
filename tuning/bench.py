"""Encodes of `lookahead` with changed constants, each scored against a cached anchor."""

import argparse
import ast
import json
import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

import hmrc
from hmrc.allocators.lookahead import Lookahead
from hmrc.allocators.lookahead.constants import Constants, fitted_constants
from hmrc.encoders.hm.build import draft_digest
from hmrc.errors import log
from hmrc.files import cache_dir, digest_of, file_digest, usable_cores, whole_file

ANCHOR_QPS = (19, 24, 29, 34, 39, 44)
QUALITIES = {"Y": "psnr_y", "U": "psnr_u", "V": "psnr_v", "YUV": "psnr_yuv"}
QUALITIES["pooled"] = "psnr_y_pooled"
PERCEPTUAL = {"ssim": "ssim", "xpsnr": "xpsnr_y"}  # by tune, the key of its metric
Summary = dict[str, Any]
Changes = Mapping[str, Any]  # by parameter, or by constant as `constant` names it


@dataclass(frozen=True)
class Bench:
    clips: Sequence[Path]
    preset: str
    speed: str
    qps: Sequence[int]
    crf: bool
    buffer: str | None
    tune: str
    causal: bool = False

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("clips", nargs="+", type=Path)
        add("--preset", default="ra-ctc")
        add("--speed", default="draft")
        add("--qps", type=int, nargs="+", default=(24, 34), help="whose rates are the targets")
        add("--crf", action="store_true", help="no rate control: score the allocation alone")
        add("--buffer", help="such as 150ms: window=0 against hm18, both through that buffer")
        add("--causal", action="store_true", help="window=0")
        add("--tune", default="psnr", choices=["psnr", *PERCEPTUAL], help="scored in that too")

    @classmethod
    def of(cls, given: argparse.Namespace) -> "Bench":
        return cls(**{name: getattr(given, name) for name in cls.__annotations__})

    @property
    def cases(self) -> list[tuple[Path, int]]:
        return [(clip, qp) for qp in self.qps for clip in self.clips]

    @property
    def is_random_access(self) -> bool:
        return self.preset.startswith(("ra", "auto"))

    @property
    def settings(self) -> dict[str, Any]:
        period = {"intra_period": 32} if self.is_random_access else {}
        return {"preset": self.preset, "speed": self.speed, **period}

    @property
    def qualities(self) -> dict[str, str]:
        """The keys of the summary that are scored, by the names that are printed."""
        if self.tune in PERCEPTUAL:
            return {self.tune: PERCEPTUAL[self.tune], "Y": "psnr_y"}
        return QUALITIES

    @property
    def tuning(self) -> Constants:
        """The constants that are in use on this bench."""
        has_window = not (self.buffer or self.causal)
        return fitted_constants(
            is_reordered=self.is_random_access, has_window=has_window, is_live=bool(self.buffer)
        )

    def run(self, jobs: Sequence[tuple[Path, int, Changes]]) -> list[dict[str, float]]:
        with Pool(usable_cores()) as pool:
            pool.map(self._anchor_curve, self.clips, 1)
            return pool.starmap(self._score, jobs, 1)

    def _score(self, clip: Path, qp: int, changes: Changes) -> dict[str, float]:
        """For each quality, the per cent more bits than the anchor needs for as much."""
        parameters = {"tune": self.tune} | ({"window": 0} if self.buffer or self.causal else {})
        tuning = self.tuning
        for name, value in changes.items():
            if hasattr(tuning, name.partition(".")[0]):
                tuning = _changed(tuning, name, value)
            else:
                parameters[name] = value
        method = Lookahead(_given_constants=tuning, **parameters)
        goal = {"crf": qp} if self.crf else self._goal(clip, qp)
        point = self._encode(clip, **goal, method=method, **self.settings)
        anchor, scores = self._anchor_curve(clip), {}
        for name, key in self.qualities.items():
            curve = sorted((each[key], np.log(each["kbps"])) for each in anchor)
            log_rate = PchipInterpolator(*zip(*curve, strict=True))(point[key])
            scores[name] = float(100 * (point["kbps"] / np.exp(log_rate) - 1))
        return scores | {
            "rate error": point["rate_error_percent"] or 0,
            "underflows": point.get("buffer_underflows", 0),
            "CPU s": point["cpu_seconds"],
        }

    def _goal(self, clip: Path, qp: int) -> dict[str, Any]:
        return {"bitrate": f"{self._fixed_qp(clip, qp)['kbps']:.3f}k", "buffer": self.buffer}

    def _anchor_curve(self, clip: Path) -> list[Summary]:
        if self.buffer:
            return [self._cached(clip, method="hm18", **self._goal(clip, qp)) for qp in ANCHOR_QPS]
        return [self._fixed_qp(clip, qp) for qp in ANCHOR_QPS]

    def _fixed_qp(self, clip: Path, qp: int) -> Summary:
        """HM at its best: with block importance mapping where that pays."""
        preset = "ra-ctc" if self.preset == "auto" else self.preset
        hm_options = ["--BIM=1"] * (preset == "ra-ctc")
        return self._cached(clip, preset=preset, hm_options=hm_options, qp=qp)

    def _cached(self, clip: Path, **control: Any) -> Summary:
        settings = self.settings | control
        key = digest_of([file_digest(clip), settings, self.tune, draft_digest()])
        if not (file := cache_dir() / "tuning" / key).exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(file) as partial:
                partial.write_text(json.dumps(self._encode(clip, **settings)))
        summary: Summary = json.loads(file.read_text())
        return summary

    def _encode(self, clip: Path, **settings: Any) -> Summary:
        log.setLevel(logging.ERROR)
        with tempfile.TemporaryDirectory() as folder:
            metrics = [self.tune] * (self.tune in PERCEPTUAL)
            summary = hmrc.encode(clip, Path(folder, "a.hevc"), metrics=metrics, **settings).summary
        if "ssim" in summary:  # in dB, its curve is nearly straight
            summary["ssim"] = -10 * np.log10(1 - summary["ssim"])
        return summary


def parse_changes(text: str) -> dict[str, Any]:
    pairs = (change.split("=", 1) for change in text.split())
    return {name: ast.literal_eval(value) for name, value in pairs}


def constant(tuning: Constants, name: str) -> float:
    """A field, or one level of it, as in `qp_biases.2`."""
    field, _, level = name.partition(".")
    value: float = getattr(tuning, field)[int(level)] if level else getattr(tuning, field)
    return value


def _changed(tuning: Constants, name: str, value: Any) -> Constants:
    field, _, level = name.partition(".")
    if level:
        levels = list(getattr(tuning, field))
        levels[int(level)] = value
        value = tuple(levels)
    return replace(tuning, **{field: value})
