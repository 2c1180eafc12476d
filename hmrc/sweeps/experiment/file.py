"""Experiment files; docs/experiments.md gives the format."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from hmrc.encoders import Coding, UsersHm
from hmrc.encoding import keywords
from hmrc.encoding.keywords import CODING, INPUT, Texts
from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.metrics.catalogue import check_metric_names, parse_metric
from hmrc.results.claims import Claim, Expectation
from hmrc.results.figures import claimable
from hmrc.results.model import metrics_with
from hmrc.setting import Setting
from hmrc.sweeps.experiment.curves import CurveSpec, at_crfs, curves_of, distinct, parse_methods
from hmrc.sweeps.experiment.model import Experiment, Flags, Setup, Source
from hmrc.sweeps.experiment.sequences import ClipFinder, standard_sequences
from hmrc.sweeps.experiment.targets import TARGET_PARSERS, Targets, parse_crfs
from hmrc.sweeps.experiment.yaml_tree import Value, read_document
from hmrc.units import parse_integer, parse_number, parse_positive

FORMAT = 1
SUFFIXES = (".yaml", ".yml")
MAX_ENCODES = 100_000

_T = TypeVar("_T")
_Fields = dict[str, Value]
_SETTINGS_OF_A_PART = [key for key, x in (INPUT | CODING).items() if x.also_under == "part"]
_PART_KEYS = (
    "clips",
    "presets",
    "methods",
    "metrics",
    "crf",
    *_SETTINGS_OF_A_PART,
    *TARGET_PARSERS,
)
_KEYS = ("format", "title", "anchor", "parts", "claims", "expect", *_PART_KEYS)
_CLIP_KEYS = ("file", "views", "name", "ctc", "sha256", "class", "note")
_CODING_OF_A_CLIP = {key: x for key, x in CODING.items() if x.also_under == "clip"}
_KINDS_OF_TARGET = ("qp", "bitrate", "bpp", "channel")
_FIGURE_KEYS = ("method", "figure", "anchor", "clip", "class", "condition")


def read_experiment(file: Path, flags: Flags) -> Experiment:
    """`flags` add methods and metrics, and take the place of the file's frames and targets."""
    document = read_document(file)
    if (_optional(document.fields(), "format", lambda x: parse_integer(x, low=1)) or 1) > FORMAT:
        raise document.fields()["format"].error(f"this hmrc reads {FORMAT}; it needs a newer one")
    top = document.fields(_KEYS)
    setups: dict[tuple[str, str], Setup] = {}
    encodes = 0
    for part in top["parts"].items() if "parts" in top else [document]:
        fields = _inherit(top, part.fields(_PART_KEYS)) if "parts" in top else top
        if not _listed(fields, "clips"):
            raise part.error("names no clips; list them under the key `clips`")
        for clip, setup in _setups(fields, flags):
            label = setup.source.label
            if setups.setdefault((label, setup.condition), setup) is not setup:
                raise clip.error(
                    f"{label} is coded twice in the condition {setup.condition}; "
                    "give the clip another `name`, or the preset a `label`"
                )
            if not setup.encode_count:
                if setup.targets == Targets(qps=()):
                    raise clip.error(f"{label} has no QPs, rates or CRFs")
                raise clip.error(f"{label} has rates, but there is no method to aim at them")
            if (encodes := encodes + setup.encode_count) > MAX_ENCODES:
                raise clip.error(f"the experiment has more than {MAX_ENCODES:,} encodes")
    if not setups:
        raise HmrcError(f"{file}: has nothing to code: a list of parts or presets is empty")
    title = _optional(top, "title") or file.stem
    experiment = Experiment(tuple(setups.values()), title, file_name=file.name)
    anchors = (item.choice(experiment.labels) for item in _listed(top, "anchor"))
    experiment = replace(experiment, anchors=tuple(anchors))
    return replace(
        experiment,
        claims=tuple(_claim(entry, experiment) for entry in _listed(top, "claims")),
        expectations=tuple(_expectation(entry, experiment) for entry in _listed(top, "expect")),
    )


def _inherit(top: _Fields, part: _Fields) -> _Fields:
    """QPs, rates and channels are alternatives: a part or clip that gives one inherits none."""
    makes_choice = part.keys() & _KINDS_OF_TARGET
    replaced = _KINDS_OF_TARGET if "channel" in part else TARGET_PARSERS if makes_choice else ()
    return {key: value for key, value in top.items() if key not in replaced} | part


