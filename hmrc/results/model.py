"""Results. An encode of ours, someone's log and a row of an RD table are all a `Result`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from hmrc.encoding.result import PictureRecord
from hmrc.metrics.bjontegaard import DECIBELS, Scale
from hmrc.metrics.catalogue import FAMILIES, LABELS
from hmrc.results.claims import Claim, Expectation
from hmrc.results.stored import StoredEncode

FIXED, BIM = "fixed", "bim"  # the curves at fixed QP: plain, and with block importance mapping
USUAL_ANCHORS = ("hm16", "hm18", FIXED)  # where none is named, the first of these that was coded
NOT_MEASURED = "not measured here"


class Metric(NamedTuple):
    key: str
    label: str
    scale: Scale = DECIBELS

    @property
    def is_in_db(self) -> bool:
        return self.key in LABELS and "psnr" in self.key


def metrics_with(own: Mapping[str, bool]) -> tuple[Metric, ...]:
    """The built-in metrics, then the user's. `own` maps each name to whether higher is better."""
    users = (Metric(name, name, Scale(own[name], lossless=math.inf)) for name in own)
    return *map(Metric, LABELS, LABELS.values()), *users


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

    @property
    def content(self) -> tuple[str, float]:
        """Equal for two clips that differ in name alone."""
        return self.key or self.label, self.fps


@dataclass(kw_only=True)
class Point:
    """A point of a curve, coded or not. `error` says why its encode or a metric failed."""

    clip: ClipInfo
    condition: str  # the preset's name, or an experiment's label for a set of settings
    method: str  # the curve's label
    qp: int | None = None  # the fixed QP, or the one whose rate is the target
    follows_qp: bool = False  # it was coded at that QP, and not at its rate
    target_bps: int | None = None
    crf: float | None = None
    max_delay_s: float | None = None  # over a channel, which the condition names
    own_metrics: dict[str, bool] = field(default_factory=dict)  # whether higher is better
    error: str | None = None

    @property
    def place(self) -> tuple[str, str]:
        return self.clip.label, self.condition

    @property
    def order(self) -> tuple[float, ...]:
        """A sort key for the points of a curve, from the most bits asked for to the fewest."""
        return self.qp or 0, self.crf or 0, -(self.target_bps or 0), -(self.max_delay_s or 0)

    @property
    def crf_or_delay(self) -> str:
        if self.max_delay_s:
            return f"{1000 * self.max_delay_s:.10g} ms"
        return "" if self.crf is None else f"CRF {self.crf:g}"

    @property
    def name(self) -> str:
        is_fixed = self.follows_qp or (self.target_bps is None and self.method in (FIXED, BIM))
        setting = f"{'' if is_fixed else 'the rate of '}QP {self.qp}"
        if self.qp is None:
            setting = self.crf_or_delay or f"{(self.target_bps or 0) / 1000:g} kbps"
        return f"{self.clip.label}, {self.condition}, {self.method} at {setting}"


