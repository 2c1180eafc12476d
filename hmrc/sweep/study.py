"""What a sweep is asked to do, whether flags, Python or an experiment file asked."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hmrc.allocators.registry import DEFAULT_METHOD, Method
from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError
from hmrc.sweep.claims import Claim, Expectation
from hmrc.sweep.document import whole_number
from hmrc.sweep.index import FIXED
from hmrc.sweep.sequences import user_path
from hmrc.units import parse_bitrate
from hmrc.video import InputOptions

DEFAULT_QPS = (22, 27, 32, 37)
MAX_QP = 51
MAX_ENCODES = 100_000

_METHOD = re.compile(
    r"(?:(?P<label>[^:=/]+)=)?(?P<name>.*?\.py:[^:]*|[^:]+)(?::(?P<parameters>.*))?", re.DOTALL
)


@dataclass(frozen=True)
class Source:
    """A clip, not yet opened."""

    files: tuple[Path, ...]  # one per view
    options: InputOptions = field(default_factory=InputOptions)
    label: str = ""  # by default the clip's own name
    clip_class: str | None = None
    note: str = ""
    sha256: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contender:
    """A method, or a user's own HM, under its label."""

    label: str
    method: Method = field(default_factory=Method)
    encoder: Path | None = None


@dataclass(frozen=True)
class Targets:
    """Methods aim at the rates if there are any, and else at the rates that the QPs give."""

    qps: tuple[int, ...] = ()
    rates_bps: tuple[int, ...] = ()
    bpp: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.qps or self.rates_bps or self.bpp)


@dataclass(frozen=True)
class Setup:
    """One clip in one condition."""

    source: Source
    condition: str
    coding: Coding
    targets: Targets
    contenders: tuple[Contender, ...]
    metrics: tuple[str, ...] = ()

    @property
    def encode_count(self) -> int:
        qps, rates = len(self.targets.qps), len(self.targets.rates_bps + self.targets.bpp)
        return qps + (rates or qps) * len(self.contenders)


@dataclass(frozen=True)
class Study:
    setups: tuple[Setup, ...]
    title: str = ""
    anchor: str | None = None
    experiment: str | None = None  # the file's name
    claims: tuple[Claim, ...] = ()
    expectations: tuple[Expectation, ...] = ()


def study_of_clips(
    clips: Sequence[Sequence[Path]],
    options: InputOptions,
    coding: Coding,
    targets: Targets,
    contenders: Sequence[Contender],
    metrics: Sequence[str],
) -> Study:
    """Each of `clips` is a list of views."""
    views = list(dict.fromkeys(map(tuple, clips)))
    stems = Counter(files[0].stem for files in views)
    sources = [
        Source(files, options, str(files[0]) if stems[files[0].stem] > 1 else "") for files in views
    ]
    shared = (
        condition_label(coding),
        coding,
        targets or Targets(DEFAULT_QPS),
        distinct(contenders or map(parse_method, ("hm16", DEFAULT_METHOD))),
        tuple(metrics),
    )
    return Study(tuple(Setup(source, *shared) for source in sources))


def condition_label(coding: Coding) -> str:
    return coding.config.stem if coding.config else coding.preset


def parse_qps(text: str) -> list[int]:
    return [whole_number(each.strip(), high=MAX_QP) for each in text.split(",")]


def parse_rates(text: str) -> list[int]:
    return [parse_bitrate(each.strip()) for each in text.split(",")]


def parse_method(text: str, folder: Path = Path()) -> Contender:
    """Read `[LABEL=]NAME[:KEY=VALUE,...]`. An allocator's file is looked for from `folder`."""
    match = _METHOD.fullmatch(text.strip())
    if not match:
        raise HmrcError(f"{text!r} is no method: write NAME or NAME:KEY=VALUE,KEY=VALUE")
    if match["name"].endswith(".py"):
        raise HmrcError(f"{match['name']}: name the class too, as {match['name']}:Class")
    parameters: dict[str, str] = {}
    for setting in filter(str.strip, (match["parameters"] or "").split(",")):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or key in parameters:
            cause = f"{key} is given twice" if equals else f"expected KEY=VALUE, not {setting!r}"
            raise HmrcError(f"the method {text}: {cause}")
        parameters[key] = value
    return method_contender(match["name"].strip(), parameters, folder, match["label"])


def method_contender(
    name: str, parameters: Mapping[str, str], folder: Path, label: str | None
) -> Contender:
    short_name = name
    if file := Method(name).file:
        class_name = name.rpartition(":")[2]
        name, short_name = f"{folder / user_path(file)}:{class_name}", f"{file.name}:{class_name}"
    settings = ",".join(f"{key}={value}" for key, value in parameters.items())
    label = label or (f"{short_name}:{settings}" if settings else short_name)
    return Contender(label.strip(), Method(name, dict(parameters)))


def parse_encoder(text: str) -> Contender:
    label, _, path = text.partition("=")
    if not (label.strip() and path):
        raise HmrcError(f"--encoder takes LABEL=PATH, not {text!r}")
    return Contender(label.strip(), encoder=user_path(path))


def distinct(contenders: Iterable[Contender]) -> tuple[Contender, ...]:
    """Without repeats, and without `fixed`, which every sweep of QPs codes anyway."""
    by_label: dict[str, Contender] = {}
    for contender in contenders:
        if contender.label == FIXED and contender.method != Method(FIXED):
            raise HmrcError(f"the label {FIXED} stands for fixed QP; choose another")
        if by_label.setdefault(contender.label, contender) != contender:
            raise HmrcError(f"two methods have the label {contender.label}; give each its own")
    return tuple(contender for contender in by_label.values() if contender.label != FIXED)