def _setups(fields: _Fields, flags: Flags) -> Iterator[tuple[Value, Setup]]:
    listed = [curve for entry in _listed(fields, "methods") for curve in _curves(entry)]
    _checked(fields.get("methods"), distinct, listed)
    crfs = [crf for text in flags.get("crf", ()) for crf in parse_crfs(text)] or _crfs(fields)
    curves = distinct(_checked(fields.get("crf"), at_crfs, listed + curves_of(flags), crfs))
    metrics = (*map(_metric, _listed(fields, "metrics")), *flags.get("metric", ()))
    presets = (
        fields["presets"].items() if "presets" in fields else [replace(fields["clips"], content={})]
    )
    conditions = [_condition(preset, _texts(fields, CODING), flags) for preset in presets]
    usual_texts = _texts(fields, INPUT)
    for clip in fields["clips"].items():
        own = clip.fields((*_CLIP_KEYS, *_CODING_OF_A_CLIP, *INPUT, *TARGET_PARSERS), short="file")
        targets = _targets(_inherit(fields, own))
        targets = Targets.of(flags) or targets or Targets()
        own_coding = {
            key: CODING[key].parse(text)
            for key, texts in _texts(own, _CODING_OF_A_CLIP).items()
            for text in texts
        }
        options = keywords.input_options({**usual_texts, **_texts(own, INPUT), **flags})
        common = Source((), options, "", _optional(own, "class"), _optional(own, "note") or "")
        finder = ClipFinder(
            [*map(Path, flags.get("clips", ())), clip.file.parent], flags.get("only_clip", ())
        )
        for source in (_standard_sources if "ctc" in own else _sources)(clip, common, finder):
            for label, usual_coding in conditions:
                coding = replace(usual_coding, **own_coding)
                for condition, its_targets in targets.by_condition(label).items():
                    yield clip, Setup(source, condition, coding, its_targets, curves, metrics)


def _targets(fields: _Fields) -> Targets | None:
    _at_most_one(fields, "bitrate", "bpp")
    texts = {key: [x.text() for x in _listed(fields, key)] for key in TARGET_PARSERS}
    texts["channel"] = [str(_path(item)) for item in _listed(fields, "channel")]
    for key, parse in TARGET_PARSERS.items():
        for item in _listed(fields, key):
            item.parsed(parse)
    place = next((fields[key] for key in reversed(TARGET_PARSERS) if key in fields), None)
    return _checked(place, Targets.of, texts, "`{}`".format)


def _crfs(fields: _Fields) -> list[float]:
    return [crf for item in _listed(fields, "crf") for crf in item.parsed(parse_crfs)]


def _metric(entry: Value) -> str:
    request = entry.parsed(lambda text: parse_metric(text, entry.file.parent))
    if request.is_own:
        _checked(entry, request.function)
    return str(request)


def _sources(clip: Value, common: Source, finder: ClipFinder) -> Iterator[Source]:
    fields, size = clip.fields(short="file"), common.options.size
    _at_most_one(fields, "file", "views")
    names = _listed(fields, "views") or _listed(fields, "file") or _listed(fields, "name")
    if not names or (len(names) > 1 and "views" not in fields):
        raise clip.error("a clip needs one `file` or `name`, or `views`, or `ctc`")
    written, named = Path(names[0].text()), _optional(fields, "name")
    labels = [named] if named else [written.name, written.stem]
    files = tuple(item.parsed(lambda name: finder.find(name, size, labels)) for item in names)
    digests = tuple(item.text().lower() for item in _listed(fields, "sha256"))
    if digests and [bool(re.fullmatch("[0-9a-f]{64}", x)) for x in digests] != [True] * len(files):
        raise fields["sha256"].error("expected 64 hexadecimal digits for each file")
    label = named or (written.stem if written.name == files[0].name else written.name)
    yield replace(common, files=files, label=label, sha256=digests)


def _standard_sources(clip: Value, common: Source, finder: ClipFinder) -> Iterator[Source]:
    fields, given = clip.fields(), common.options
    for key in "file", "views", "name", "sha256", "size":
        _at_most_one(fields, "ctc", key)
    known = dict.fromkeys(sequence.clip_class for sequence in standard_sequences())
    classes = [item.choice(known) for item in fields["ctc"].items()]
    for each in (sequence for sequence in standard_sequences() if sequence.clip_class in classes):
        options = replace(
            given,
            size=each.size,
            fps=given.fps or Fraction(each.fps),
            pix_fmt=given.pix_fmt or ("yuv420p10le" if each.bit_depth > 8 else None),
            frames=given.frames or max(each.frames - given.skip, 1),
        )
        file = _checked(fields["ctc"], finder.find, each.name, each.size, [each.name])
        yield Source((file,), options, each.name, common.clip_class or each.clip_class, common.note)


def _condition(preset: Value, usual: Texts, flags: Texts) -> tuple[str, Coding]:
    fields = preset.fields((*CODING, "label"), short="preset")
    coding = _checked(
        preset, keywords.coding, {**usual, **_texts(fields, CODING), **flags}, "`{}`".format
    )
    return _optional(fields, "label") or coding.label, coding


