"""Experiment files; docs/experiments.md gives the format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hmrc.errors import HmrcError
from hmrc.sweep import entries
from hmrc.sweep.claims import Claim, Expectation
from hmrc.sweep.document import Value, finite_number, read_document, whole_number
from hmrc.sweep.entries import Fields, optional
from hmrc.sweep.figures import bd_figure, figure_names
from hmrc.sweep.index import FIXED
from hmrc.sweep.study import DEFAULT_QPS, MAX_ENCODES, Contender, Setup, Study, Targets, distinct

FORMAT = 1
SUFFIXES = (".yaml", ".yml")

_PART_KEYS = ("clips", "frames", "presets", "methods", "metrics", *entries.TARGET_KEYS)
_KEYS = ("format", "title", "anchor", "parts", "claims", "expect", *_PART_KEYS)
_FIGURE_KEYS = ("method", "figure", "anchor", "clip", "class", "condition")


@dataclass(frozen=True)
class Overrides:
    """What the caller adds to an experiment, or sets in place of the file's values."""

    contenders: Sequence[Contender] = ()
    metrics: Sequence[str] = ()
    targets: Targets | None = None
    frames: int | None = None


def is_experiment(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_experiment(file: Path, clip_folders: Sequence[Path], overrides: Overrides) -> Study:
    document = read_document(file)
    _check_format(document)
    top = document.fields(_KEYS)
    setups: dict[tuple[str, str], Setup] = {}
    encodes = 0
    for part in top["parts"].items() if "parts" in top else [document]:
        fields = _inherit(top, part.fields(_PART_KEYS)) if "parts" in top else top
        if "clips" not in fields or not fields["clips"].items():
            raise part.error("names no clips; list them under the key `clips`")
        for clip, setup in _setups(fields, [*clip_folders, file.parent], overrides):
            _check_new(setup, setups, clip)
            setups[setup.source.label, setup.condition] = setup
            if (encodes := encodes + setup.encode_count) > MAX_ENCODES:
                raise clip.error(f"the experiment has more than {MAX_ENCODES:,} encodes")
    if not setups:
        raise HmrcError(f"{file}: has nothing to code: a list of parts or presets is empty")
    study = Study(tuple(setups.values()), optional(top, "title") or file.stem, None, file.name)
    if "anchor" in top:
        study = replace(study, anchor=top["anchor"].choice(_labels(study)))
    return replace(
        study,
        claims=tuple(_claim(entry, study) for entry in entries.listed(top, "claims")),
        expectations=tuple(_expectation(entry, study) for entry in entries.listed(top, "expect")),
    )


def _check_format(document: Value) -> None:
    version = document.fields().get("format")
    if version and version.parsed(lambda text: whole_number(text, low=1)) > FORMAT:
        raise version.error(f"this hmrc reads format {FORMAT}; the file needs a newer one")


def _inherit(top: Fields, part: Fields) -> Fields:
    """QPs and rates are one choice: a part that makes it takes none of them from the top."""
    replaced = entries.TARGET_KEYS if part.keys() & set(entries.TARGET_KEYS) else ()
    return {key: value for key, value in top.items() if key not in replaced} | part


def _setups(
    fields: Fields, folders: Sequence[Path], overrides: Overrides
) -> Iterator[tuple[Value, Setup]]:
    contenders = entries.contenders(fields)
    contenders = distinct([*contenders, *overrides.contenders])
    metrics = (*entries.metrics(fields), *overrides.metrics)
    conditions = entries.conditions(fields)
    usual_targets = entries.targets(fields) or Targets(DEFAULT_QPS)
    usual_frames = optional(fields, "frames", entries.count)
    for clip in fields["clips"].items():
        own = clip.fields(entries.CLIP_KEYS, short="file")
        targets = overrides.targets or entries.targets(own) or usual_targets
        frames = overrides.frames or optional(own, "frames", entries.count) or usual_frames
        period = optional(own, "intra_period", entries.intra_period)
        for source in entries.sources(clip, frames, folders):
            for label, coding in conditions:
                if period is not None:
                    coding = replace(coding, intra_period=period)
                yield clip, Setup(source, label, coding, targets, contenders, metrics)


def _check_new(setup: Setup, earlier: dict[tuple[str, str], Setup], clip: Value) -> None:
    if (setup.source.label, setup.condition) in earlier:
        raise clip.error(
            f"{setup.source.label} is coded twice in the condition {setup.condition}; "
            "give the clip another `name`, or the preset a `label`"
        )
    if not setup.encode_count:
        raise clip.error(f"{setup.source.label} has rates, but there is no method to aim at them")


def _labels(study: Study) -> list[str]:
    labels = [contender.label for setup in study.setups for contender in setup.contenders]
    has_fixed = any(setup.targets.qps for setup in study.setups)
    return list(dict.fromkeys([*labels, *[FIXED] * has_fixed]))


def _claim(entry: Value, study: Study) -> Claim:
    fields = entry.fields((*_FIGURE_KEYS, "value", "tolerance", "source"))
    return Claim(
        **_figure(entry, study),
        value=entries.required(entry, "value").parsed(finite_number),
        tolerance=optional(fields, "tolerance", entries.positive_number),
        source=optional(fields, "source") or "",
    )


def _expectation(entry: Value, study: Study) -> Expectation:
    fields = entry.fields((*_FIGURE_KEYS, "at_least", "at_most"))
    low, high = (optional(fields, side, finite_number) for side in ("at_least", "at_most"))
    if low is None and high is None:
        raise entry.error("needs `at_least`, `at_most` or both")
    if low is not None and high is not None and low > high:
        raise entry.error(f"nothing is at least {low:g} and at most {high:g}")
    return Expectation(**_figure(entry, study), at_least=low, at_most=high)


def _figure(entry: Value, study: Study) -> dict[str, Any]:
    fields, labels = entry.fields(), _labels(study)
    figure = entries.required(entry, "figure").choice(figure_names())
    anchor = fields["anchor"].choice(labels) if "anchor" in fields else study.anchor
    if bd_figure(figure) and anchor is None:
        raise entry.error(f"{figure} needs an `anchor`, here or at the top of the file")
    clips = dict.fromkeys(setup.source.label for setup in study.setups)
    conditions = dict.fromkeys(setup.condition for setup in study.setups)
    return {
        "method": entries.required(entry, "method").choice(labels),
        "figure": figure,
        "anchor": anchor if bd_figure(figure) else None,
        "clip": fields["clip"].choice(clips) if "clip" in fields else None,
        "clip_class": optional(fields, "class"),
        "condition": fields["condition"].choice(conditions) if "condition" in fields else None,
    }
