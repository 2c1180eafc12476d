"""`hmrc bd`."""

import json
from pathlib import Path

import click

from hmrc.cli.options import PATH
from hmrc.metrics.bjontegaard import INTERPOLATIONS
from hmrc.metrics.curve_files import compare_curves, figure_keys, read_curves


@click.command("bd")
@click.argument("anchor", metavar="ANCHOR.csv", type=PATH)
@click.argument("test", metavar="TEST.csv", type=PATH)
@click.option(
    "--interpolation",
    type=click.Choice(INTERPOLATIONS),
    default="pchip",
    show_default=True,
    help="cubic is the older papers'.",
)
@click.option(
    "--metric",
    "other_metrics",
    metavar="COLUMN",
    multiple=True,
    help="A further column of quality, in which higher is better.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    anchor: Path, test: Path, interpolation: str, other_metrics: tuple[str, ...], as_json: bool
) -> None:
    """Give the BD-rate and BD-PSNR between two curves.

    Each file has a row per encode, with the columns kbps, psnr_y and any other metric. A negative
    BD-rate means that TEST needs fewer bits than ANCHOR for the same quality.
    """
    curves = read_curves(anchor, other_metrics), read_curves(test, other_metrics)
    figures = compare_curves(*curves, interpolation)
    if as_json:
        by_key = {
            key: value
            for metric, values in figures.items()
            for key, value in zip(figure_keys(metric), values, strict=True)
        }
        click.echo(json.dumps(by_key, indent=2, allow_nan=False))
        return
    width = max(map(len, ["metric", *figures]))
    click.echo(f"{'metric':<{width}}  {'BD-rate %':>10}  {'BD-quality':>10}")
    for metric, values in figures.items():
        cells = (f"{'-':>10}" if value is None else f"{value:+z10.4f}" for value in values)
        click.echo(f"{metric:<{width}}  {'  '.join(cells)}")
