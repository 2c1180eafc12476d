"""The commands as functions. Keywords are named after the flags, and take the same texts."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from hmrc import encoding
from hmrc.allocators import Buffer
from hmrc.allocators.registry import DEFAULT_METHOD, Method
from hmrc.encoding.outputs import work_folder
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp, Outputs, Replay
from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import bd_rate
from hmrc.report import write_report
from hmrc.sweep.document import whole_number
from hmrc.sweep.folder import index_lock
from hmrc.sweep.request import Request
from hmrc.sweep.run import Execution, run_study
from hmrc.sweep.store import Sweep, load_sweep
from hmrc.sweep.study import Targets, parse_qps, parse_rates
from hmrc.units import parse_bitrate, parse_bits, parse_fps, parse_size
from hmrc.video import Hdr, InputOptions, open_clip

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["bd_rate", "encode", "sweep"]

File = str | os.PathLike[str]
Rate = float | str


class _InputKeywords(TypedDict, total=False):
    size: str | tuple[int, int]
    fps: str | float | Fraction
    pix_fmt: str
    hdr: Hdr
    frames: int
    skip: int


class _CodingKeywords(TypedDict, total=False):
    preset: str
    config: File
    intra_period: int
    max_rate: Rate
    buffer: Rate
    inter_view: Literal["all", "anchor"]
    htm_encoder: File
    hm_options: Sequence[str]


class Settings(_InputKeywords, _CodingKeywords):
    """The keywords that `encode` and `sweep` share."""


def encode(
    source: File,
    output: File,
    *,
    qp: int | None = None,
    bitrate: Rate | None = None,
    method: str | None = None,
    params: Mapping[str, object] | None = None,
    budget: File | None = None,
    views: Sequence[File] = (),
    save_budget: File | None = None,
    recon: File | None = None,
    trace: File | None = None,
    keep: File | None = None,
    **settings: Unpack[Settings],
) -> EncodeResult:
    """Code a clip at a `qp`, at a `bitrate` with a `method`, or by a `budget` file.

    The result's `summary` holds what `hmrc encode --json` prints.
    """
    options, coding = _split(settings)
    if bitrate is None and (method or params):
        raise HmrcError("method and params go with bitrate")
    control: Control
    if qp is not None and bitrate is None and budget is None:
        control = FixedQp(whole_number(str(qp), low=-(10**9)))
    elif bitrate is not None and qp is None and budget is None:
        control = Bitrate(
            parse_bitrate(str(bitrate)), Method(method or DEFAULT_METHOD, params or {})
        )
    elif budget is not None and qp is None and bitrate is None:
        control = Replay(Path(budget))
    else:
        raise HmrcError("give one of qp, bitrate and budget")
    outputs = Outputs(Path(output), *map(_path, (save_budget, recon, trace, keep)))
    with work_folder(outputs.keep) as scratch:
        clips = [open_clip(Path(file), options, scratch) for file in (source, *_several(views))]
        return encoding.encode(clips, control, coding or Coding(), outputs)


def sweep(
    inputs: File | Iterable[File],
    output: File,
    *,
    methods: str | Iterable[str] = (),
    encoders: Mapping[str, File] | None = None,
    metrics: str | Iterable[str] = (),
    qp: int | str | Iterable[int] = (),
    bitrate: Rate | Iterable[Rate] = (),
    anchor: str | None = None,
    views: Sequence[File] = (),
    clips: File | Iterable[File] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    quiet: bool = False,
    **settings: Unpack[Settings],
) -> "pd.DataFrame":
    """Sweep clips, or an experiment file, into the folder `output`, and write its report.

    Returns a row for each encode that the report covers. If an encode fails or an expected bound
    is missed, the rest is finished and reported before HmrcError is raised.
    """
    options, coding = _split(settings)
    request = Request(
        inputs=list(map(Path, _several(inputs))),
        output=Path(output),
        other_views=list(map(Path, _several(views))),
        clip_folders=list(map(Path, _several(clips))),
        options=options,
        coding=coding,
        methods=_several(methods),
        encoders=[f"{label}={os.fspath(path)}" for label, path in (encoders or {}).items()],
        metrics=_several(metrics),
        targets=Targets(
            tuple(value for each in _several(qp) for value in parse_qps(str(each))),
            tuple(value for each in _several(bitrate) for value in parse_rates(str(each))),
        ),
        anchor=anchor,
    )
    if jobs is not None and jobs < 1:
        raise HmrcError(f"jobs must be 1 or more, not {jobs}")
    execution = Execution(jobs, scheduler, replace, quiet)
    problems = run_study(request.study(), request.command(), request.output, execution)
    with index_lock(request.output):
        write_report([request.output], request.output, None)
        table = _table(load_sweep(request.output))
    if problems:
        raise HmrcError("\n".join(problems))
    return table


def _table(results: Sweep) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        {
            "clip": record.clip.label,
            "class": record.clip.clip_class,
            "condition": record.condition,
            "method": record.method,
            "qp": record.qp,
            **record.summary,
            "stream": record.stream,
        }
        for record in results.records
    ]
    kinds = {"qp": "Int64", "target_kbps": "float", "rate_error_percent": "float"}
    return pd.DataFrame(rows).astype(kinds) if rows else pd.DataFrame()


def _several(values: object) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _split(settings: Settings) -> tuple[InputOptions, Coding | None]:
    for name in settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    for name, choices in ("hdr", ("pq", "hlg")), ("inter_view", ("all", "anchor")):
        if settings.get(name) not in (None, *choices):
            raise HmrcError(f"{name} is {' or '.join(choices)}, not {settings.get(name)!r}")
    size, fps = settings.get("size"), settings.get("fps")
    options = InputOptions(
        size=parse_size("x".join(map(str, _several(size)))) if size else None,
        fps=None if fps is None else parse_fps(str(fps)),
        pix_fmt=settings.get("pix_fmt"),
        hdr=settings.get("hdr"),
        frames=settings.get("frames"),
        skip=settings.get("skip") or 0,
    )
    return options, _coding(settings) if settings.keys() & _CodingKeywords.__annotations__ else None


def _coding(settings: _CodingKeywords) -> Coding:
    max_rate, size = settings.get("max_rate"), settings.get("buffer")
    if (max_rate is None) != (size is None):
        raise HmrcError("max_rate and buffer go together")
    if settings.get("preset") and settings.get("config"):
        raise HmrcError("preset and config exclude each other")
    return Coding(
        preset=settings.get("preset") or Coding.preset,
        config=_path(settings.get("config")),
        intra_period=settings.get("intra_period"),
        hm_options=tuple(_several(settings.get("hm_options") or ())),
        buffer=None
        if size is None
        else Buffer(parse_bitrate(str(max_rate)), parse_bits(str(size))),
        inter_view=settings.get("inter_view") or "all",
        htm_encoder=_path(settings.get("htm_encoder")),
    )
