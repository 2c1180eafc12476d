"""An allocator's typed parameters, read from text."""

import dataclasses
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from hmrc.allocators.interface import Allocator
from hmrc.errors import HmrcError, suggestion
from hmrc.units import SWITCHES


def parameter_fields(allocator: Allocator | type[Allocator]) -> list[dataclasses.Field[Any]]:
    if not dataclasses.is_dataclass(allocator):  # every subclass is one
        return []
    fields = dataclasses.fields(typing.cast(Any, allocator))
    return [field for field in fields if field.init and not field.name.startswith("_")]


def parameter_values(allocator: Allocator) -> dict[str, object]:
    """Every parameter, defaults included, in a form that JSON takes."""
    values = {field.name: getattr(allocator, field.name) for field in parameter_fields(allocator)}
    return {
        name: value if isinstance(value, int | float | None) else str(value)
        for name, value in values.items()
    }


def parse_parameters(
    allocator_class: type[Allocator], method: str, given: Mapping[str, object]
) -> dict[str, object]:
    fields = {field.name: field for field in parameter_fields(allocator_class)}
    if unknown := sorted(given.keys() - fields.keys()):
        raise HmrcError(f"{method} has no parameter {unknown[0]}. {suggestion(unknown[0], fields)}")
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise HmrcError(f"{method} needs a value for its parameter {name}")

    kinds = typing.get_type_hints(allocator_class)
    values = {}
    for name, value in given.items():
        try:
            values[name] = _parse(str(value).strip(), kinds[name])
        except ValueError as error:
            raise HmrcError(f"{method}: {name}={value}: expected {error}") from None
    return values


def _parse(text: str, kind: Any) -> object:
    """Raises ValueError with what was expected."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        if type(None) in arguments and text.lower() == "none":
            return None
        return _parse(text, arguments[0])
    if origin is Literal:
        return _choose(text, {str(choice).lower(): choice for choice in arguments})
    if kind is bool:
        return _choose(text, SWITCHES)
    if kind in (int, float):
        try:
            if math.isfinite(number := kind(text)):
                return number
        except (ValueError, OverflowError):
            pass
        raise ValueError("a whole number" if kind is int else "a finite number")
    if kind in (str, Path):
        return kind(text)
    raise ValueError(f"a parameter of type bool, int, float, str, Path or Literal, not {kind}")


def _choose(text: str, choices: Mapping[str, object]) -> object:
    if text.lower() not in choices:
        raise ValueError("one of " + ", ".join(choices))
    return choices[text.lower()]
