"""The curves that a sweep is asked for: methods, grids of their parameters, and other encoders."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from pathlib import Path

from hmrc.allocators.registry import Method
from hmrc.encoders import Ability, Encoder, UsersHm, ffmpeg_encoder
from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.results.model import BIM, FIXED
from hmrc.units import parse_key_values

MAX_GRID = 1000

_AT_FIXED_QP = {FIXED: (), BIM: ("--BIM=1",)}
_METHOD = re.compile(
    r"(?:(?P<label>[^:=/]+)=)?(?P<name>(?!(?:fixed|bim):).*?\.py:[^:]*|[^:]+)"
    r"(?::(?P<parameters>.*))?",
    re.DOTALL,
)


@dataclass(frozen=True)
class CurveSpec:
    """A method, or another encoder with its own rate control. With neither, it is fixed QP."""

    label: str
    method: Method | None = None
    encoder: Encoder | None = None
    hm_options: tuple[str, ...] = ()
    crfs: tuple[float, ...] = ()  # to code at, in place of the sweep's targets
    only_structure: bool = False  # fixed QP, on the structure that the method plans
    preset: str | None = None  # in place of the condition's, whose other settings it keeps

    def __str__(self) -> str:
        return self.label

    @property
    def is_fixed_qp(self) -> bool:
        return self.only_structure or (self.method is None and self.encoder is None)

    @property
    def follows_crf(self) -> bool:
        if self.encoder:
            return Ability.CRF in self.encoder.abilities
        return not self.is_fixed_qp and bool(self.method and self.method.create().follows_crf)

    def at(self, crfs: Sequence[float]) -> "CurveSpec":
        """The curve at these CRFs. Its label differs, so it can stand beside the one at rates."""
        return replace(self, label=f"{self.label} (CRF)", crfs=tuple(sorted(set(crfs))))


def curves_of(flags: Mapping[str, Sequence[str | CurveSpec]]) -> list[CurveSpec]:
    """The curves that --method and --encoder ask for."""
    methods = (parse_methods(x) if isinstance(x, str) else [x] for x in flags.get("method", ()))
    return [*chain(*methods), *(_parse_encoder(str(text)) for text in flags.get("encoder", ()))]


def _parse_encoder(text: str) -> CurveSpec:
    label, _, path = text.partition("=")
    if not (label.strip() and path):
        raise HmrcError(f"--encoder takes LABEL=PATH, not {text!r}")
    return CurveSpec(label.strip(), encoder=UsersHm(user_path(path)))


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
        return [CurveSpec(label or name, hm_options=_AT_FIXED_QP[name])]
    if name in _AT_FIXED_QP:
        return _on_structures(name, lists, folder, label)
    if (count := math.prod(map(len, lists.values()))) > MAX_GRID:
        raise HmrcError(f"{short_name}: its grid has {count:,} methods; the limit is {MAX_GRID:,}")
    shown = [key for key in lists if not label or len(lists[key]) > 1]
    curves = []
    for values in product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        settings = ",".join(f"{key}={chosen[key]}" for key in shown)
        full_label = ":".join(filter(None, (label or short_name, settings)))
        encoder = ffmpeg_encoder(name, chosen)
        curves.append(CurveSpec(full_label, None if encoder else Method(name, chosen), encoder))
    return curves


def _on_structures(
    name: str, lists: Mapping[str, Sequence[str]], folder: Path, label: str
) -> list[CurveSpec]:
    """`fixed:structure=METHOD`. Any other parameters are that method's."""
    others = {key: values for key, values in lists.items() if key != "structure"}
    if len(lists.get("structure", ())) != 1:
        raise HmrcError(f"{name}: takes one method as its parameter, as {name}:structure=lookahead")
    planners = parse_methods(lists["structure"][0], folder, others, label)
    if planners[0].method is None:
        raise HmrcError(f"{name}: {planners[0]} is no method that plans a structure")
    return [
        replace(
            each,
            label=each.label if label else f"{name}:structure={each.label}",
            hm_options=_AT_FIXED_QP[name],
            only_structure=True,
        )
        for each in planners
    ]


def _parse_lists(text: str) -> dict[str, list[str]]:
    """A comma ends a value. What follows is the next parameter if it has an equals sign."""
    given = parse_key_values(re.split(",(?=[^,]*=)", text))
    return {
        key: [each.strip() for each in values.split(",") if each.strip()] or [""]
        for key, values in given.items()
    }


def at_crfs(curves: Sequence[CurveSpec], crfs: Sequence[float]) -> list[CurveSpec]:
    """Move the curves that can follow a CRF to these. The others keep their targets."""
    if not crfs:
        return list(curves)
    changed = [x.at(crfs) if not x.crfs and x.follows_crf else x for x in curves]
    if not any(curve.crfs for curve in changed):
        labels = ", ".join(curve.label for curve in curves) or "none"
        raise HmrcError(f"there are CRFs, but none of the methods can follow one: {labels}")
    return changed


def distinct(curves: Iterable[CurveSpec]) -> tuple[CurveSpec, ...]:
    """The curves without repeats, and without `fixed`, which every sweep has anyway."""
    by_label = {FIXED: CurveSpec(FIXED)}
    for curve in curves:
        if by_label.setdefault(curve.label, curve) != curve:
            if curve.label == FIXED:
                raise HmrcError(f"the label {FIXED} stands for fixed QP; choose another")
            raise HmrcError(f"two methods have the label {curve.label}; give each its own")
    return tuple(by_label.values())[1:]
