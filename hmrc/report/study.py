"""What a report is about, whether it came from sweeps or from logs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hmrc.encoding.result import PictureRecord
from hmrc.metrics.catalogue import LABELS
from hmrc.sweep.store import FIXED, Claim, ClipInfo, Expectation, Failure, Record


@dataclass(frozen=True)
class Encode:
    clip: ClipInfo
    condition: str
    method: str
    qp: int | None  # the fixed QP, or the one whose rate is the target
    summary: dict[str, Any]
    provenance: dict[str, Any]
    pictures: Callable[[], list[PictureRecord]]  # read on demand: a study can have thousands
    record: Record | None = None  # a log has none

    @property
    def point(self) -> str:
        """Its place on its curve."""
        if self.qp is not None:
            return f"QP {self.qp}"
        return f"{self.summary.get('target_kbps') or self.summary['kbps']:.10g} kbps"


def rd_points(curve: list[Encode], metric: str) -> list[tuple[float, float]]:
    """The rate in kbps and the quality of each encode that has this metric."""
    summaries = (encode.summary for encode in curve)
    return [(each["kbps"], each[metric]) for each in summaries if each.get(metric) is not None]


@dataclass(frozen=True)
class Group:
    """The curves of one clip in one condition: those that can be compared with each other."""

    clip: ClipInfo
    condition: str
    curves: dict[str, list[Encode]]  # by method; each from its highest rate down

    @property
    def name(self) -> str:
        return f"{self.clip.label}, {self.condition}"

    @property
    def encodes(self) -> list[Encode]:
        return [encode for curve in self.curves.values() for encode in curve]

    @property
    def metrics(self) -> list[str]:
        """The keys of the quality metrics that any of its encodes has."""
        summaries = [encode.summary for encode in self.encodes]
        return [key for key in LABELS if any(each.get(key) is not None for each in summaries)]


@dataclass(frozen=True)
class Study:
    title: str
    anchors: list[str]  # each condition takes the first of these that it has
    groups: list[Group]
    commands: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)

    @property
    def anchor(self) -> str | None:
        return next(iter(self.anchors), None)

    @property
    def heading(self) -> str:
        others = [method for method in self.methods if method != self.anchor]
        others = [method for method in others if method != FIXED] or others
        if not others:
            return self.title or self.anchor or "No results"
        subject = ", ".join(others) if len(others) <= 4 else f"{len(others)} methods"
        return self.title or f"{subject} against {self.anchor}"

    @property
    def encodes(self) -> list[Encode]:
        return [encode for group in self.groups for encode in group.encodes]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for group in self.groups for method in group.curves))
