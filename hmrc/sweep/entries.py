"""The entries of an experiment file: clips, presets, methods and rates."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar, cast, overload

from hmrc.allocators import Buffer
from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError
from hmrc.hm.presets import PRESET_FILES
from hmrc.metrics.catalogue import check_metric_names
from hmrc.sweep.document import Value, finite_number, whole_number
from hmrc.sweep.index import FIXED
from hmrc.sweep.sequences import find_clip, standard_sequences, user_path
from hmrc.sweep.study import (
    Contender,
    Source,
    Targets,
    condition_label,
    distinct,
    method_contender,
    parse_method,
    parse_qps,
    parse_rates,
)
from hmrc.units import parse_bitrate, parse_bits, parse_fps, parse_size
from hmrc.video import Hdr, InputOptions

Fields = dict[str, Value]
_T = TypeVar("_T")

TARGET_KEYS = ("qp", "bitrate", "bpp")
CLIP_KEYS = (
    *("file", "views", "name", "ctc", "sha256", "class", "note"),
    *("size", "fps", "pix_fmt", "hdr", "frames", "skip", "intra_period", *TARGET_KEYS),
)
_PRESET_KEYS = (
    *("preset", "config", "label", "intra_period", "inter_view"),
    *("htm_encoder", "max_rate", "buffer", "hm_options"),
)
_METHOD_KEYS = ("method", "params", "encoder", "label")


@overload
def optional(fields: Fields, key: str) -> str | None: ...
@overload
def optional(fields: Fields, key: str, parse: Callable[[str], _T]) -> _T | None: ...
def optional(fields: Fields, key: str, parse: Callable[[str], object] = str) -> object:
    is_given = key in fields and (fields[key].content != "" or parse is not str)
    return fields[key].parsed(parse) if is_given else None


def required(entry: Value, key: str) -> Value:
    if key not in entry.fields():
        raise entry.error(f"needs the key `{key}`")
    return entry.fields()[key]


def listed(fields: Fields, key: str) -> list[Value]:
    return fields[key].items() if key in fields else []


def count(text: str) -> int:
    return whole_number(text, low=1)


def intra_period(text: str) -> int:
    return whole_number(text, low=-1)


def positive_number(text: str) -> float:
    if (number := finite_number(text)) <= 0:
        raise HmrcError(f"expected a number above 0, not {text}")
    return number


def targets(fields: Fields) -> Targets:
    _at_most_one(fields, "bitrate", "bpp")
    return Targets(
        tuple(qp for item in listed(fields, "qp") for qp in item.parsed(parse_qps)),
        tuple(bps for item in listed(fields, "bitrate") for bps in item.parsed(parse_rates)),
        tuple(item.parsed(positive_number) for item in listed(fields, "bpp")),
    )


def metrics(fields: Fields) -> list[str]:
    items = listed(fields, "metrics")
    return [str(item.parsed(lambda text: check_metric_names([text])[0])) for item in items]


def sources(clip: Value, frames: int | None, folders: Sequence[Path]) -> Iterator[Source]:
    fields = clip.fields(short="file")
    _at_most_one(fields, "file", "views", "ctc")
    options = InputOptions(
        size=optional(fields, "size", parse_size),
        fps=optional(fields, "fps", parse_fps),
        pix_fmt=optional(fields, "pix_fmt"),
        hdr=cast(Hdr, fields["hdr"].choice(("pq", "hlg"))) if "hdr" in fields else None,
        frames=frames,
        skip=optional(fields, "skip", whole_number) or 0,
    )
    source = Source((), options, "", optional(fields, "class"), optional(fields, "note") or "")
    if "ctc" in fields:
        for key in "name", "sha256", "size":
            _at_most_one(fields, "ctc", key)
        yield from _standard_sources(fields["ctc"], source, folders)
        return
    names = listed(fields, "views") or listed(fields, "file") or listed(fields, "name")
    if not names or (len(names) > 1 and "views" not in fields):
        raise clip.error("a clip needs one `file` or `name`, or `views`, or `ctc`")
    files = tuple(item.parsed(lambda x: find_clip(x, options.size, folders)) for item in names)
    digests = tuple(item.parsed(_sha256) for item in listed(fields, "sha256"))
    if digests and len(digests) != len(files):
        raise fields["sha256"].error(f"has {len(digests)} digests for {len(files)} files")
    written = Path(names[0].text()).name
    label = optional(fields, "name") or (files[0].stem if written == files[0].name else written)
    yield replace(source, files=files, label=label, sha256=digests)


def _standard_sources(ctc: Value, common: Source, folders: Sequence[Path]) -> Iterator[Source]:
    known = dict.fromkeys(sequence.clip_class for sequence in standard_sequences())
    classes = [item.choice(known) for item in ctc.items()]
    for sequence in standard_sequences():
        if sequence.clip_class not in classes:
            continue
        try:
            file = find_clip(sequence.name, sequence.size, folders)
        except HmrcError as error:
            raise ctc.error(str(error)) from error
        options = replace(
            common.options,
            size=sequence.size,
            fps=common.options.fps or Fraction(sequence.fps),
            pix_fmt=common.options.pix_fmt or ("yuv420p10le" if sequence.bit_depth > 8 else None),
            frames=common.options.frames or max(sequence.frames - common.options.skip, 1),
        )
        clip_class = common.clip_class or sequence.clip_class
        yield Source((file,), options, sequence.name, clip_class, common.note)


def _sha256(text: str) -> str:
    if not re.fullmatch("[0-9a-fA-F]{64}", text):
        raise HmrcError(f"expected 64 hexadecimal digits, not {text}")
    return text.lower()


def conditions(fields: Fields) -> list[tuple[str, Coding]]:
    if "presets" not in fields:
        return [(condition_label(Coding()), Coding())]
    return [_condition(preset) for preset in fields["presets"].items()]


def _condition(preset: Value) -> tuple[str, Coding]:
    fields = preset.fields(_PRESET_KEYS, short="preset")
    _at_most_one(fields, "preset", "config")
    max_rate = optional(fields, "max_rate", parse_bitrate)
    buffer_bits = optional(fields, "buffer", parse_bits)
    if (max_rate is None) != (buffer_bits is None):
        raise preset.error("`max_rate` and `buffer` go together")
    anchor_only = "inter_view" in fields and fields["inter_view"].choice(("all", "anchor")) != "all"
    coding = Coding(
        preset=fields["preset"].choice(PRESET_FILES) if "preset" in fields else Coding.preset,
        config=_path(fields, "config"),
        intra_period=optional(fields, "intra_period", intra_period),
        hm_options=tuple(option.text() for option in listed(fields, "hm_options")),
        buffer=Buffer(max_rate, buffer_bits) if max_rate and buffer_bits else None,
        inter_view="anchor" if anchor_only else "all",
        htm_encoder=_path(fields, "htm_encoder"),
    )
    return optional(fields, "label") or condition_label(coding), coding


def contenders(fields: Fields) -> tuple[Contender, ...]:
    found = [_contender(entry) for entry in listed(fields, "methods")]
    try:
        return distinct(found)
    except HmrcError as error:
        raise fields["methods"].error(str(error)) from error


def _contender(entry: Value) -> Contender:
    fields = entry.fields(_METHOD_KEYS, short="method")
    label = optional(fields, "label")
    if encoder := _path(fields, "encoder"):
        _at_most_one(fields, "encoder", "method")
        _at_most_one(fields, "encoder", "params")
        return Contender(label or encoder.name, encoder=encoder)
    if "method" not in fields:
        raise entry.error("needs the key `method` or `encoder`")
    contender = fields["method"].parsed(lambda text: parse_method(text, entry.file.parent))
    if "params" in fields:
        if contender.method.parameters:
            raise fields["params"].error("the method's name has parameters already")
        parameters = {key: value.text() for key, value in fields["params"].fields().items()}
        contender = method_contender(contender.method.name, parameters, Path(), None)
    if contender.method.name != FIXED:
        fields["method"].parsed(lambda _: contender.method.create())
    return replace(contender, label=label or contender.label)


def _path(fields: Fields, key: str) -> Path | None:
    def existing(text: str) -> Path:
        path = fields[key].file.parent / user_path(text)
        if not path.is_file():
            raise HmrcError(f"there is no file {path}")
        return path.absolute()

    return optional(fields, key, existing)


def _at_most_one(fields: Fields, *keys: str) -> None:
    given = [key for key in keys if key in fields]
    if len(given) > 1:
        raise fields[given[1]].error(f"does not go with `{given[0]}`")
