"""The settings as users write them. Flags, keywords and experiment files all pass through here."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, get_type_hints

from hmrc.allocators import Buffer
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.registry import DEFAULT_METHOD, Method, MethodLike
from hmrc.encoders import Coding, input_options_for, is_ffmpeg_encoder
from hmrc.encoding.channel.capacity import Channel
from hmrc.encoding.settings import (
    Bitrate,
    Control,
    Crf,
    FixedQp,
    FromQp,
    OverChannel,
    Replay,
    Workers,
)
from hmrc.encoding.targets.kinds import Target, parse_target
from hmrc.encoding.targets.search import FIRST_CRF
from hmrc.errors import HmrcError, UsageError, log, repeat_warning
from hmrc.setting import Setting, choice, integer, number
from hmrc.units import (
    is_duration,
    parse_bitrate,
    parse_bits,
    parse_delay,
    parse_fps,
    parse_seconds,
    parse_size,
)
from hmrc.video import InputOptions

Texts = Mapping[str, Sequence[str]]  # what was given for each keyword, in order
Spelling = Callable[[str], str]  # turns a keyword into a flag or a key, for messages


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _buffer_size(text: str) -> int | timedelta:
    return timedelta(seconds=min(parse_delay(text), 1e6)) if is_duration(text) else parse_bits(text)


CHANNEL = {
    "channel": Setting(Path, "PATH", "Follow this capacity: seconds,kbps, or a Mahimahi trace."),
    "max_delay": Setting(parse_delay, "TIME", "Over the channel, such as 150ms."),
    "channel_scale": number(1e-6, 1e6, "Multiply the channel's capacity by this."),
    "channel_start": Setting(parse_seconds, "TIME", "Start this far into the channel."),
}
CONTROL = {
    "qp": integer(-(10**9), "Code at this fixed QP."),
    "bitrate": Setting(parse_bitrate, "RATE", "Aim at this rate, such as 500k."),
    "crf": number(0, MAX_QP, "Aim at this quality, on the scale of QP."),
    "target": Setting(str, "NAME=X", "Aim at a metric's value or a file size: vmaf=93, size=20MB."),
    **CHANNEL,
    "method": Setting(str, "NAME", f"Or FILE.py:Class.  [default: {DEFAULT_METHOD}]"),
    "budget": Setting(Path, "PATH", "Follow this budget file."),
}
_SIMPLE_GOALS: dict[str, Callable[[Any, Method], Control]] = {
    "qp": FromQp,
    "bitrate": Bitrate,
    "crf": Crf,
}
_GOALS = (*_SIMPLE_GOALS, "target", "channel")
INPUT = {
    "size": Setting(parse_size, "WxH", "Size of raw input."),
    "fps": Setting(parse_fps, "FPS", "Such as 50 or 30000/1001."),
    "pix_fmt": Setting(str, "NAME", "FFmpeg's name, such as yuv420p10le."),
    "hdr": choice(("pq", "hlg"), "The input's transfer."),
    "frames": integer(1, "Frames to take.", also_under="part", overrides_file=True),
    "skip": integer(0, "Frames to skip."),
}
CODING: dict[str, Setting] = {
    **{
        name: hint.__metadata__[0]
        for name, hint in get_type_hints(Coding, include_extras=True).items()
        if hasattr(hint, "__metadata__")
    },
    "max_rate": Setting(parse_bitrate, "RATE", "Rate at which the decoder's buffer (VBV) fills."),
    "buffer": Setting(_buffer_size, "SIZE", "That buffer's size: bits, or a time such as 150ms."),
}


def as_texts(settings: Mapping[str, object], **others: object) -> dict[str, list[str]]:
    """Python's keywords, as the command line would give them."""
    if unknown := settings.keys() - INPUT.keys() - CODING.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    given = {**settings, **others}
    if size := given.get("size"):
        given["size"] = "x".join(map(str, several(size)))
    if not isinstance(places := given.get("keyframes"), str) and isinstance(places, Iterable):
        given["keyframes"] = ",".join(map(str, [0, 0, *places]))  # a lone number is an interval
    return {
        name: [os.fspath(x) if isinstance(x, os.PathLike) else str(x) for x in several(value)]
        for name, value in given.items()
        if value is not None and value != ""
    }


