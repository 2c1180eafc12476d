"""The settings as users write them. Flags, keywords and experiment files all pass through here."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hmrc.allocators import Buffer
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.registry import DEFAULT_METHOD, Method, MethodLike
from hmrc.encoders.hm.presets import PRESET_FILES
from hmrc.encoding.channel.capacity import Channel
from hmrc.encoding.settings import Bitrate, Coding, Control, Crf, FixedQp, OverChannel, Replay
from hmrc.errors import HmrcError, UsageError, log, repeat_warning
from hmrc.units import (
    is_duration,
    parse_between,
    parse_bitrate,
    parse_bits,
    parse_choice,
    parse_delay,
    parse_fps,
    parse_integer,
    parse_seconds,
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


def _number(low: float, high: float, help: str) -> Setting:
    return Setting(partial(parse_between, low=low, high=high), "X", help)


def _buffer_size(text: str) -> int | timedelta:
    return timedelta(seconds=min(parse_delay(text), 1e6)) if is_duration(text) else parse_bits(text)


CHANNEL = {
    "channel": Setting(Path, "PATH", "Follow this capacity: seconds,kbps, or a Mahimahi trace."),
    "max_delay": Setting(parse_delay, "TIME", "Over the channel, such as 150ms."),
    "channel_scale": _number(1e-6, 1e6, "Multiply the channel's capacity by this."),
    "channel_start": Setting(parse_seconds, "TIME", "Start this far into the channel."),
}
CONTROL = {
    "qp": _integer(-(10**9), "Code at this fixed QP."),
    "bitrate": Setting(parse_bitrate, "RATE", "Aim at this rate, such as 500k."),
    "crf": _number(0, MAX_QP, "Aim at this quality, on the scale of QP."),
    **CHANNEL,
    "method": Setting(str, "NAME", f"Or FILE.py:Class.  [default: {DEFAULT_METHOD}]"),
    "budget": Setting(Path, "PATH", "Follow this budget file."),
}
_GOALS = ("bitrate", "crf", "channel")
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
    "buffer": Setting(_buffer_size, "SIZE", "That buffer's size: bits, or a time such as 150ms."),
    "roi": Setting(Path, "PATH", "A region of interest: a mask, or a delta-QP map."),
    "roi_weight": _number(1, 1000, f"Of a mask's white.  [default: {Coding.roi_weight:g}]"),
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
    match values.pop("max_rate", None), values.pop("buffer", None):
        case int(bps), int(bits):
            values["buffer"] = Buffer(bps, bits)
        case int(bps), timedelta() as time:
            values["buffer"] = Buffer.lasting(time.total_seconds(), bps)
        case None, timedelta() as time:
            values["buffer_s"] = time.total_seconds()
        case (int(), None) | (None, int()):
            raise UsageError(f"{spell('max_rate')} and {spell('buffer')} go together")
    return Coding(**values)


def control(
    texts: Texts,
    parameters: Mapping[str, object],
    spell: Spelling = str,
    held: MethodLike | None = None,
) -> Control:
    """`held` is a method that is no text."""
    values = _values(CONTROL, texts, spell)
    given = values.pop("method", held)
    kinds = [keyword for keyword in ("qp", *_GOALS, "budget") if keyword in values]
    if (given or parameters) and not values.keys() & _GOALS:
        raise UsageError(
            f"{spell('method')} and its parameters go with {_list(_GOALS, 'or', spell)}"
        )
    if len(kinds) != 1:
        raise UsageError(f"give one of {_list(('qp', *_GOALS, 'budget'), 'and', spell)}")
    if ("channel" in values) != ("max_delay" in values):
        raise UsageError(f"{spell('channel')} and {spell('max_delay')} go together")
    for keyword in () if "channel" in values else sorted(values.keys() & CHANNEL):
        raise UsageError(f"{spell(keyword)} goes with {spell('channel')}")

    kind, value = kinds[0], values[kinds[0]]
    if kind not in _GOALS:
        return FixedQp(value) if kind == "qp" else Replay(value)
    method = Method.of(given or DEFAULT_METHOD, parameters)
    if kind != "channel":
        return Bitrate(value, method) if kind == "bitrate" else Crf(value, method)
    channel = Channel.read(value, values.get("channel_scale", 1), values.get("channel_start", 0))
    return OverChannel(channel, values["max_delay"], method)


def of_one_encode(
    texts: Texts,
    parameters: Mapping[str, object],
    spell: Spelling = str,
    held: MethodLike | None = None,
) -> tuple[InputOptions, Coding, Control]:
    options, how = input_options(texts, spell), coding(texts, spell)
    controlled_by = control(texts, parameters, spell, held)
    if how.buffer_s and isinstance(controlled_by, FixedQp | Replay):
        raise UsageError(f"{spell('buffer')} needs {spell('max_rate')} or {spell('bitrate')}")
    if texts.get("roi_weight") and not how.roi:
        raise UsageError(f"{spell('roi_weight')} goes with {spell('roi')}")
    return options, how, controlled_by


def _list(keywords: Sequence[str], conjunction: str, spell: Spelling) -> str:
    return f"{', '.join(map(spell, keywords[:-1]))} {conjunction} {spell(keywords[-1])}"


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
