"""Figures over several clips. Every table, claim and bound gets its number from `mean_score`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

from hmrc.errors import HmrcError
from hmrc.results.claims import NamedFigure
from hmrc.results.figures import CLAIMABLE, COLUMNS, Figure
from hmrc.results.model import Curve, CurveSet, Result, Results

_MOST_WARNINGS = 4  # of a mean; the table by clip has them all
Named = TypeVar("Named", bound=NamedFigure)


@dataclass(frozen=True)
class Score:
    value: float | None  # None if it was refused
    warnings: tuple[str, ...] = ()  # why it was, or why to doubt it


Scores = dict[str, Score]  # by the keys of COLUMNS


@dataclass(frozen=True)
class Comparison:
    """One method in one condition."""

    condition: str
    method: str
    anchor: str | None  # None where the anchor has no encode in this condition
    by_clip: dict[str, Scores]
    by_class: dict[str, Scores]
    mean: Scores
    warnings: list[str]  # of its encodes, and of comparing them with the anchor's


def mean_score(
    figure: Figure, sets: Sequence[CurveSet], method: str, anchor: str | None
) -> Score | None:
    """The figure over those clips, with every clip's warnings. None if it applies to none."""
    scores = {each: score for each in sets if (score := _score(figure, each, method, anchor))}
    if len(sets) == 1 or not scores:
        return next(iter(scores.values()), None)
    values = [score.value for score in scores.values() if score.value is not None]
    warnings = _by_clip({each: x.warnings * (x.value is not None) for each, x in scores.items()})
    if (more := len(warnings) - _MOST_WARNINGS) > 1:
        warnings[_MOST_WARNINGS:] = [f"and {more} more doubts about single clips"]
    if len(values) < len(sets):
        warnings.insert(0, f"covers {len(values)} of {len(sets)} clips")
    return Score(figure.over_clips(values) if values else None, tuple(warnings))


def _by_clip(warnings: Mapping[CurveSet, Iterable[str]]) -> list[str]:
    """Each warning once, after the names of its clips unless it holds for all."""
    clips_of: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for each, its_warnings in warnings.items():
        for warning in its_warnings:
            clips_of[warning][each.clip.label] = None
    everywhere = len({each.clip.label for each in warnings})
    return [x if len(of) == everywhere else f"{', '.join(of)}: {x}" for x, of in clips_of.items()]


def _unfairness(curve: Curve, anchor: Curve) -> Iterator[str]:
    if not anchor:
        return
    if curve[0].provenance.get("sees_future") and not anchor[0].provenance.get("sees_future"):
        yield f"it sees future frames, and its anchor {anchor[0].method} does not"
    if curve[0].variant.get("speed") != anchor[0].variant.get("speed"):
        yield f"of it and its anchor {anchor[0].method}, one is draft and one exact"


@lru_cache(maxsize=1 << 14)  # a clip counts alone, in its class and in the mean
def _score(figure: Figure, curves: CurveSet, method: str, anchor: str | None) -> Score | None:
    if figure.metric and (anchor is None or figure.metric not in curves.keys):
        return None
    try:
        delta = figure.of(curves.curves[method], curves.curves.get(anchor or "", []))
    except HmrcError as error:
        return Score(None, (str(error),))
    return None if delta is None else Score(*delta)


def compare(results: Results) -> list[Comparison]:
    comparisons = []
    for condition in dict.fromkeys(each.condition for each in results.sets):
        sets = [each for each in results.sets if each.condition == condition]
        methods = {method for each in sets for method in each.curves}
        anchor = next((name for name in results.anchors if name in methods), None)
        for method in filter(methods.__contains__, results.methods):
            comparisons.append(_comparison([s for s in sets if method in s.curves], method, anchor))
    return comparisons


def _comparison(sets: list[CurveSet], method: str, anchor: str | None) -> Comparison:
    figures = {key: each for key, each in COLUMNS.items() if not (each.metric and method == anchor)}

    def scores(among: list[CurveSet]) -> Scores:
        found = {key: mean_score(figure, among, method, anchor) for key, figure in figures.items()}
        return {key: score for key, score in found.items() if score}

    classes = filter(None, dict.fromkeys(each.clip.clip_class for each in sets))
    by_class = {name: scores([s for s in sets if s.clip.clip_class == name]) for name in classes}
    by_clip = {each.clip.label: scores([each]) for each in sets}
    warnings = {
        each: [warning for result in each.curves[method] for warning in result.warnings]
        + list(_unfairness(each.curves[method], each.curves.get(anchor or "", [])))
        for each in sets
    }
    place = sets[0].condition, method, anchor
    return Comparison(*place, by_clip, by_class, scores(sets), _by_clip(warnings))


def measured(named: Named, results: Results) -> Named:
    """A claim or bound with its value. Unlike a table's mean, it must cover all of its clips."""

    def covers(each: CurveSet | Result) -> bool:
        return (
            named.clip in (None, each.clip.label)
            and named.clip_class in (None, each.clip.clip_class)
            and named.condition in (None, each.condition)
        )

    figure, curves = CLAIMABLE[named.figure], (named.method, named.anchor)
    sets = [each for each in results.sets if covers(each) and named.method in each.curves]
    problems = [f"{x.name} failed" for x in results.failures if covers(x) and x.method in curves]
    for each in sets:
        lacking = Score(None, (f"{named.method} has no {figure.metric or named.figure}",))
        if (score := mean_score(figure, [each], *curves) or lacking).value is None:
            problems.append(f"{each.name}: {score.warnings[0]}")
    if problems or (mean := mean_score(figure, sets, *curves)) is None:
        return replace(named, measured=None, problem=next(iter(problems), "no encode matches it"))
    return replace(named, measured=mean.value, problem=None, warnings=mean.warnings)
