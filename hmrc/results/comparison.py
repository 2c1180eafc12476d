"""Figures over several clips. Every table, claim and bound gets its number from `mean_score`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

from hmrc.errors import HmrcError
from hmrc.results import caveats
from hmrc.results.claims import NamedFigure
from hmrc.results.figures import Figure, claimable, columns
from hmrc.results.model import CurveSet, Result, Results

_MOST_WARNINGS = 6  # of a mean; the table by clip has them all
Named = TypeVar("Named", bound=NamedFigure)


@dataclass(frozen=True)
class Score:
    value: float | None  # None if it cannot be computed
    warnings: tuple[str, ...] = ()  # why there is no value, or why to doubt it


Scores = dict[str, Score]  # by the keys of `figures.columns`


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
    kind: str  # the allocator or encoder behind the label
    parameters: Mapping[str, object]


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


@lru_cache(maxsize=1 << 14)  # each score is needed for its clip, its class and the overall mean
def _score(figure: Figure, curves: CurveSet, method: str, anchor: str | None) -> Score | None:
    if figure.over_channel not in (None, curves.is_over_channel):
        return None
    if figure.metric and (anchor is None or figure.metric.key not in curves.keys):
        return None
    curve, anchors_curve = curves.curves[method], curves.curves.get(anchor or "", [])
    if figure.metric and not (curve[0].is_measured or figure.metric.key in curve[0].summary):
        return None  # an RD table need not have every metric
    try:
        delta = figure.of(curve, anchors_curve)
    except HmrcError as error:
        return Score(None, (str(error),))
    if delta is None:
        return None
    return Score(delta.value, (*caveats.bearing_on(figure, curve, anchors_curve), *delta.warnings))


def compare(results: Results) -> list[Comparison]:
    comparisons = []
    shown = columns(results.metrics)
    for condition in dict.fromkeys(each.condition for each in results.comparable_sets):
        sets = [each for each in results.comparable_sets if each.condition == condition]
        for method in results.methods:
            if its_sets := [each for each in sets if method in each.curves]:
                anchor = results.anchor_in(condition)
                comparisons.append(_comparison(its_sets, method, anchor, shown))
    return comparisons


def _comparison(
    sets: list[CurveSet], method: str, anchor: str | None, shown: Mapping[str, Figure]
) -> Comparison:
    figures = {key: each for key, each in shown.items() if not (each.metric and method == anchor)}

    def scores(among: list[CurveSet]) -> Scores:
        found = {key: mean_score(figure, among, method, anchor) for key, figure in figures.items()}
        return {key: score for key, score in found.items() if score}

    classes = filter(None, dict.fromkeys(each.clip.clip_class for each in sets))
    by_class = {name: scores([s for s in sets if s.clip.clip_class == name]) for name in classes}
    by_clip = {each.clip.label: scores([each]) for each in sets}
    warnings = {
        each: [
            *caveats.of_curve(each.curves[method]),
            *caveats.unfairness(each.curves[method], each.curves.get(anchor or "", [])),
        ]
        for each in sets
    }
    place = sets[0].condition, method, anchor
    encodes = [result for each in sets for result in each.curves[method]]
    made_by = encodes[0].provenance
    kind = made_by.get("method", method) + " (CRF)" * (encodes[0].crf is not None)
    all_warnings = [*_by_clip(warnings), *caveats.missed_rates(encodes), *_repeated_clips(sets)]
    parameters = made_by.get("parameters", {})
    repeats = tuple(_repeated_clips(sets))
    mean = {key: replace(x, warnings=x.warnings + repeats) for key, x in scores(sets).items()}
    return Comparison(*place, by_clip, by_class, mean, all_warnings, kind, parameters)


def _repeated_clips(sets: list[CurveSet]) -> Iterator[str]:
    labels: dict[object, str] = {}
    for clip in (each.clip for each in sets):
        if (first := labels.setdefault(clip.content, clip.label)) != clip.label:
            yield f"{first} and {clip.label} are the same pictures, which the means count twice"


def measured(named: Named, results: Results) -> Named:
    """A claim or bound with its value. Unlike a table's mean, it must cover all of its clips."""

    def covers(each: CurveSet | Result) -> bool:
        return named.covers(each.clip.label, each.clip.clip_class, each.condition)

    if (figure := claimable(results.metrics).get(named.figure)) is None:  # its metric failed
        return replace(named, measured=None, problem="no encode has this metric")
    curves = named.method, named.anchor
    parts = (part for each in results.sets if covers(each) for part in each.by_delay())
    sets = [each for each in parts if named.method in each.curves]
    problems = [f"{x.name} failed" for x in results.failures if covers(x) and x.method in curves]
    for each in sets:
        applies = figure.over_channel in (None, each.is_over_channel)
        what = figure.metric.key if figure.metric and applies else named.figure
        lacking = Score(None, (f"{named.method} has no {what}",))
        if (score := mean_score(figure, [each], *curves) or lacking).value is None:
            problems.append(f"{each.name}: {score.warnings[0]}")
    if problems or (mean := mean_score(figure, sets, *curves)) is None:
        return replace(named, measured=None, problem=next(iter(problems), "no encode matches it"))
    partial = (f"without {', '.join(named.clips_left_out)}",) if named.clips_left_out else ()
    return replace(named, measured=mean.value, problem=None, warnings=partial + mean.warnings)
