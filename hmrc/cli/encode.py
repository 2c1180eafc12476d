"""`hmrc encode`."""

import json
from pathlib import Path
from typing import Any

import click

from hmrc.allocators.registry import DEFAULT_METHOD, Method
from hmrc.cli.options import PATH, RATE, CommandWithHmOptions, coding_flags, input_flags, key_values
from hmrc.encoding import encode
from hmrc.encoding.outputs import work_folder
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp, Outputs, Replay
from hmrc.progress import progress_bar
from hmrc.video import InputOptions, open_clip


@click.command("encode", cls=CommandWithHmOptions)
@click.argument("source", metavar="INPUT", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The stream: .hevc or .mp4.")
@click.option("--qp", type=int, help="Code at this fixed QP.")
@click.option("--bitrate", type=RATE, help="Aim at this rate, such as 500k.")
@click.option("--method", metavar="NAME", help=f"Or FILE.py:Class.  [default: {DEFAULT_METHOD}]")
@click.option("--param", "parameters", metavar="KEY=VALUE", multiple=True, help="For the method.")
@click.option("--budget", type=PATH, help="Follow this budget file.")
@input_flags
@coding_flags
@click.option("--view", "other_views", type=PATH, multiple=True, help="Another view, for MV-HEVC.")
@click.option("--save-budget", type=PATH, help="Write a budget file that replays this encode.")
@click.option("--recon", type=PATH, help="Write the reconstruction as raw YUV.")
@click.option("--trace", type=PATH, help="Write each proposal, answer and outcome as CSV.")
@click.option("--keep", type=PATH, help="Keep HM's command, configuration and log in this folder.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    source: Path,
    other_views: tuple[Path, ...],
    input_options: InputOptions,
    coding: Coding,
    output: Path,
    save_budget: Path | None,
    recon: Path | None,
    trace: Path | None,
    keep: Path | None,
    as_json: bool,
    **control_flags: Any,
) -> None:
    """Code a clip at a QP, at a bit rate, or by a budget file.

    INPUT is raw YUV, Y4M (- for a pipe), or anything that FFmpeg reads. The stream is decoded and
    compared with HM's reconstruction before it is kept.
    """
    control = _control(**control_flags)
    outputs = Outputs(output, save_budget, recon, trace, keep)
    with work_folder(keep) as scratch:
        views = [open_clip(path, input_options, scratch) for path in (source, *other_views)]
        with progress_bar(views[0].name, "frame", sum(map(len, views))) as bar:
            result = encode(views, control, coding, outputs, bar.update)
    if as_json:
        everything = result.summary | {"provenance": result.provenance}
        click.echo(json.dumps(everything, indent=2, allow_nan=False))
    else:
        click.echo(_as_text(result.summary))


def _control(
    qp: int | None,
    bitrate: int | None,
    budget: Path | None,
    method: str | None,
    parameters: tuple[str, ...],
) -> Control:
    if bitrate is None and (method or parameters):
        raise click.UsageError("--method and --param go with --bitrate.")
    match qp, bitrate, budget:
        case int(), None, None:
            return FixedQp(qp)
        case None, int(), None:
            return Bitrate(bitrate, Method(method or DEFAULT_METHOD, key_values(parameters)))
        case None, None, Path():
            return Replay(budget)
    raise click.UsageError("Give one of --qp, --bitrate and --budget.")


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
