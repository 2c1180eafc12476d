"""hmrc report"""

from pathlib import Path

import click


@click.command("report")
@click.argument(
    "sources",
    metavar="(DIR|LOG|TABLE.csv)...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path),
)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Where the files go. Default: a single sweep's own folder; otherwise, only print.",
)
@click.option(
    "--anchor",
    metavar="NAME",
    help="The curve to compare with. Default: the experiment's, else hm16, hm18 or fixed.",
)
def command(sources: tuple[Path, ...], output: Path | None, anchor: str | None) -> None:
    """Compare sweeps, HM logs and published curves: tables, figures and a page.

    A source is a sweep's folder, a log of any HM or HTM, a folder of .log files, or a CSV table
    with the columns kbps and psnr_y, and if need be clip, condition and method.
    """
    from hmrc.report import write_report
    from hmrc.results.sources import is_sweep, load_results

    if output is None and len(sources) == 1 and is_sweep(sources[0]):
        output = sources[0]
    click.echo(write_report(load_results(sources, anchor, output), output))
    if output is not None:
        click.echo(f"Report: {output / 'report.html'}", err=True)
