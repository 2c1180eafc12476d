"""hmrc's two speeds beside unpatched HM: python benchmarks/speed.py [CLIP]...

A time is the CPU time of a whole encode less that of its first frame, summed over the QPs.
"""

import logging
import math
import sys
import tempfile
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean

import click
from speed_encoders import Encoder, Job, Run, hmrc_at, unpatched_hm

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from synthetic import write_clip

import hmrc
from hmrc.encoders.hm.build import STOCK, encoder_path
from hmrc.process import run_tool
from hmrc.video import Clip, InputOptions, open_clip

QPS = (22, 27, 32, 37)
PRESETS = ("ai", "ldp", "ra", "ra-ctc")


@dataclass(frozen=True)
class Standing:
    """Of one encoder on one clip and preset."""

    seconds: float
    speed: float  # HM's time over this encoder's
    bd_rate: float  # in per cent against HM, by luma PSNR
    share_outside_hm: float


Table = dict[tuple[str, str, str], Standing]  # by clip, preset and encoder


def beyond_first_frame(encoder: Encoder, job: Job, repeats: int) -> Run:
    def quickest(job: Job) -> Run:
        return min((encoder(job) for _ in range(repeats)), key=lambda run: run.cpu_seconds)

    first, whole = quickest(replace(job, frames=1)), quickest(job)
    whole.cpu_seconds -= first.cpu_seconds
    whole.hm_seconds -= first.hm_seconds
    return whole


def race(
    job: Job, encoders: dict[str, Encoder], qps: tuple[int, ...], repeats: int
) -> dict[str, Standing]:
    """The encoders take turns at each QP, so that all meet the same load."""
    curves: dict[str, list[Run]] = {name: [] for name in encoders}
    for qp, (name, encoder) in product(qps, encoders.items()):
        curves[name].append(beyond_first_frame(encoder, replace(job, qp=qp), repeats))
    for stock, exact in zip(curves["HM"], curves["exact"], strict=True):
        if stock.stream != exact.stream:
            raise click.ClickException(f"{job.clip.name}, {job.preset}: the stream is not HM's")
        stock.psnr_y = exact.psnr_y

    def points(curve: list[Run]) -> tuple[list[int], list[float]]:
        return [len(run.stream) for run in curve], [run.psnr_y for run in curve]

    def standing(curve: list[Run]) -> Standing:
        seconds = sum(run.cpu_seconds for run in curve)
        return Standing(
            seconds,
            sum(run.cpu_seconds for run in curves["HM"]) / seconds,
            hmrc.bd_rate(*points(curves["HM"]), *points(curve))
            if len(qps) >= len(QPS)
            else math.nan,
            1 - sum(run.hm_seconds for run in curve) / seconds,
        )

    return {name: standing(curve) for name, curve in curves.items()}


def mean_of(table: Table, encoder: str, preset: str | None = None) -> Standing:
    rows = [row for key, row in table.items() if key[2] == encoder and preset in (None, key[1])]
    return Standing(
        geometric_mean(row.seconds for row in rows),
        geometric_mean(row.speed for row in rows),
        fmean(row.bd_rate for row in rows),
        fmean(row.share_outside_hm for row in rows),
    )


def print_row(clip: str, preset: str, hm: Standing, exact: Standing, draft: Standing) -> None:
    shares = f"{exact.share_outside_hm:.0%}, {draft.share_outside_hm:.0%}"
    speeds = f"{exact.speed:.1f} | {draft.speed:.1f} | {draft.bd_rate:+.1f}"
    print(f"| {clip} | {preset} | {hm.seconds:.1f} | {speeds} | {shares} |", flush=True)


def opened(source: Path, frames: int, folder: Path) -> Clip:
    """As Y4M, so that no encoder's time includes the decoding of its input."""
    copy = folder / f"{source.stem}.y4m"
    command = ["ffmpeg", "-v", "error", "-i", str(source), "-frames:v", str(frames)]
    run_tool(f"reading {source}", [*command, "-strict", "-1", str(copy)])
    return open_clip(copy, InputOptions(), folder)


@click.command(help="Without CLIPS, a seeded synthetic clip is coded.")
@click.argument("clips", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--frames", default=17, type=click.IntRange(min=2), show_default=True)
@click.option("--preset", "presets", default=PRESETS, multiple=True, show_default=True)
@click.option("--qp", "qps", default=QPS, multiple=True, help="A BD-rate needs four.")
@click.option("--repeats", default=1, type=click.IntRange(min=1), show_default=True)
def main(
    clips: tuple[Path, ...],
    frames: int,
    presets: tuple[str, ...],
    qps: tuple[int, ...],
    repeats: int,
) -> None:
    ours = {"HM": unpatched_hm, "exact": hmrc_at("exact"), "draft": hmrc_at("draft")}
    encoder_path(STOCK), encoder_path()
    logging.getLogger("hmrc").setLevel(logging.ERROR)  # short clips break their levels
    table: Table = {}
    print("| Clip | Preset | HM, s | Exact | Draft | Its BD-rate, % | Time outside HM |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for source in clips or [write_clip(Path(scratch, "synthetic.y4m"), 320, 192, frames)]:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            clip = opened(source, frames, folder)
            ours["draft"](Job(clip, "ai", QPS[-1], 1, folder))  # pays for what is done only once
            for preset in presets:
                rows = race(Job(clip, preset, 0, len(clip), folder), ours, qps, repeats)
                table |= {(clip.name, preset, name): row for name, row in rows.items()}
                print_row(clip.name, preset, *(rows[name] for name in ours))
    for which in (*presets, None):
        print_row("Mean", which or "all", *(mean_of(table, name, which) for name in ours))
    print("\nEvery exact stream is HM's. Exact and Draft are HM's time over theirs.")


if __name__ == "__main__":
    main()
