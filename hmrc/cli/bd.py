"""`hmrc bd`."""

import json
import math
from pathlib import Path

import click

from hmrc.cli.options import PATH
from hmrc.errors import HmrcError, log
from hmrc.metrics.bjontegaard import DECIBELS, INTERPOLATIONS, Scale
from hmrc.metrics.catalogue import LABELS
from hmrc.results.comparison import mean_score
from hmrc.results.figures import bd_figures
from hmrc.results.model import CurveSet, Metric
from hmrc.results.rd_tables import read_curve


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
    curves = {"anchor": read_curve(anchor, other_metrics), "test": read_curve(test, other_metrics)}
    pair = CurveSet(curves["anchor"][0].clip, "", curves)
    figures = _figures(pair, interpolation, f"{anchor} (anchor) and {test} (test)")
    if as_json:
        by_key = {key: value for values in figures.values() for key, value in values.items()}
        click.echo(json.dumps(by_key, indent=2, allow_nan=False))
        return
    width = max(map(len, ["metric", *figures]))
    click.echo(f"{'metric':<{width}}  {'BD-rate %':>10}  {'BD-quality':>10}")
    for metric, values in figures.items():
        cells = (f"{'-':>10}" if value is None else f"{value:+z10.4f}" for value in values.values())
        click.echo(f"{metric:<{width}}  {'  '.join(cells)}")


def _figures(pair: CurveSet, interpolation: str, files: str) -> dict[str, dict[str, float | None]]:
    """BD-rate and BD-quality for each metric in both files, Y-PSNR first.

    The first BD-rate must exist. Any other that does not is None, with a warning.
    """
    first, second = (curve[0].summary for curve in pair.curves.values())
    metrics = sorted((x for x in first if x in second and x != "kbps"), key="psnr_y".__ne__)
    if not metrics:
        raise HmrcError(f"{files} have no metric in common")
    unpaired = sorted(first.keys() ^ second.keys())
    warnings = [f"{metric} is in only one of the files, and is left out" for metric in unpaired]
    figures: dict[str, dict[str, float | None]] = {}
    for metric in metrics:
        scale = DECIBELS if metric in LABELS or "snr" in metric else Scale(lossless=math.inf)
        for key, figure in bd_figures(Metric(metric, metric, scale), interpolation).items():
            score = mean_score(figure, [pair], "test", "anchor")
            assert score is not None
            if score.value is None and not figures:
                raise HmrcError(f"{files}: {metric}: {score.warnings[0]}")
            figures.setdefault(metric, {})[key] = score.value
            warnings += [f"{metric}: {warning}" for warning in score.warnings]
    for warning in dict.fromkeys(warnings):
        log.warning(warning)
    return figures
