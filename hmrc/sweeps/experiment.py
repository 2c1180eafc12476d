"""What a sweep is asked to do, whether flags, Python or an experiment file asked."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.registry import Method
from hmrc.encoding.keywords import Texts
from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.results.claims import Claim, Expectation
from hmrc.results.model import BIM, FIXED
from hmrc.units import parse_bitrate, parse_integer, parse_key_values, parse_positive
from hmrc.video import InputOptions

TARGET_PARSERS: dict[str, Callable[[str], list[Any]]] = {
    "qp": lambda text: [parse_integer(each.strip(), high=MAX_QP) for each in text.split(",")],
    "bitrate": lambda text: [parse_bitrate(each.strip()) for each in text.split(",")],
    "bpp": lambda text: [parse_positive(text)],
}
_AT_FIXED_QP = {FIXED: (), BIM: ("--BIM=1",)}
_METHOD = re.compile(
    r"(?:(?P<label>[^:=/]+)=)?(?P<name>.*?\.py:[^:]*|[^:]+)(?::(?P<parameters>.*))?", re.DOTALL
)


@dataclass(frozen=True)
class Source:
    """A clip, not yet opened."""

    files: tuple[Path, ...]  # one per view
    options: InputOptions
    label: str = ""  # by default the clip's own name
    clip_class: str | None = None
    note: str = ""
    sha256: tuple[str, ...] = ()


@dataclass(frozen=True)
class CurveSpec:
    """A method, or a user's own HM, under its label."""

    label: str
    method: Method | None = field(default_factory=Method)  # None for fixed QP
    encoder: Path | None = None
    hm_options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Targets:
    """Methods aim at the rates if there are any, and else at the rates that the QPs give."""

    qps: tuple[int, ...] = (22, 27, 32, 37)
    rates_bps: tuple[int, ...] = ()
    bpp: tuple[float, ...] = ()

    @classmethod
    def of(cls, texts: Texts) -> "Targets | None":
        qps, rates, bpp = (
            tuple(value for text in texts.get(key, ()) for value in parse(text))
            for key, parse in TARGET_PARSERS.items()
        )
        return cls(qps, rates, bpp) if qps or rates or bpp else None


@dataclass(frozen=True)
class Setup:
    """One clip in one condition."""

    source: Source
    condition: str
    coding: Coding
    targets: Targets
    curves: tuple[CurveSpec, ...]  # fixed QP, which is always coded, is not among them
    metrics: tuple[str, ...] = ()

    @property
    def encode_count(self) -> int:
        qps, rates = len(self.targets.qps), len(self.targets.rates_bps + self.targets.bpp)
        return qps + sum((rates or qps) if curve.method else qps for curve in self.curves)


@dataclass(frozen=True)
class Experiment:
    setups: tuple[Setup, ...]
    title: str = ""
    anchor: str | None = None
    file_name: str | None = None
    command: str = ""
    claims: tuple[Claim, ...] = ()
    expectations: tuple[Expectation, ...] = ()


def curves_of(texts: Texts) -> list[CurveSpec]:
    """Those that the flags --method and --encoder ask for."""
    curves = list(map(parse_method, texts.get("method", ())))
    for text in texts.get("encoder", ()):
        label, _, path = text.partition("=")
        if not (label.strip() and path):
            raise HmrcError(f"--encoder takes LABEL=PATH, not {text!r}")
        curves.append(CurveSpec(label.strip(), encoder=user_path(path)))
    return curves


def parse_method(
    text: str, folder: Path = Path(), parameters: Mapping[str, str] | None = None
) -> CurveSpec:
    """Read `[LABEL=]NAME[:KEY=VALUE,...]`. An allocator's file is looked for from `folder`."""
    if not (match := _METHOD.fullmatch(text.strip())):
        raise HmrcError(f"{text!r} is no method: write NAME or NAME:KEY=VALUE,KEY=VALUE")
    name = short_name = match["name"].strip()
    if name.endswith(".py"):
        raise HmrcError(f"{name}: name the class too, as {name}:Class")
    if parameters and match["parameters"]:
        raise HmrcError("the method's name has parameters already")
    parameters = parameters or parse_key_values((match["parameters"] or "").split(","))
    if file := Method(name).file:
        class_name = name.rpartition(":")[2]
        name, short_name = f"{folder / user_path(file)}:{class_name}", f"{file.name}:{class_name}"
    settings = ",".join(f"{key}={value}" for key, value in parameters.items())
    label = (match["label"] or (f"{short_name}:{settings}" if settings else short_name)).strip()
    if name in _AT_FIXED_QP and not parameters:
        return CurveSpec(label, None, hm_options=_AT_FIXED_QP[name])
    return CurveSpec(label, Method(name, parameters))


def distinct(curves: Iterable[CurveSpec]) -> tuple[CurveSpec, ...]:
    """Without repeats, and without `fixed`."""
    by_label = {FIXED: CurveSpec(FIXED, None)}
    for curve in curves:
        if by_label.setdefault(curve.label, curve) != curve:
            if curve.label == FIXED:
                raise HmrcError(f"the label {FIXED} stands for fixed QP; choose another")
            raise HmrcError(f"two methods have the label {curve.label}; give each its own")
    return tuple(by_label.values())[1:]
