"""The curves that a sweep is asked for: methods, grids of their parameters, and other encoders."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from hmrc.allocators.registry import Method
from hmrc.encoders.ffmpeg.x265 import X265, x265_settings
from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.results.model import BIM, FIXED
from hmrc.units import parse_key_values

MAX_GRID = 1000

_AT_FIXED_QP = {FIXED: (), BIM: ("--BIM=1",)}
_METHOD = re.compile(
    r"(?:(?P<label>[^:=/]+)=)?(?P<name>.*?\.py:[^:]*|[^:]+)(?::(?P<parameters>.*))?", re.DOTALL
)


@dataclass(frozen=True)
class CurveSpec:
    """A method, or a user's own HM, under its label."""

    label: str
    method: Method | None = field(default_factory=Method)  # None for fixed QP
    encoder: Path | None = None
    hm_options: tuple[str, ...] = ()
    crfs: tuple[float, ...] = ()  # to code at, in place of the sweep's targets

    @property
    def is_x265(self) -> bool:
        return self.method is not None and self.method.name == X265 and not self.method.held

    @property
    def follows_crf(self) -> bool:
        if self.method is None or self.encoder:
            return False
        return self.is_x265 or self.method.create().follows_crf

    def check(self) -> None:
        """Refuse a method that does not exist, or not with these parameters."""
        if self.method:
            _ = x265_settings(self.method.parameters) if self.is_x265 else self.method.create()

    def at(self, crfs: Sequence[float]) -> "CurveSpec":
        """Under a label of its own, so that it can stand beside the same method at rates."""
        return replace(self, label=f"{self.label} (CRF)", crfs=tuple(sorted(set(crfs))))


def parse_encoder(text: str) -> CurveSpec:
    label, _, path = text.partition("=")
    if not (label.strip() and path):
        raise HmrcError(f"--encoder takes LABEL=PATH, not {text!r}")
    return CurveSpec(label.strip(), encoder=user_path(path))


def parse_methods(
    text: str,
    folder: Path = Path(),
    parameters: Mapping[str, Sequence[str]] | None = None,
    label: str | None = None,
) -> list[CurveSpec]:
    """Read `[LABEL=]NAME[:KEY=VALUE,...]`. An allocator's file is looked for from `folder`.

    `KEY=1,2,3` makes a grid: a curve for each value, and with several lists for each combination.
    """
    if not (match := _METHOD.fullmatch(text.strip())):
        raise HmrcError(f"{text!r} is no method: write NAME or NAME:KEY=VALUE,KEY=VALUE")
    name = short_name = match["name"].strip()
    if name.endswith(".py"):
        raise HmrcError(f"{name}: name the class too, as {name}:Class")
    if parameters and match["parameters"]:
        raise HmrcError("the method's name has parameters already")
    lists = parameters or _parse_lists(match["parameters"] or "")
    if file := Method(name).file:
        class_name = name.rpartition(":")[2]
        name, short_name = f"{folder / user_path(file)}:{class_name}", f"{file.name}:{class_name}"
    label = label or (match["label"] or "").strip()
    if name in _AT_FIXED_QP and not lists:
        return [CurveSpec(label or name, None, hm_options=_AT_FIXED_QP[name])]
    if (count := math.prod(map(len, lists.values()))) > MAX_GRID:
        raise HmrcError(f"{short_name}: its grid has {count:,} methods; the limit is {MAX_GRID:,}")
    shown = [key for key in lists if not label or len(lists[key]) > 1]
    curves = []
    for values in product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        settings = ",".join(f"{key}={chosen[key]}" for key in shown)
        full_label = ":".join(filter(None, (label or short_name, settings)))
        curves.append(CurveSpec(full_label, Method(name, chosen)))
    return curves


def _parse_lists(text: str) -> dict[str, list[str]]:
    """A comma ends a value. What follows is the next parameter if it has an equals sign."""
    given = parse_key_values(re.split(",(?=[^,]*=)", text))
    return {
        key: [each.strip() for each in values.split(",") if each.strip()] or [""]
        for key, values in given.items()
    }


def at_crfs(curves: Sequence[CurveSpec], crfs: Sequence[float]) -> list[CurveSpec]:
    """Those that can follow a CRF do. The others are anchors, and keep their targets."""
    if not crfs:
        return list(curves)
    changed = [x.at(crfs) if not x.crfs and x.follows_crf else x for x in curves]
    if not any(curve.crfs for curve in changed):
        labels = ", ".join(curve.label for curve in curves) or "none"
        raise HmrcError(f"there are CRFs, but none of the methods can follow one: {labels}")
    return changed


def distinct(curves: Iterable[CurveSpec]) -> tuple[CurveSpec, ...]:
    """Without repeats, and without `fixed`."""
    by_label = {FIXED: CurveSpec(FIXED, None)}
    for curve in curves:
        if by_label.setdefault(curve.label, curve) != curve:
            if curve.label == FIXED:
                raise HmrcError(f"the label {FIXED} stands for fixed QP; choose another")
            raise HmrcError(f"two methods have the label {curve.label}; give each its own")
    return tuple(by_label.values())[1:]
