"""One `lookahead` encode beside one `hm18` encode: python benchmarks/wall_time.py CLIP...

Each is a whole `hmrc encode`, alone on the machine, at the rate of a fixed QP. They take turns, and
the quickest of each counts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import click

QP = 30
METHODS = ("lookahead", "hm18")


class Timing(NamedTuple):
    wall_seconds: float
    cpu_seconds: float  # of all its processes


def encode(clip: Path, *flags: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hmrc", "encode", str(clip), "-o", f"{folder}/a.hevc"]
        summary: dict[str, Any] = json.loads(subprocess.check_output([*command, "--json", *flags]))
    return summary


def timed(clip: Path, *flags: str) -> Timing:
    wall, cpu = time.monotonic(), sum(os.times()[2:4])
    encode(clip, *flags)
    return Timing(time.monotonic() - wall, sum(os.times()[2:4]) - cpu)


def race(clip: Path, preset: str, repeats: int) -> list[Timing]:
    kbps = encode(clip, f"--preset={preset}", f"--qp={QP}", "--speed=draft")["kbps"]
    timings: dict[str, list[Timing]] = {method: [] for method in METHODS}
    for _, method in product(range(repeats), METHODS):
        flags = f"--preset={preset}", f"--bitrate={kbps:.1f}k", f"--method={method}"
        timings[method].append(timed(clip, *flags))
    return list(map(min, timings.values()))


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--preset", "presets", default=("ra", "ldp", "ra-ctc"), multiple=True)
@click.option("--repeats", default=2, type=click.IntRange(min=1), show_default=True)
def main(clips: tuple[Path, ...], presets: tuple[str, ...], repeats: int) -> None:
    print("| Clip | Preset | lookahead, s | hm18, s | Ratio of wall time | Of CPU time |")
    print("|---" * 6 + "|")
    for preset in presets:
        ratios = []
        for clip in clips:
            ours, anchor = race(clip, preset, repeats)
            ratios.append([a / b for a, b in zip(ours, anchor, strict=True)])
            seconds = f"{ours.wall_seconds:.1f} | {anchor.wall_seconds:.1f}"
            print(f"| {clip.stem} | {preset} | {seconds} | {_cells(ratios[-1])} |", flush=True)
        means = list(map(geometric_mean, zip(*ratios, strict=True)))
        print(f"| Mean | {preset} | | | {_cells(means)} |", flush=True)


def _cells(ratios: list[float]) -> str:
    return " | ".join(f"{ratio:.2f}" for ratio in ratios)


if __name__ == "__main__":
    main()
