"""The numbers of the verdict: each curve against its anchor, and their means over clips."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean

from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import Delta, quality_delta, rate_delta
from hmrc.report.study import Encode, Group, Study, rd_points


@dataclass(frozen=True)
class Score:
    value: float | None  # None if it was refused
    remarks: tuple[str, ...] = ()  # why it was, or why to doubt it


Scores = dict[str, Score]  # by figure: bd_rate_y, bd_rate_vmaf, rate_error_mean_percent, ...


@dataclass(frozen=True)
class Comparison:
    """One method in one condition."""

    condition: str
    method: str
    anchor: str | None  # None where the anchor has no encode in this condition
    by_clip: dict[str, Scores]
    by_class: dict[str, Scores]
    mean: Scores


# How a figure is combined over clips, where that is not by its mean.
_COMBINE: dict[str, Callable[[Sequence[float]], float]] = {
    "rate_error_least_percent": min,
    "rate_error_greatest_percent": max,
    "buffer_underflows": sum,
    "time_percent": geometric_mean,  # as in the JCT-VC tables
}


def bd_rate_key(metric: str) -> str:
    return f"bd_rate_{metric.removeprefix('psnr_')}"


def compare(study: Study) -> list[Comparison]:
    comparisons = []
    for condition in dict.fromkeys(group.condition for group in study.groups):
        groups = [group for group in study.groups if group.condition == condition]
        methods = {method for group in groups for method in group.curves}
        anchor = next((name for name in study.anchors if name in methods), None)
        for method in study.methods:
            if coded := [group for group in groups if method in group.curves]:
                comparisons.append(_comparison(coded, method, anchor))
    return comparisons


def _comparison(groups: list[Group], method: str, anchor: str | None) -> Comparison:
    by_clip = {group.clip.label: _scores(group, method, anchor) for group in groups}
    classes = dict.fromkeys(group.clip.clip_class for group in groups)
    by_class = {
        name: _combined([by_clip[g.clip.label] for g in groups if g.clip.clip_class == name])
        for name in classes
        if name
    }
    mean = _combined(list(by_clip.values()))
    return Comparison(groups[0].condition, method, anchor, by_clip, by_class, mean)


def _scores(group: Group, method: str, anchor: str | None) -> Scores:
    curve, reference = group.curves[method], group.curves.get(anchor or "", [])
    scores = {}
    if anchor not in (None, method):
        for metric in group.metrics:
            scores[bd_rate_key(metric)] = _delta(rate_delta, reference, curve, metric)
        scores["bd_psnr_y"] = _delta(quality_delta, reference, curve, "psnr_y")
    return scores | {key: Score(value) for key, value in _figures(curve, reference).items()}


def _delta(
    delta: Callable[..., Delta], anchor: list[Encode], test: list[Encode], metric: str
) -> Score:
    if not anchor:
        return Score(None, ("the anchor has no encode of this clip",))
    first, second = rd_points(anchor, metric), rd_points(test, metric)
    if not (first and second):
        return Score(None, (f"the {'test' if first else 'anchor'} curve lacks this metric",))
    try:
        return Score(*delta(*zip(*first, strict=True), *zip(*second, strict=True)))
    except HmrcError as error:
        return Score(None, (str(error),))


def _figures(curve: list[Encode], anchor: list[Encode]) -> dict[str, float]:
    figures = {}
    if errors := [abs(error) for error in _values(curve, "rate_error_percent")]:
        figures["rate_error_mean_percent"] = fmean(errors)
        figures["rate_error_least_percent"] = min(errors)
        figures["rate_error_greatest_percent"] = max(errors)
    if frame_errors := _values(curve, "frame_error_percent"):
        figures["frame_error_percent"] = fmean(frame_errors)
    if underflows := _values(curve, "buffer_underflows"):
        figures["buffer_underflows"] = sum(underflows)
    if any(seconds := _values(curve, "cpu_seconds")):
        figures["cpu_seconds"] = fmean(seconds)
        if any(anchor_seconds := _values(anchor, "cpu_seconds")):
            figures["time_percent"] = 100 * fmean(seconds) / fmean(anchor_seconds)
    return figures


def _values(curve: Iterable[Encode], key: str) -> list[float]:
    return [value for encode in curve if (value := encode.summary.get(key)) is not None]


def _combined(clips: list[Scores]) -> Scores:
    combined = {}
    for key in dict.fromkeys(key for scores in clips for key in scores):
        found = [scores[key] for scores in clips if key in scores]
        values = [score.value for score in found if score.value is not None]
        if len(clips) == 1:
            combined[key] = found[0]
        else:
            covers = (
                ()
                if len(values) == len(clips)
                else (f"covers {len(values)} of {len(clips)} clips",)
            )
            combined[key] = Score(_COMBINE.get(key, fmean)(values) if values else None, covers)
    return combined
