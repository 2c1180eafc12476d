"""`hmrc encode`."""

import json
from pathlib import Path
from typing import Any

import click

from hmrc.cli.metrics import metric_flag, score_text
from hmrc.cli.options import PATH, CommandWithHmOptions, flags
from hmrc.encoding import keywords
from hmrc.encoding.keywords import flag
from hmrc.encoding.measuring import StreamMetrics
from hmrc.encoding.outputs import opened_views
from hmrc.encoding.settings import Outputs
from hmrc.encoding.targets.encode import encode_towards
from hmrc.encoding.targets.kinds import QualityTarget
from hmrc.metrics.catalogue import check_metric_names
from hmrc.progress import progress_bar
from hmrc.units import parse_key_values


@click.command("encode", cls=CommandWithHmOptions)
@click.argument("source", metavar="INPUT", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help=".hevc, .mp4, .mov or .mkv.")
@flags(keywords.CONTROL)
@click.option("--param", "parameters", metavar="KEY=VALUE", multiple=True, help="For the method.")
@flags(keywords.INPUT | keywords.CODING)
@click.option("--view", "other_views", type=PATH, multiple=True, help="Another view, for MV-HEVC.")
@click.option("--audio", is_flag=True, help="Copy the input's audio tracks into the container.")
@metric_flag
@click.option("--save-budget", type=PATH, help="Write a budget file that replays this encode.")
@click.option("--recon", type=PATH, help="Write the reconstruction as raw YUV.")
@click.option("--trace", type=PATH, help="Write each proposal, answer and outcome as CSV.")
@click.option("--keep", type=PATH, help="Keep HM's command, configuration and log in this folder.")
@click.option("--jobs", type=int, metavar="N", help="Segments at once.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Code the segments on this Dask cluster.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    source: Path,
    other_views: tuple[Path, ...],
    parameters: tuple[str, ...],
    output: Path,
    audio: bool,
    names: tuple[str, ...],
    save_budget: Path | None,
    recon: Path | None,
    trace: Path | None,
    keep: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **texts: tuple[str, ...],
) -> None:
    """Code a clip at a QP, a bit rate, a quality or a size, over a channel, or by a budget file.

    INPUT is raw YUV, Y4M (- for a pipe), or anything that FFmpeg reads. The stream is decoded and
    compared with HM's reconstruction before it is kept.
    """
    options, coding, control = keywords.of_one_encode(texts, parse_key_values(parameters), flag)
    outputs = Outputs(output, save_budget, recon, trace, keep, audio=audio)
    workers = keywords.workers(coding, jobs, scheduler, flag)
    requests, target = check_metric_names(names), keywords.target(texts, flag)
    with (
        opened_views((source, *other_views), options, keep) as (views, work),
        progress_bar(views[0].name, "frame", sum(map(len, views))) as bar,
    ):
        metrics = StreamMetrics.checked(requests, views, coding)
        result = encode_towards(
            target, views, control, coding, outputs, work, metrics, workers, bar.update
        )
    if as_json:
        everything = result.summary | {"warnings": result.warnings, "provenance": result.provenance}
        click.echo(json.dumps(everything, indent=2, allow_nan=False))
    else:
        keys = {key for x in (metrics.requests if metrics else ()) for key in x.family.labels}
        if isinstance(target, QualityTarget) and target.request.family.name != "psnr":
            keys |= {*target.request.family.labels, f"target_{target.key}"}
        scores = {key: score_text(value) for key, value in result.summary.items() if key in keys}
        click.echo(_as_text(result.summary | scores))


def _as_text(summary: dict[str, Any]) -> str:
    summary = dict(summary)
    for index, view in enumerate(summary.pop("views", ())):
        summary |= {f"view{index}_{name}": view[name] for name in ("kbps", "psnr_y")}
    width = max(map(len, summary))
    return "\n".join(
        f"{name:<{width}}  {f'{value:.3f}' if isinstance(value, float) else value}"
        for name, value in summary.items()
        if value is not None
    )
