"""A sweep's folder, and how to read it.

sweep.json            the format's version, and the encodes that the report covers (index.py)
encodes/KEY/          one finished encode, under a hash of what made it; it appears when whole
    stream.hevc
    result.json       summary, provenance, ctu_size, stream_bytes
    pictures.json     a row per picture, in coding order
    ctu_maps.npz
    metric-HASH.json  a family of metrics, measured later from the stream
thumbnails/KEY.npy    a clip's luma, small: uint8 [view, frame, row, column]
work/                 encodes under way, and their locks
"""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.encoding.result import PictureRecord
from hmrc.errors import HmrcError
from hmrc.sweep.claims import Claim, Expectation
from hmrc.sweep.index import FIXED, ClipInfo, Group, Index, Point, read_index

__all__ = ["FIXED", "Claim", "ClipInfo", "Expectation", "Failure", "Record", "Sweep", "load_sweep"]


def digest_of(description: object) -> str:
    text = json.dumps(description, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class StoredEncode:
    """The files of one encode."""

    folder: Path

    @classmethod
    def at(cls, sweep_folder: Path, key: str) -> "StoredEncode":
        return cls(sweep_folder / "encodes" / key)

    @property
    def stream(self) -> Path:
        return self.folder / "stream.hevc"

    @property
    def result(self) -> Path:
        return self.folder / "result.json"

    @property
    def pictures(self) -> Path:
        return self.folder / "pictures.json"

    @property
    def ctu_maps(self) -> Path:
        return self.folder / "ctu_maps.npz"

    def metric(self, request: str) -> Path:
        return self.folder / f"metric-{digest_of(request)}.json"

    def is_whole(self) -> bool:
        """False too if files were deleted or cut off since."""
        try:
            return (
                self.stream.stat().st_size == read_json(self.result)["stream_bytes"]
                and self.pictures.stat().st_size > 0
                and self.ctu_maps.stat().st_size > 0
            )
        except (OSError, HmrcError, LookupError, TypeError):
            return False


def thumbnails_path(sweep_folder: Path, clip: ClipInfo) -> Path:
    return sweep_folder / "thumbnails" / f"{clip.key}.npy"


@dataclass(frozen=True)
class Record:
    """A finished encode. Records with the same clip, condition and method form a curve."""

    clip: ClipInfo
    condition: str  # the preset's name, or the experiment's label for a set of settings
    method: str  # the label; FIXED for fixed QP
    qp: int | None  # the fixed QP, or the one whose rate is the target; None at a given rate
    target_bps: int | None
    summary: dict[str, Any]  # EncodeResult's, and the keys of the sweep's metrics
    provenance: dict[str, Any]
    ctu_size: int
    files: StoredEncode
    thumbnails_file: Path

    @property
    def stream(self) -> Path:
        return self.files.stream

    def pictures(self) -> list[PictureRecord]:
        return [PictureRecord(**row) for row in read_json(self.files.pictures)]

    def ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        """As EncodeResult's: [picture in coding order, CTU row, CTU column]. May be empty."""
        if not self.files.ctu_maps.is_file():
            return {}
        with np.load(self.files.ctu_maps) as maps:
            return dict(maps)

    def thumbnail(self, frame: int, view: int = 0) -> NDArray[np.uint8] | None:
        """The whole source picture's luma, at most 256 samples wide."""
        if not self.thumbnails_file.is_file():
            return None
        return np.array(np.load(self.thumbnails_file, mmap_mode="r")[view, frame])


@dataclass(frozen=True)
class Failure:
    """An encode that failed or has not run yet, or one whose metrics could not be measured."""

    clip: ClipInfo
    condition: str
    method: str
    qp: int | None
    target_bps: int | None
    message: str

    @property
    def name(self) -> str:
        return point_name(self.clip.label, self.condition, self.method, self.qp, self.target_bps)


@dataclass(frozen=True)
class Sweep:
    folder: Path
    title: str  # may be empty
    anchor: str | None  # the method that the sweep names, if it names one
    command: str  # makes it again; a line for each command that added to the folder
    records: list[Record] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)  # each with its measured value
    expectations: list[Expectation] = field(default_factory=list)


def point_name(clip: str, condition: str, method: str, qp: int | None, bps: int | None) -> str:
    if qp is None:
        return f"{clip}, {condition}, {method} at {(bps or 0) / 1000:g} kbps"
    return f"{clip}, {condition}, {method} at {'' if method == FIXED else 'the rate of '}QP {qp}"


def load_sweep(folder: Path) -> Sweep:
    return sweep_of(folder, read_index(folder))


def sweep_of(folder: Path, index: Index) -> Sweep:
    commands = (curve.command for group in index.groups for curve in group.curves)
    sweep = Sweep(
        folder,
        index.title,
        index.anchor,
        "\n".join(dict.fromkeys(filter(None, commands))),
        claims=index.claims,
        expectations=index.expectations,
    )
    for group in index.groups:
        for curve in group.curves:
            for point in curve.points:
                _add_point(sweep, group, curve.method, point)
    return sweep


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise HmrcError(
            f"{path}: is missing or damaged. Delete its folder and run the sweep again"
        ) from error


def _add_point(sweep: Sweep, group: Group, method: str, point: Point) -> None:
    place = group.clip, group.condition, method, point.qp, point.target_bps
    files = StoredEncode.at(sweep.folder, point.key) if point.key else None
    if files is None or not files.result.is_file():
        sweep.failures.append(Failure(*place, point.error or "has not been coded yet"))
        return
    if point.error:
        sweep.failures.append(Failure(*place, point.error))
    result = read_json(files.result)
    summary = result["summary"]
    for path in filter(Path.is_file, map(files.metric, group.metrics)):
        summary |= read_json(path)
    thumbnails = thumbnails_path(sweep.folder, group.clip)
    sweep.records.append(
        Record(*place, summary, result["provenance"], result["ctu_size"], files, thumbnails)
    )
