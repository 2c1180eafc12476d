"""`hmrc sweep`."""

from pathlib import Path

import click

from hmrc.allocators.registry import DEFAULT_METHOD
from hmrc.cli.options import PATH, CommandWithHmOptions, flags, text_flag
from hmrc.encoding import keywords
from hmrc.errors import HmrcError
from hmrc.report import write_report
from hmrc.results.index import index_lock
from hmrc.results.sources import load_results
from hmrc.sweeps.experiment.flags import experiment_of
from hmrc.sweeps.run import Execution, dry_run, run_experiment


@click.command("sweep", cls=CommandWithHmOptions)
@click.argument("inputs", metavar="INPUT...|EXPERIMENT.yaml", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, metavar="DIR", required=True, help="The results' folder."
)
@text_flag(
    "method",
    "[LABEL=]NAME[:KEY=VALUE,...]",
    "Or FILE.py:Class, x265, vvenc or svtav1; `fixed` and `bim` code the QPs. KEY=1,2,3 makes a "
    f"grid.  [default: hm16, {DEFAULT_METHOD}]",
)
@text_flag("encoder", "LABEL=PATH", "Your own HM, with its own rate control.")
@text_flag("metric", "NAME", "Beside PSNR, as vmaf or FILE.py:function.")
@text_flag("qp", "LIST", "Or none, beside --crf.  [default: 22,27,32,37]")
@text_flag("bitrate", "LIST", "Aim at these rates, such as 200k,400k, and not at those of the QPs.")
@text_flag("crf", "LIST", "Methods that can are coded at these CRFs, and not at rates.")
@text_flag("channel", "PATH", "Follow this capacity, in place of QPs and rates. May be repeated.")
@text_flag("max_delay", "LIST", "Over a channel, such as 100ms,200ms.")
@text_flag("channel_scale", "LIST", "Multiply each channel's capacity by each of these.")
@text_flag("channel_start", "LIST", "Start at each of these times into each channel.")
@text_flag("anchor", "LABEL", "The curve to compare with.")
@flags(keywords.INPUT | keywords.CODING)
@text_flag("view", "PATH", "Another view, for MV-HEVC.")
@text_flag("clips", "DIR", "Where an experiment's clips are.")
@text_flag("only_clip", "NAME", "Of an experiment, run this clip alone. May be repeated.")
@text_flag("only_method", "LABEL", "Of an experiment, run this and its anchor. May be repeated.")
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Encodes at once.  [default: all cores]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--replace", is_flag=True, help="Leave the folder's earlier curves out of the report."
)
@click.option("--dry-run", "is_dry", is_flag=True, help="List the jobs and the time to expect.")
def command(
    inputs: tuple[Path, ...],
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    replace: bool,
    is_dry: bool,
    **texts: tuple[str, ...],
) -> None:
    """Code clips at fixed QPs, aim each method at those rates, and report.

    Finished encodes stay in the folder: another sweep there codes only what is missing, and adds
    its methods, metrics and clips to the report.
    """
    experiment = experiment_of(inputs, output, texts, keywords.flag)
    execution = Execution(jobs, scheduler, replace, warns=False)
    if is_dry:
        click.echo(dry_run(experiment, output, execution))
        return
    problems = run_experiment(experiment, output, execution)
    with index_lock(output):
        tables = write_report(load_results([output]), output)
    click.echo(tables)
    click.echo(f"Report: {output / 'report.html'}", err=True)
    if problems:
        raise HmrcError("\n".join(problems))
