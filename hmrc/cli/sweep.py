"""`hmrc sweep`."""

from pathlib import Path
from typing import Any

import click

from hmrc.allocators.registry import DEFAULT_METHOD
from hmrc.cli.options import PATH, CommandWithHmOptions, Parsed, coding_flags, input_flags
from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError
from hmrc.report import write_report
from hmrc.sweep.dry_run import dry_run
from hmrc.sweep.folder import index_lock
from hmrc.sweep.request import Request
from hmrc.sweep.run import Execution, run_study
from hmrc.sweep.study import Targets, parse_qps, parse_rates
from hmrc.video import InputOptions


@click.command("sweep", cls=CommandWithHmOptions)
@click.argument("inputs", metavar="INPUT...|EXPERIMENT.yaml", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, metavar="DIR", required=True, help="The results' folder."
)
@click.option(
    "--method",
    "methods",
    metavar="[LABEL=]NAME[:KEY=VALUE,...]",
    multiple=True,
    help=f"Or FILE.py:Class; `fixed` alone codes only the QPs.  [default: hm16, {DEFAULT_METHOD}]",
)
@click.option(
    "--encoder",
    "encoders",
    metavar="LABEL=PATH",
    multiple=True,
    help="Your own HM, with its own rate control.",
)
@click.option("--metric", "metrics", metavar="NAME", multiple=True, help="Beside PSNR, as vmaf.")
@click.option("--qp", type=Parsed("list", parse_qps), multiple=True, help="[default: 22,27,32,37]")
@click.option(
    "--bitrate",
    type=Parsed("list", parse_rates),
    multiple=True,
    help="Aim at these rates, such as 200k,400k, and not at those of the QPs.",
)
@click.option("--anchor", metavar="LABEL", help="The curve to compare with.")
@input_flags
@coding_flags
@click.option("--view", "other_views", type=PATH, multiple=True, help="Another view, for MV-HEVC.")
@click.option(
    "--clips",
    "clip_folders",
    type=PATH,
    metavar="DIR",
    multiple=True,
    help="Where an experiment's clips are.",
)
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Encodes at once.  [default: all cores]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--replace", is_flag=True, help="Leave the folder's earlier curves out of the report."
)
@click.option("--dry-run", "is_dry", is_flag=True, help="List the jobs and the time to expect.")
def command(
    input_options: InputOptions,
    coding: Coding,
    qp: tuple[list[int], ...],
    bitrate: tuple[list[int], ...],
    jobs: int | None,
    scheduler: str | None,
    replace: bool,
    is_dry: bool,
    **flags: Any,
) -> None:
    """Code clips at fixed QPs, aim each method at those rates, and report.

    Finished encodes stay in the folder: another sweep there codes only what is missing, and adds
    its methods, metrics and clips to the report.
    """
    sets_coding = click.get_current_context().params["preset"] or coding != Coding()
    request = Request(
        options=input_options,
        coding=coding if sets_coding else None,
        targets=Targets(_joined(qp), _joined(bitrate)),
        **flags,
    )
    execution = Execution(jobs, scheduler, replace)
    if is_dry:
        click.echo(dry_run(request.study(), request.output, execution))
        return
    problems = run_study(request.study(), request.command(), request.output, execution)
    _report(request.output)
    if problems:
        raise HmrcError("\n".join(problems))


def _joined(lists: tuple[list[int], ...]) -> tuple[int, ...]:
    return tuple(number for numbers in lists for number in numbers)


def _report(folder: Path) -> None:
    with index_lock(folder):
        tables = write_report([folder], folder, None)
    click.echo(tables)
    click.echo(f"Report: {folder / 'report.html'}", err=True)
