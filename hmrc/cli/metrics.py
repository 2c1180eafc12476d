"""`hmrc metrics`."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from hmrc.cli.options import PATH, flags
from hmrc.encoding import keywords
from hmrc.errors import HmrcError
from hmrc.files import is_same_file, temporary_folder, whole_file
from hmrc.metrics.catalogue import (
    FAMILIES,
    MetricRequest,
    check_metric_names,
    check_metrics_apply,
    measure,
)
from hmrc.metrics.pairing import open_pair
from hmrc.progress import progress_bar
from hmrc.video import Clip, Frame
from hmrc.video.roi import Roi

metric_flag = click.option(
    "--metric",
    "names",
    metavar="NAME[:KEY=VALUE,...]",
    multiple=True,
    help=f"{', '.join(family.name for family in FAMILIES)}; or FILE.py:function.",
)


def score_text(value: float) -> str:
    return f"{value:{'.4g' if 0 < abs(value) < 0.1 else '.4f'}}"


@click.command("metrics")
@click.argument("original_path", metavar="ORIGINAL", type=PATH)
@click.argument("decoded_path", metavar="DECODED|STREAM", type=PATH)
@flags(keywords.INPUT)
@click.option("--decoded-pix-fmt", metavar="NAME", help="Of a raw DECODED unlike the original.")
@click.option("--decoded-skip", type=click.IntRange(min=0), metavar="N", help="Its frames to skip.")
@metric_flag
@click.option(
    "--roi", "roi_path", type=PATH, help="Also give the PSNR in this region, and outside."
)
@click.option(
    "--probability-map",
    type=PATH,
    metavar="OUT.png",
    help="Draw where HDR-VDP-2 expects the difference to be seen.",
)
@click.option(
    "--map-frame", type=click.IntRange(min=0), default=0, metavar="N", help="The frame to draw."
)
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    original_path: Path,
    decoded_path: Path,
    decoded_pix_fmt: str | None,
    decoded_skip: int | None,
    names: tuple[str, ...],
    roi_path: Path | None,
    probability_map: Path | None,
    map_frame: int,
    as_json: bool,
    **texts: tuple[str, ...],
) -> None:
    """Measure a decoded video against its original.

    It gives the PSNRs and each --metric; for PQ video with no --metric, all the HDR metrics. The
    input flags describe ORIGINAL, and select its frames, as they do for `hmrc encode`.
    """
    input_options = keywords.input_options(texts, keywords.flag)
    requests = [request.loaded() for request in check_metric_names(names)]
    if probability_map:
        _check_map_path(probability_map, [original_path, decoded_path, *filter(None, [roi_path])])
    with temporary_folder() as scratch:
        original, decoded = open_pair(
            *(original_path, decoded_path, input_options, decoded_pix_fmt, decoded_skip, scratch),
            needs_fps=any(request.needs_fps for request in requests),
        )
        if not requests and original.format.colour.hdr == "pq":
            requests = [MetricRequest(family) for family in FAMILIES if family.needs_pq]
        roi = Roi.of(roi_path, original) if roi_path else None
        check_metrics_apply(requests, original.format, roi)
        if probability_map:
            _write_map(probability_map, original, decoded, map_frame, names)
        frames = _with_progress(original)
        usual = ["psnr", "roi_psnr"] if roi else ["psnr"]
        scores = measure([*usual, *requests], frames, decoded, original.format, decoded.format, roi)
    if as_json:
        click.echo(json.dumps({"frames": len(original), **scores}, indent=2, allow_nan=False))
    else:
        width = max(13, *map(len, scores))
        click.echo(f"{'frames':<{width}} {len(original)}")
        for key, value in scores.items():
            click.echo(f"{key:<{width}} {score_text(value)}")


def _with_progress(clip: Clip) -> Iterator[Frame]:
    with progress_bar(clip.name, "frame", len(clip)) as bar:
        for frame in clip:
            yield frame
            bar.update()


def _check_map_path(path: Path, inputs: Sequence[Path]) -> None:
    if any(is_same_file(path, each) for each in inputs):
        raise HmrcError(f"{path}: is an input, and would be overwritten")
    if path.suffix.lower() != ".png":
        raise HmrcError(f"{path}: the probability map is a PNG file; name it .png")


def _write_map(path: Path, original: Clip, decoded: Clip, frame: int, names: Sequence[str]) -> None:
    from hmrc.metrics.hdr_vdp2.meter import HdrVdp2  # loads SciPy

    if frame >= len(original):
        raise HmrcError(f"--map-frame {frame} is past the last frame, {len(original) - 1}")
    request, *_ = check_metric_names(["hdr_vdp2", *names])
    check_metrics_apply([str(request)], original.format)
    meter = HdrVdp2(original.format, decoded.format, **request.model_parameters)
    with whole_file(path) as partial:
        meter.probability_picture(original.frame(frame), decoded.frame(frame)).save(partial, "PNG")
