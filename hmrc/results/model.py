"""Results. An encode of ours, someone's log and a row of an RD table are all a `Result`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hmrc.encoding.result import PictureRecord
from hmrc.results.claims import Claim, Expectation
from hmrc.results.stored import StoredEncode

FIXED, BIM = "fixed", "bim"  # the curves at fixed QP: plain, and with block importance mapping


@dataclass(frozen=True)
class ClipInfo:
    label: str
    clip_class: str | None = None
    width: int = 0
    height: int = 0
    fps: float = 0
    frames: int = 0
    views: int = 1
    note: str = ""  # such as how a clip was made
    key: str = ""  # digest of its pictures, which only a sweep has seen


@dataclass(kw_only=True)
class Point:
    """A place on a curve, and why there is no encode there, or no metric of it."""

    clip: ClipInfo
    condition: str  # the preset's name, or an experiment's label for a set of settings
    method: str  # the curve's label
    qp: int | None = None  # the fixed QP, or the one whose rate is the target
    target_bps: int | None = None
    error: str | None = None

    @property
    def place(self) -> tuple[str, str]:
        return self.clip.label, self.condition

    @property
    def name(self) -> str:
        is_fixed = self.target_bps is None and self.method in (FIXED, BIM)
        setting = f"{'' if is_fixed else 'the rate of '}QP {self.qp}"
        if self.qp is None:
            setting = f"{(self.target_bps or 0) / 1000:g} kbps"
        return f"{self.clip.label}, {self.condition}, {self.method} at {setting}"


@dataclass(kw_only=True)
class Result(Point):
    summary: dict[str, Any] = field(default_factory=dict)  # empty if nothing was coded
    provenance: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    pictures: Callable[[], list[PictureRecord]] = list  # on demand: a sweep can have thousands
    stored: StoredEncode | None = None  # only a sweep's has files

    @property
    def setting(self) -> str:
        if self.qp is not None:
            return f"QP {self.qp}"
        return f"{self.summary.get('target_kbps') or self.summary['kbps']:.10g} kbps"

    @property
    def row(self) -> dict[str, Any]:
        """As a table of results has it."""
        place = {"clip": self.clip.label, "class": self.clip.clip_class}
        place |= {"condition": self.condition, "method": self.method}
        row = {**place, "qp": self.qp} | self.summary | place | {"qp": self.qp}
        return row | self.variant | {"warnings": "; ".join(self.warnings) or None}

    @property
    def variant(self) -> dict[str, str]:
        """What must be said wherever its method is named."""
        recipe = self.provenance.get("parameters", {}).get("recipe")
        is_draft = self.provenance.get("settings", {}).get("speed") == "draft"
        return ({"recipe": recipe} if recipe else {}) | ({"speed": "draft"} if is_draft else {})


Curve = list[Result]  # from its highest rate down


def rd_points(curve: Curve, metric: str) -> list[tuple[float, float]]:
    """The rate in kbps and the quality of each result that has this metric."""
    summaries = (result.summary for result in curve)
    return [(each["kbps"], each[metric]) for each in summaries if each.get(metric) is not None]


@dataclass(frozen=True, eq=False)
class CurveSet:
    """The curves of one clip in one condition: those that can be compared with each other."""

    clip: ClipInfo
    condition: str
    curves: dict[str, Curve]  # by method

    @property
    def name(self) -> str:
        return f"{self.clip.label}, {self.condition}"

    @property
    def results(self) -> list[Result]:
        return [result for curve in self.curves.values() for result in curve]

    @cached_property
    def keys(self) -> set[str]:
        """Those that have a value in any of its summaries."""
        items = (item for result in self.results for item in result.summary.items())
        return {key for key, value in items if value is not None}


@dataclass(frozen=True)
class Results:
    """All that a report is about."""

    sets: list[CurveSet]
    failures: list[Result]
    title: str = ""
    anchors: list[str] = field(default_factory=list)  # a condition takes the first that it has
    commands: list[str] = field(default_factory=list)  # that make it again
    notes: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)

    @property
    def anchor(self) -> str | None:
        return next(iter(self.anchors), None)

    @property
    def all(self) -> list[Result]:
        return [result for each in self.sets for result in each.results]

    def name_of(self, method: str, condition: str | None = None) -> str:
        """Its label, with the recipe and speed that the label does not say."""
        curves = (x.curves.get(method) for x in self.sets if condition in (None, x.condition))
        variants = (item for curve in curves if curve for item in curve[0].variant.items())
        unsaid = [x for x in dict.fromkeys(map("=".join, variants)) if x not in method]
        return f"{method} ({', '.join(unsaid)})" if unsaid else method

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for each in self.sets for method in each.curves))
