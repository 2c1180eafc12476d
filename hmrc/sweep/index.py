"""`sweep.json`: which of a folder's encodes its report covers, and under which names."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hmrc.errors import HmrcError
from hmrc.files import write_text
from hmrc.sweep.claims import Claim, Expectation

FORMAT = 1
INDEX_NAME = "sweep.json"
FIXED = "fixed"  # the label of the fixed-QP curve


@dataclass
class Point:
    qp: int | None  # the fixed QP, or the one whose rate is the target
    target_bps: int | None = None
    key: str | None = None  # names the encode's folder; None until the target is known
    error: str | None = None


@dataclass
class Curve:
    method: str
    command: str
    points: list[Point]


@dataclass(frozen=True)
class ClipInfo:
    label: str
    clip_class: str | None
    width: int
    height: int
    fps: float
    frames: int
    views: int
    note: str  # such as how a clip was made
    key: str  # names the thumbnails


@dataclass
class Group:
    """The curves of one clip in one condition, which can be compared with each other."""

    clip: ClipInfo
    condition: str
    basis: str  # digest of what the curves share: pictures, settings, encoder, QPs or rates
    experiment: str | None  # the name of the file that listed the group
    metrics: list[str]
    curves: list[Curve]

    @property
    def place(self) -> tuple[str, str]:
        return self.clip.label, self.condition


@dataclass
class Index:
    title: str = ""
    anchor: str | None = None
    groups: list[Group] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)


def read_index(folder: Path) -> Index:
    path = folder / INDEX_NAME
    try:
        data = json.loads(path.read_bytes())
        if data["format"] > FORMAT:
            raise HmrcError(f"{path}: is in format {data['format']}, from a newer hmrc; upgrade")
        return Index(
            title=data["title"],
            anchor=data["anchor"],
            groups=[_group(**group) for group in data["groups"]],
            claims=[Claim(**claim) for claim in data["claims"]],
            expectations=[Expectation(**bounds) for bounds in data["expectations"]],
        )
    except (FileNotFoundError, NotADirectoryError):
        raise HmrcError(f"{folder}: is not a sweep's folder: it has no {INDEX_NAME}") from None
    except OSError as error:
        raise HmrcError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, KeyError, TypeError) as error:
        raise HmrcError(
            f"{path}: is damaged ({error}). Delete it and run the sweep again: the encodes are kept"
        ) from error


def write_index(folder: Path, index: Index) -> None:
    write_text(folder / INDEX_NAME, json.dumps({"format": FORMAT, **asdict(index)}, indent=1))


def _group(clip: dict[str, Any], curves: list[dict[str, Any]], **rest: Any) -> Group:
    return Group(clip=ClipInfo(**clip), curves=[_curve(**curve) for curve in curves], **rest)


def _curve(points: list[dict[str, Any]], **rest: Any) -> Curve:
    return Curve(points=[Point(**point) for point in points], **rest)
