"""The commands as functions. Keywords are named after the flags, and take the same texts."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from hmrc import encoding
from hmrc.encoding import keywords
from hmrc.encoding.outputs import work_folder
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Outputs
from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import bd_rate
from hmrc.report import write_report
from hmrc.results.index import index_lock
from hmrc.results.model import Results
from hmrc.results.sources import load_results
from hmrc.sweeps.flags import experiment_of
from hmrc.sweeps.run import Execution, run_experiment
from hmrc.video import Hdr, open_clip

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["bd_rate", "encode", "sweep"]

File = str | os.PathLike[str]
Rate = float | str


class Settings(TypedDict, total=False):
    """The keywords that `encode` and `sweep` share."""

    size: str | tuple[int, int]
    fps: str | float | Fraction
    pix_fmt: str
    hdr: Hdr
    frames: int
    skip: int
    preset: str | Sequence[str]
    config: File | Sequence[File]
    intra_period: int
    max_rate: Rate
    buffer: Rate
    hrd: bool
    speed: Literal["exact", "draft"]
    inter_view: Literal["all", "anchor"]
    htm_encoder: File
    hm_options: Sequence[str]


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
    texts = _texts(settings, qp=qp, bitrate=bitrate, method=method, budget=budget)
    options, coding = keywords.input_options(texts), keywords.coding(texts)
    control = keywords.control(texts, params or {})
    outputs = Outputs(Path(output), *map(_path, (save_budget, recon, trace, keep)))
    with work_folder(outputs.keep) as scratch:
        clips = [open_clip(Path(file), options, scratch) for file in (source, *_several(views))]
        return encoding.encode(clips, control, coding, outputs)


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
    own = [f"{label}={os.fspath(path)}" for label, path in (encoders or {}).items()]
    texts = _texts(settings, view=views, clips=clips, qp=qp, bitrate=bitrate, method=methods)
    texts |= _texts({}, encoder=own, metric=metrics, anchor=anchor)
    if jobs is not None and jobs < 1:
        raise HmrcError(f"jobs must be 1 or more, not {jobs}")
    folder = Path(output)
    experiment = experiment_of(list(map(Path, _several(inputs))), folder, texts)
    problems = run_experiment(experiment, folder, Execution(jobs, scheduler, replace, quiet))
    with index_lock(folder):
        results = load_results([folder])
        write_report(results, folder)
    if problems:
        raise HmrcError("\n".join(problems))
    return _table(results)


def _table(results: Results) -> "pd.DataFrame":
    import pandas as pd

    # As they were asked for, also where a method's rates do not fall in that order.
    curves = (curve for each in results.sets for curve in each.curves.values())
    rows = [
        result.row | {"stream": result.stored and result.stored.stream}
        for curve in curves
        for result in sorted(curve, key=lambda each: (each.qp or 0, -(each.target_bps or 0)))
    ]
    kinds = {"qp": "Int64", "target_kbps": "float", "rate_error_percent": "float"}
    return pd.DataFrame(rows).astype(kinds) if rows else pd.DataFrame()


def _several(values: object) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _texts(settings: Settings, **others: object) -> dict[str, list[str]]:
    """The keywords as the command line would give them."""
    for name in settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    given: dict[str, object] = {**settings, **others}
    if size := given.get("size"):
        given["size"] = "x".join(map(str, _several(size)))
    return {
        name: [os.fspath(x) if isinstance(x, os.PathLike) else str(x) for x in _several(value)]
        for name, value in given.items()
        if value is not None and value != ""
    }
