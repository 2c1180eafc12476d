"""The settings as users write them. Flags, keywords and experiment files all pass through here."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hmrc.allocators import Buffer
from hmrc.allocators.registry import DEFAULT_METHOD, Method, MethodLike
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp, Replay
from hmrc.errors import HmrcError, UsageError, log, repeat_warning
from hmrc.hm.presets import PRESET_FILES
from hmrc.units import (
    parse_bitrate,
    parse_bits,
    parse_choice,
    parse_fps,
    parse_integer,
    parse_size,
    parse_switch,
)
from hmrc.video import InputOptions

Texts = Mapping[str, Sequence[str]]  # what was given for each keyword, in order
Spelling = Callable[[str], str]  # a keyword as this user writes it


class Setting(NamedTuple):
    parse: Callable[[str], Any]
    metavar: str
    help: str
    is_list: bool = False


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _integer(low: int, help: str) -> Setting:
    return Setting(partial(parse_integer, low=low), "N", help)


def _choice(choices: Sequence[str], help: str) -> Setting:
    return Setting(partial(parse_choice, choices=choices), f"[{'|'.join(choices)}]", help)


CONTROL = {
    "qp": _integer(-(10**9), "Code at this fixed QP."),
    "bitrate": Setting(parse_bitrate, "RATE", "Aim at this rate, such as 500k."),
    "method": Setting(str, "NAME", f"Or FILE.py:Class.  [default: {DEFAULT_METHOD}]"),
    "budget": Setting(Path, "PATH", "Follow this budget file."),
}
INPUT = {
    "size": Setting(parse_size, "WxH", "Size of raw input."),
    "fps": Setting(parse_fps, "FPS", "Such as 50 or 30000/1001."),
    "pix_fmt": Setting(str, "NAME", "FFmpeg's name, such as yuv420p10le."),
    "hdr": _choice(("pq", "hlg"), "The input's transfer."),
    "frames": _integer(1, "Frames to take."),
    "skip": _integer(0, "Frames to skip."),
}
CODING = {
    "preset": _choice(list(PRESET_FILES), f"GOP structure.  [default: {Coding.preset}]"),
    "config": Setting(
        Path, "PATH", "HM configurations, in place of a preset; later ones win.", True
    ),
    "intra_period": _integer(-(10**9), "-1: only the first picture."),
    "max_rate": Setting(parse_bitrate, "RATE", "Rate at which the decoder's buffer (VBV) fills."),
    "buffer": Setting(parse_bits, "BITS", "That buffer's size."),
    "hrd": Setting(parse_switch, "", "Signal the frame rate and the buffer in the stream."),
    "details": Setting(parse_switch, "", "Also trace chroma errors, and residual bits."),
    "speed": _choice(
        ("exact", "draft"), "HM's own decisions, or a narrowed search.  [default: exact]"
    ),
    "inter_view": _choice(("all", "anchor"), "Pictures predicted across views.  [default: all]"),
    "htm_encoder": Setting(Path, "PATH", "Your own HTM, to code several views."),
    "hm_options": Setting(str, "", "Follow -- on the command line.", is_list=True),
}


def as_texts(settings: Mapping[str, object], **others: object) -> dict[str, list[str]]:
    """Python's keywords, as the command line would give them."""
    for name in settings.keys() - INPUT.keys() - CODING.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    given = {**settings, **others}
    if size := given.get("size"):
        given["size"] = "x".join(map(str, several(size)))
    return {
        name: [os.fspath(x) if isinstance(x, os.PathLike) else str(x) for x in several(value)]
        for name, value in given.items()
        if value is not None and value != ""
    }


def several(values: object) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def input_options(texts: Texts, spell: Spelling = str) -> InputOptions:
    return InputOptions(**_values(INPUT, texts, spell))


def coding(texts: Texts, spell: Spelling = str) -> Coding:
    values = _values(CODING, texts, spell)
    if "preset" in values and "config" in values:
        raise UsageError(f"{spell('preset')} and {spell('config')} exclude each other")
    if ("max_rate" in values) != ("buffer" in values):
        raise UsageError(f"{spell('max_rate')} and {spell('buffer')} go together")
    if "buffer" in values:
        values["buffer"] = Buffer(values.pop("max_rate"), values["buffer"])
    return Coding(**values)


def control(
    texts: Texts,
    parameters: Mapping[str, object],
    spell: Spelling = str,
    held: MethodLike | None = None,
) -> Control:
    """`held` is a method that is no text."""
    values = _values(CONTROL, texts, spell)
    method = values.pop("method", held)
    if (method or parameters) and "bitrate" not in values:
        raise UsageError(f"{spell('method')} and its parameters go with {spell('bitrate')}")
    match list(values.items()):
        case [("qp", qp)]:
            return FixedQp(qp)
        case [("bitrate", bps)]:
            return Bitrate(bps, Method.of(method or DEFAULT_METHOD, parameters))
        case [("budget", file)]:
            return Replay(file)
    raise UsageError(f"give one of {spell('qp')}, {spell('bitrate')} and {spell('budget')}")


def _values(settings: Mapping[str, Setting], texts: Texts, spell: Spelling) -> dict[str, Any]:
    values = {}
    for keyword, setting in settings.items():
        try:
            parsed = tuple(map(setting.parse, texts.get(keyword, ())))
        except HmrcError as error:
            raise UsageError(f"{spell(keyword)}: {error}") from error
        if not setting.is_list and len(set(parsed)) > 1:
            log.warning(repeat_warning(spell(keyword), len(parsed), texts[keyword][-1]))
        if parsed:
            values[keyword] = parsed if setting.is_list else parsed[-1]
    return values