def channel_keywords(*values: object) -> dict[str, object]:
    return dict(zip(CHANNEL, values, strict=True))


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
    method: MethodLike | None = None,
) -> Control:
    """A program may give the `method` as a class or an instance, which `texts` cannot hold.

    Messages offer a target only if `texts` has that keyword. Its control is where a search starts.
    """
    values = _values(CONTROL, texts, spell)
    goals = [keyword for keyword in _GOALS if keyword != "target" or keyword in texts]
    given = values.pop("method", method)
    if isinstance(given, str) and is_ffmpeg_encoder(name := given.partition(":")[0]):
        raise UsageError(
            f"the encoder {name} runs only in a sweep, for comparison: "
            f"hmrc sweep CLIP --method {given} -o FOLDER"
        )
    kinds = [keyword for keyword in (*_GOALS, "budget") if keyword in values]
    if (given or parameters) and not values.keys() & _GOALS:
        raise UsageError(
            f"{spell('method')} and its parameters go with {listed(goals, 'or', spell)}"
        )
    if len(kinds) != 1:
        raise UsageError(f"give one of {listed((*goals, 'budget'), 'and', spell)}")
    if ("channel" in values) != ("max_delay" in values):
        raise UsageError(f"{spell('channel')} and {spell('max_delay')} go together")
    if "channel" not in values and (stray := values.keys() & CHANNEL):
        raise UsageError(f"{spell(min(stray))} goes with {spell('channel')}")

    kind, value = kinds[0], values[kinds[0]]
    if kind == "budget":
        return Replay(value)
    if kind == "qp" and not (given or parameters):
        return FixedQp(value)
    chosen = Method.of(given or DEFAULT_METHOD, parameters)
    if kind == "target":
        return Crf(FIRST_CRF, chosen)
    if kind != "channel":
        return _SIMPLE_GOALS[kind](value, chosen)
    channel = Channel.read(value, values.get("channel_scale", 1), values.get("channel_start", 0))
    return OverChannel(channel, values["max_delay"], chosen)


def target(texts: Texts, spell: Spelling = str) -> Target | None:
    try:
        return parse_target(texts["target"][-1]) if texts["target"] else None
    except HmrcError as error:
        raise UsageError(f"{spell('target')}: {error}") from error


def of_one_encode(
    texts: Texts,
    parameters: Mapping[str, object],
    spell: Spelling = str,
    method: MethodLike | None = None,
) -> tuple[InputOptions, Coding, Control]:
    options, how = input_options(texts, spell), coding(texts, spell)
    controlled_by = control(texts, parameters, spell, method)
    if how.buffer_s and isinstance(controlled_by, FixedQp | FromQp | Replay):
        raise UsageError(f"{spell('buffer')} needs {spell('max_rate')} or {spell('bitrate')}")
    if texts.get("roi_weight") and not how.roi:
        raise UsageError(f"{spell('roi_weight')} goes with {spell('roi')}")
    options = replace(options, stays_packed=bool(how.segment))
    return input_options_for(how, options), how, controlled_by


def workers(
    coding: Coding, jobs: int | None, scheduler: str | None, spell: Spelling = str
) -> Workers:
    if (jobs is not None or scheduler) and not coding.segment:
        raise UsageError(
            f"{listed(('jobs', 'scheduler'), 'and', spell)} go with {spell('segment')}"
        )
    if jobs is not None and jobs < 1:
        raise UsageError(f"{spell('jobs')} must be 1 or more, not {jobs}")
    return Workers(jobs, scheduler)


def listed(keywords: Sequence[str], conjunction: str, spell: Spelling) -> str:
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