@dataclass(kw_only=True)
class Result(Point):
    summary: dict[str, Any] = field(default_factory=dict)  # empty if nothing was coded
    provenance: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    pictures: Callable[[], list[PictureRecord]] = list  # on demand: a sweep can have thousands
    stored: StoredEncode | None = None  # only a sweep's has files
    is_measured: bool = True  # False for a row of someone's RD table

    @property
    def setting(self) -> str:
        if self.qp is not None:
            return f"QP {self.qp}"
        kbps = self.summary.get("target_kbps") or self.summary["kbps"]
        return self.crf_or_delay or f"{kbps:.10g} kbps"

    @property
    def aim(self) -> str:
        """As `setting`, but it tells a rate control's point from one at fixed QP."""
        is_controlled = self.qp is not None and self.summary.get("target_kbps")
        return f"the rate of {self.setting}" if is_controlled else self.setting

    @property
    def row(self) -> dict[str, Any]:
        """Its row in results.csv."""
        place = {"clip": self.clip.label, "class": self.clip.clip_class}
        place |= {"condition": self.condition, "method": self.method}
        row = {**place, "qp": self.qp} | self.summary | place | {"qp": self.qp}
        row |= {} if self.crf is None else {"crf": self.crf}
        row |= {} if self.is_measured else {"measured_here": False}
        return row | self.variant | {"warnings": "; ".join(self.warnings) or None}

    @property
    def variant(self) -> dict[str, str]:
        """What a report shows beside the method's name, since its figures depend on it."""
        recipe = self.provenance.get("parameters", {}).get("recipe")
        is_draft = self.provenance.get("settings", {}).get("speed") == "draft"
        backbone = self.summary.get("backbone")
        named = {"recipe": recipe, "backbone": backbone, "speed": "draft" * is_draft}
        return {key: str(value) for key, value in named.items() if value}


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
    def is_over_channel(self) -> bool:
        return any(result.max_delay_s for result in self.results)

    def by_delay(self) -> list["CurveSet"]:
        """Over a channel, a set for each limit of delay: a mean over limits would say nothing."""
        if not self.is_over_channel:
            return [self]
        sets = []
        for limit in dict.fromkeys(x.setting for x in sorted(self.results, key=lambda x: x.order)):
            at = {k: [x for x in curve if x.setting == limit] for k, curve in self.curves.items()}
            curves = {method: curve for method, curve in at.items() if curve}
            sets.append(replace(self, condition=f"{self.condition} within {limit}", curves=curves))
        return sets

    @cached_property
    def keys(self) -> set[str]:
        """The result keys for which any of its encodes has a value."""
        items = (item for result in self.results for item in result.summary.items())
        return {key for key, value in items if value is not None}


@dataclass(frozen=True)
class Results:
    """All that a report is about."""

    sets: list[CurveSet]
    failures: list[Result]
    title: str = ""
    anchors: list[str] = field(default_factory=list)  # a condition takes the first that it has
    commands: list[str] = field(default_factory=list)  # the command lines that reproduce it
    input_files: list[str] = field(default_factory=list)  # the kept files that those read
    notes: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)

    @property
    def anchor(self) -> str | None:
        return next(iter(self.anchors), None)

    @property
    def all(self) -> list[Result]:
        return [result for each in self.sets for result in each.results]

    @cached_property
    def metrics(self) -> tuple[Metric, ...]:
        return metrics_with({k: v for result in self.all for k, v in result.own_metrics.items()})

    @property
    def leading_metrics(self) -> list[Metric]:
        """The first metric of each family, and both sides of a region."""
        later = {key for family in FAMILIES for key in list(family.labels)[1:]} - {"non_roi_psnr"}
        return [metric for metric in self.metrics if metric.key not in later]

    @cached_property
    def comparable_sets(self) -> list[CurveSet]:
        return [part for each in self.sets for part in each.by_delay()]

    def anchor_in(self, condition: str) -> str | None:
        methods = {method for each in self._sets_in(condition) for method in each.curves}
        return next((name for name in self.anchors if name in methods), None)

    def name_of(self, method: str, condition: str | None = None) -> str:
        """Its label, with the recipe, backbone and speed that the label does not say."""
        firsts = [x.curves[method][0] for x in self._sets_in(condition) if method in x.curves]
        variants = (item for first in firsts for item in first.variant.items())
        unsaid = [f"{key}={x}" for key, x in dict.fromkeys(variants) if f"={x}" not in method]
        unsaid += [NOT_MEASURED] * any(not first.is_measured for first in firsts)
        return f"{method} ({', '.join(unsaid)})" if unsaid else method

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for each in self.sets for method in each.curves))

    def _sets_in(self, condition: str | None) -> list[CurveSet]:
        named = [each for each in self.sets if condition in (None, each.condition)]
        return named or [each for each in self.comparable_sets if each.condition == condition]
