"""The commands as functions.

```python
import hmrc

result = hmrc.encode("Foreman.y4m", "foreman.hevc", bitrate="300k", preset="ldp")
print(result.summary["kbps"], result.summary["psnr_y"])

table = hmrc.sweep("Foreman.y4m", "out", methods=["hm16", "hm18"], preset="ldp")
anchor, test = (table[table.method == name] for name in ("hm16", "hm18"))
print(hmrc.bd_rate(anchor.kbps, anchor.psnr_y, test.kbps, test.psnr_y))
```

Keywords are named after the flags, and take the same texts. A rate is a number of bits per second,
or a text such as `"1.5M"`; a time is seconds, or a text such as `"150ms"`. Bad input and failed
encodes raise `HmrcError`, and warnings go to the `logging` logger `hmrc`. The package is typed.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from hmrc.allocators.anchors import Caller
from hmrc.allocators.registry import MethodLike
from hmrc.encoders import Features
from hmrc.encoding import keywords
from hmrc.encoding.keywords import as_texts, channel_keywords, several
from hmrc.encoding.measuring import StreamMetrics
from hmrc.encoding.outputs import opened_views
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Outputs
from hmrc.encoding.stepping.journal import read_trace_file
from hmrc.encoding.stepping.run import File, Run, start_run
from hmrc.encoding.targets.encode import encode_towards
from hmrc.encoding.targets.kinds import QualityTarget, Target, parse_target
from hmrc.errors import HmrcError
from hmrc.metrics.bjontegaard import bd_rate
from hmrc.metrics.catalogue import check_metric_names
from hmrc.metrics.own import MetricFunction
from hmrc.report import write_report
from hmrc.results.index import index_lock
from hmrc.results.model import Results
from hmrc.results.sources import load_results
from hmrc.results.traces import sweep_trace
from hmrc.sweeps.experiment.flags import experiment_of
from hmrc.sweeps.experiment.model import Flags
from hmrc.sweeps.experiment.objects import given_methods, given_metrics
from hmrc.sweeps.run import Execution, run_experiment
from hmrc.video import Hdr

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["encode", "start", "Run", "sweep", "read_trace", "bd_rate"]  # noqa: RUF022 (the order of the reference)

Rate = float | str
Time = float | str


class Settings(TypedDict, total=False):
    """The keywords that `encode`, `start` and `sweep` share. Only a sweep takes several presets."""

    size: str | tuple[int, int]
    fps: str | float | Fraction
    pix_fmt: str
    hdr: Hdr
    frames: int
    skip: int
    preset: str | Sequence[str]
    config: File | Sequence[File]
    intra_period: int
    keyframes: int | File | Sequence[int | str]
    closed_gop: bool
    segment: int | str
    max_rate: Rate
    buffer: Rate
    roi: File
    roi_weight: float
    hrd: bool
    details: bool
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
    crf: float | None = None,
    target: str | tuple[str | MetricFunction, float] | None = None,
    channel: File | None = None,
    max_delay: Time | None = None,
    channel_scale: float | None = None,
    channel_start: Time | None = None,
    method: MethodLike | None = None,
    params: Mapping[str, object] | None = None,
    budget: File | None = None,
    views: Sequence[File] = (),
    save_budget: File | None = None,
    recon: File | None = None,
    trace: File | None = None,
    keep: File | None = None,
    audio: bool = False,
    metrics: str
    | MetricFunction
    | Iterable[str | MetricFunction]
    | Mapping[str, MetricFunction] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> EncodeResult:
    """Code a clip at a `qp`, by a `budget` file, or with a `method`.

    A method aims at a `bitrate`, a `crf` or a `target`, or follows a `channel` within `max_delay`.
    It is a name, an `Allocator` class or an instance, and `params` are its parameters. A `target`
    is a text such as `"vmaf=93"` or `"size=20MB"`, or a metric and its value, as in `(mae, 2.5)`.
    `views` are the files of the views after the first. `save_budget`, `recon`, `trace` and `keep`
    name further outputs. `audio` copies the source's audio into the container. `metrics` are as
    for `sweep`, and their values go into the summary. `jobs` and `scheduler` go with `segment`.
    """
    over = channel_keywords(channel, max_delay, channel_scale, channel_start)
    texts = as_texts(settings, qp=qp, bitrate=bitrate, crf=crf, budget=budget, **over)
    texts["target"] = [] if target is None else [str(target)]
    options, coding, control = keywords.of_one_encode(texts, params or {}, method=method or None)
    aim = _target_of(*target) if isinstance(target, tuple) else keywords.target(texts)
    outputs = Outputs(Path(output), *map(_path, (save_budget, recon, trace, keep)), audio=audio)
    workers = keywords.workers(coding, jobs, scheduler)
    with opened_views(map(Path, (source, *several(views))), options, outputs.keep) as (clips, work):
        measured = StreamMetrics.checked(given_metrics(metrics), clips, coding)
        return encode_towards(aim, clips, control, coding, outputs, work, measured, workers)


def start(
    source: File,
    *,
    qp: int | None = None,
    bitrate: Rate | None = None,
    crf: float | None = None,
    channel: File | None = None,
    max_delay: Time | None = None,
    channel_scale: float | None = None,
    channel_start: Time | None = None,
    method: MethodLike | None = None,
    params: Mapping[str, object] | None = None,
    budget: File | None = None,
    views: Sequence[File] = (),
    save_budget: File | None = None,
    recon: File | None = None,
    trace: File | None = None,
    keep: File | None = None,
    qp_block_size: int | None = None,
    slice_offsets: bool = False,
    reconstruction: bool = False,
    **settings: Unpack[Settings],
) -> Run:
    """Start an encode that waits for your decision at each picture. See `stepping.md`.

    The keywords are `encode`'s, but there is no default method: the proposals are `hm16`'s.
    `qp_block_size`, `slice_offsets` and `reconstruction` ask for what an allocator would with
    `qp_block_size()`, `uses_slice_offsets` and `needs_reconstruction`.
    """
    if method is None and (bitrate, crf, channel) != (None, None, None):
        method = Caller
    over = channel_keywords(channel, max_delay, channel_scale, channel_start)
    texts = as_texts(settings, qp=qp, bitrate=bitrate, crf=crf, budget=budget, **over)
    options, coding, control = keywords.of_one_encode(texts, params or {}, method=method or None)
    outputs = Outputs(None, *map(_path, (save_budget, recon, trace, keep)))
    features = Features(qp_block_size, reconstruction, slice_offsets=slice_offsets)
    with opened_views(map(Path, (source, *several(views))), options, outputs.keep) as (clips, work):
        return start_run(clips, control, coding, features, outputs, work)


def sweep(
    inputs: File | Iterable[File],
    output: File,
    *,
    methods: MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike] = (),
    encoders: Mapping[str, File] | None = None,
    metrics: str
    | MetricFunction
    | Iterable[str | MetricFunction]
    | Mapping[str, MetricFunction] = (),
    qp: int | str | Iterable[int] = (),
    bitrate: Rate | Iterable[Rate] = (),
    crf: float | str | Iterable[float] = (),
    channel: File | Iterable[File] = (),
    max_delay: Time | Iterable[Time] = (),
    channel_scale: float | Iterable[float] = (),
    channel_start: Time | Iterable[Time] = (),
    anchor: str | Sequence[str] | None = None,
    views: Sequence[File] = (),
    clips: File | Iterable[File] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    quiet: bool = False,
    **settings: Unpack[Settings],
) -> "pd.DataFrame":
    """Sweep clips, or an experiment file, into the folder `output`, and write its report.

    `methods` and `metrics` are texts, as for `--method` and `--metric`. A method may also be an
    `Allocator` class or instance, and a metric a `function(original, decoded)` (see `metrics.md`);
    a mapping gives each its name. `encoders` maps labels to your own HM binaries. `quiet` shows no
    progress. A script needs no `__main__` guard.

    Returns a row for each encode that the report covers: the columns of `results.csv`, and the
    path of the `stream`. If an encode fails or an expected bound is missed, the rest is finished
    and reported before `HmrcError` is raised.
    """
    own = [f"{label}={os.fspath(path)}" for label, path in (encoders or {}).items()]
    over = channel_keywords(channel, max_delay, channel_scale, channel_start)
    texts = as_texts(settings, view=views, clips=clips, qp=qp, bitrate=bitrate, crf=crf, **over)
    texts |= as_texts({}, encoder=own, anchor=anchor)
    if jobs is not None and jobs < 1:
        raise HmrcError(f"jobs must be 1 or more, not {jobs}")
    folder = Path(output)
    flags: Flags = {"method": given_methods(methods), "metric": given_metrics(metrics), **texts}
    experiment = experiment_of(list(map(Path, several(inputs))), folder, flags)
    problems = run_experiment(experiment, folder, Execution(jobs, scheduler, replace, quiet))
    with index_lock(folder):
        results = load_results([folder])
        write_report(results, folder)
    if problems:
        raise HmrcError("\n".join(problems))
    return _table(results)


def read_trace(source: File) -> "pd.DataFrame":
    """The features, decision and outcome of every picture and CTU, a row for each.

    `source` is a file that `trace` wrote, or a sweep's folder. A sweep's rows start with `clip`,
    `condition`, `method`, `target_kbps` and `point_qp`, which name the encode. A picture's own row
    has no `ctu`, and follows those of its CTUs.
    """
    path = Path(source)
    return sweep_trace(path) if path.is_dir() else read_trace_file(path)


def _table(results: Results) -> "pd.DataFrame":
    import pandas as pd

    # Rows keep the order that was asked for, even if a method's rates came out in another.
    curves = (curve for each in results.sets for curve in each.curves.values())
    rows = [
        result.row | {"stream": result.stored and result.stored.stream}
        for curve in curves
        for result in sorted(curve, key=lambda each: each.order)
    ]
    kinds = {"qp": "Int64", "target_kbps": "float", "rate_error_percent": "float"}
    return pd.DataFrame(rows).astype(kinds) if rows else pd.DataFrame()


def _target_of(*pair: object) -> Target:
    if len(pair) != 2:
        raise HmrcError(f"target: expected a metric and its value, not {pair}")
    metric, value = pair
    if isinstance(metric, str):
        return parse_target(f"{metric}={value}")
    name = getattr(metric, "__name__", "")
    (request,) = check_metric_names(
        given_metrics({name if name.isidentifier() else "metric": metric})
    )
    return QualityTarget.of(request, value)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)
