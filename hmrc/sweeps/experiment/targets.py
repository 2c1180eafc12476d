"""The points of a sweep's curves: QPs, rates or CRFs; or over channels, limits of delay."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from hmrc.allocators.messages import MAX_QP
from hmrc.encoding.keywords import CONTROL, Texts
from hmrc.errors import HmrcError
from hmrc.units import parse_bitrate, parse_integer, parse_positive


def _list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [parse(each.strip()) for each in text.split(",")]


_parse_qps = _list_of(partial(parse_integer, high=MAX_QP))
TARGET_PARSERS: dict[str, Callable[[str], list[Any]]] = {
    "qp": lambda text: [] if text.strip().lower() == "none" else _parse_qps(text),
    "bitrate": _list_of(parse_bitrate),
    "bpp": lambda text: [parse_positive(text)],
    "channel": lambda text: [Path(text)],
    **{
        key: _list_of(CONTROL[key].parse) for key in ("max_delay", "channel_scale", "channel_start")
    },
}
parse_crfs = _list_of(CONTROL["crf"].parse)


@dataclass(frozen=True)
class ChannelSource:
    """A channel, not yet read."""

    file: Path
    scale: float = 1
    start_s: float = 0
    name: str = ""

    @property
    def label(self) -> str:
        scale = f" ×{self.scale:.12g}" * (self.scale != 1)
        return f"{self.name}{scale}" + f" from {self.start_s:.12g} s" * bool(self.start_s)


@dataclass(frozen=True)
class Targets:
    """Methods aim at the rates if there are any, and else at the rates that the QPs give."""

    qps: tuple[int, ...] = (22, 27, 32, 37)
    rates_bps: tuple[int, ...] = ()
    bpp: tuple[float, ...] = ()
    max_delays_s: tuple[float, ...] = ()  # with channels, in place of all the above
    channels: tuple[ChannelSource, ...] = ()

    @classmethod
    def of(cls, texts: Texts, spell: Callable[[str], str] = str) -> "Targets | None":
        given = {key: _values(key, texts, spell) for key in TARGET_PARSERS}
        qps, rates, bpp, files, delays, scales, starts = given.values()
        if not (files or delays or scales or starts):
            return cls(qps, rates, bpp) if texts.get("qp") or rates or bpp else None
        if not (files and delays):
            raise HmrcError(f"{spell('channel')} and {spell('max_delay')} go together")
        if others := [key for key in ("qp", "bitrate", "bpp") if given[key]]:
            raise HmrcError(
                f"{spell('channel')} takes the place of {spell(others[0])}; give one of them"
            )
        stems = [file.stem for file in files]
        channels = (
            ChannelSource(
                file, scale, start, str(file) if stems.count(file.stem) > 1 else file.stem
            )
            for file, scale, start in product(files, scales or [1], starts or [0])
        )
        return cls((), max_delays_s=tuple(sorted(delays, reverse=True)), channels=tuple(channels))

    def by_condition(self, preset: str) -> dict[str, "Targets"]:
        """Each channel is a condition of its own, since curves over two cannot be compared."""
        each = {f"{preset} over {x.label}": replace(self, channels=(x,)) for x in self.channels}
        return each or {preset: self}


def _values(key: str, texts: Texts, spell: Callable[[str], str]) -> tuple[Any, ...]:
    try:
        values = [value for text in texts.get(key, ()) for value in TARGET_PARSERS[key](text)]
    except HmrcError as error:
        raise HmrcError(f"{spell(key)}: {error}") from error
    return tuple(dict.fromkeys(values))
