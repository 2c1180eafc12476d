"""How a setting is written. Its flag, its keyword and its key in experiment files follow."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from hmrc.units import parse_between, parse_choice, parse_integer


class Setting(NamedTuple):
    parse: Callable[[str], Any]
    metavar: str  # empty for a switch
    help: str
    is_list: bool = False
    also_under: Literal["part", "clip"] | None = None  # where else an experiment file may set it
    overrides_file: bool = False  # whether its flag may be given beside an experiment file


def integer(low: int, help: str, **others: Any) -> Setting:
    return Setting(partial(parse_integer, low=low), "N", help, **others)


def number(low: float, high: float, help: str, **others: Any) -> Setting:
    return Setting(partial(parse_between, low=low, high=high), "X", help, **others)


def choice(choices: Sequence[str], help: str, **others: Any) -> Setting:
    return Setting(partial(parse_choice, choices=choices), f"[{'|'.join(choices)}]", help, **others)