def _curves(entry: Value) -> list[CurveSpec]:
    fields = entry.fields(("method", "params", "encoder", "label", "crf", "preset"), short="method")
    label = _optional(fields, "label")
    if "encoder" in fields:
        for key in "method", "params", "crf", "preset":
            _at_most_one(fields, "encoder", key)
        encoder = _path(fields["encoder"])
        return [CurveSpec(label or encoder.name, encoder=UsersHm(encoder))]
    if "method" not in fields:
        raise entry.error("needs the key `method` or `encoder`")
    given = fields["params"].fields() if "params" in fields else {}
    lists = {key: [x.text() for x in value.items() or [value]] for key, value in given.items()}
    curves = fields["method"].parsed(lambda x: parse_methods(x, entry.file.parent, lists, label))
    for curve in curves:
        if curve.method:
            _checked(fields["method"], curve.method.create)
    if "preset" in fields:
        if not label:
            raise entry.error("has a preset of its own, and so needs a `label` of its own")
        preset = fields["preset"].parsed(lambda x: keywords.coding({"preset": [x]}, str).preset)
        curves = [replace(curve, preset=preset) for curve in curves]
    return _checked(fields.get("crf"), at_crfs, curves, _crfs(fields))


def _claim(entry: Value, experiment: Experiment) -> Claim:
    fields = entry.fields((*_FIGURE_KEYS, "value", "below", "tolerance", "reason", "source"))
    _at_most_one(fields, "value", "below")
    return Claim(
        **_figure(entry, experiment),
        value=_required(entry, "below" if "below" in fields else "value").parsed(parse_number),
        is_limit="below" in fields,
        reason=_optional(fields, "reason") or "",
        tolerance=_optional(fields, "tolerance", parse_positive),
        source=_optional(fields, "source") or "",
    )


def _expectation(entry: Value, experiment: Experiment) -> Expectation:
    fields = entry.fields((*_FIGURE_KEYS, "at_least", "at_most"))
    low, high = (_optional(fields, side, parse_number) for side in ("at_least", "at_most"))
    if low is None and high is None:
        raise entry.error("needs `at_least`, `at_most` or both")
    if low is not None and high is not None and low > high:
        raise entry.error(f"nothing is at least {low:g} and at most {high:g}")
    return Expectation(**_figure(entry, experiment), at_least=low, at_most=high)


def _figure(entry: Value, experiment: Experiment) -> dict[str, Any]:
    fields, labels = entry.fields(), experiment.labels
    requests = (check_metric_names(setup.metrics) for setup in experiment.setups)
    own = {x.family.name: True for each in requests for x in each if x.is_own}
    figures = claimable(metrics_with(own))
    figure = _required(entry, "figure").choice(figures)
    anchor = _chosen(fields, "anchor", labels) or next(iter(experiment.anchors), None)
    if figures[figure].needs_anchor and anchor is None:
        raise entry.error(f"{figure} needs an `anchor`, here or at the top of the file")
    clips = dict.fromkeys(setup.source.label for setup in experiment.setups)
    conditions = dict.fromkeys(setup.condition for setup in experiment.setups)
    return {
        "method": _required(entry, "method").choice(labels),
        "figure": figure,
        "anchor": anchor if figures[figure].needs_anchor else None,
        "clip": _chosen(fields, "clip", clips),
        "clip_class": _optional(fields, "class"),
        "condition": _chosen(fields, "condition", conditions),
    }


def _texts(fields: _Fields, settings: Mapping[str, Setting]) -> Texts:
    """The settings' texts. Each is parsed here too, so that an error can name its line."""
    texts: dict[str, list[str]] = {}
    for key in fields.keys() & settings.keys():
        setting, texts[key] = settings[key], []
        for item in fields[key].items() if setting.is_list else [fields[key]]:
            if item.content != "" or setting.parse not in (str, Path):
                is_file = isinstance(item.parsed(setting.parse), Path)
                texts[key].append(str(_path(item)) if is_file else item.text())
    return texts


def _path(value: Value) -> Path:
    def existing(text: str) -> Path:
        if not (path := value.file.parent / user_path(text)).is_file():
            raise HmrcError(f"there is no file {path}")
        return path.absolute()

    return value.parsed(existing)


def _checked(place: Value | None, function: Callable[..., _T], *arguments: object) -> _T:
    try:
        return function(*arguments)
    except HmrcError as error:
        raise place.error(str(error)) if place else error from None


def _optional(fields: _Fields, key: str, parse: Callable[[str], Any] = str) -> Any:
    is_given = key in fields and (fields[key].content != "" or parse is not str)
    return fields[key].parsed(parse) if is_given else None


def _chosen(fields: _Fields, key: str, choices: Collection[str]) -> str | None:
    return fields[key].choice(choices) if key in fields else None


def _required(entry: Value, key: str) -> Value:
    if key not in entry.fields():
        raise entry.error(f"needs the key `{key}`")
    return entry.fields()[key]


def _listed(fields: _Fields, key: str) -> list[Value]:
    return fields[key].items() if key in fields else []


def _at_most_one(fields: _Fields, *keys: str) -> None:
    if len(given := [key for key in keys if key in fields]) > 1:
        raise fields[given[1]].error(f"does not go with `{given[0]}`")
