"""What --segment costs, and what it survives: python benchmarks/segments.py --help

Flags that a command does not know go to `hmrc encode`.
"""

import json
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import psutil
from distributed import LocalCluster

import hmrc
from hmrc.files import usable_cores

NEAR_JOIN_FRAMES = 4
takes_flags = click.argument("flags", nargs=-1, type=click.UNPROCESSED)
takes_clip = click.argument("clip", type=click.Path(exists=True))


@dataclass
class Usage:
    """Of an encode with all of its processes, sampled once a second."""

    wall_seconds: float = 0
    serial_seconds: float = 0  # the CPU time of the main process and of its decoders
    peak_memory_bytes: int = 0
    peak_disk_bytes: int = 0

    def __str__(self) -> str:
        return (
            f"{self.wall_seconds:.0f} s, at most {self.peak_memory_bytes / 1e9:.2f} GB of memory "
            f"and {self.peak_disk_bytes / 1e9:.2f} GB of disk"
        )


class Encode:
    """`hmrc encode`, with its output and all of its temporary files in one folder."""

    def __init__(self, clip: str, folder: Path, *flags: str) -> None:
        folder.mkdir(exist_ok=True)
        self.stream, self._results = folder / "out.hevc", folder / "out.json"
        command = sys.executable, "-m", "hmrc", "encode", clip, "-o", self.stream, "--json", *flags
        self._started = time.monotonic()
        with self._results.open("w") as results:
            environment = os.environ | {"TMPDIR": str(folder)}
            self._process = psutil.Popen(command, stdout=results, env=environment)

    def watch(self, until: Callable[[], bool] = lambda: False) -> Usage:
        usage, seconds_by_pid = Usage(), {}
        while self._process.poll() is None and not until():
            with suppress(psutil.Error, OSError):  # processes and files come and go
                processes = [self._process, *self._process.children(recursive=True)]
                memory = sum(each.memory_full_info().pss for each in processes)
                usage.peak_memory_bytes = max(usage.peak_memory_bytes, memory)
                for each in self._process, *self._process.children():
                    if "worker_process" not in " ".join(each.cmdline()):
                        seconds_by_pid[each.pid] = sum(each.cpu_times()[:2])
                disk = sum(512 * path.stat().st_blocks for path in self.stream.parent.rglob("*"))
                usage.peak_disk_bytes = max(usage.peak_disk_bytes, disk)
            time.sleep(1)
        usage.wall_seconds = time.monotonic() - self._started
        usage.serial_seconds = sum(seconds_by_pid.values())
        return usage

    def summary(self) -> dict[str, Any]:
        if self._process.wait():
            raise click.ClickException("the encode failed")
        return dict(json.loads(self._results.read_text()))

    def finished_segments(self) -> int:
        return len(list(self.stream.parent.glob("*.segments/*/segment*/head.json")))

    def kill(self) -> None:
        for each in self._process, *self._process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                each.kill()


@click.group(context_settings={"ignore_unknown_options": True})
@click.pass_context
def main(context: click.Context) -> None:
    context.obj = Path(context.with_resource(tempfile.TemporaryDirectory()))


@main.command()
@click.argument("clips", nargs=-1, metavar="CLIP:KBPS...")
@click.option("--segment", "length", default=64, help="In frames, a multiple of 32.")
@click.option("--points", default=4, help="Each rate is half of the one before.")
@click.option("--preset", default="ra-ctc")
@click.pass_obj
def quality(folder: Path, clips: Sequence[str], length: int, points: int, preset: str) -> None:
    """lookahead in segments against the sequential encode, in draft."""
    print("| Clip | Y | YUV | Pooled | Rate error | Worst frame at a join | Anywhere | CPU time |")
    for clip, _, kbps in (each.rpartition(":") for each in clips):
        settings: dict[str, Any] = {"preset": preset, "intra_period": 32, "speed": "draft"}
        whole, split = (
            [
                hmrc.encode(clip, folder / "a.hevc", bitrate=f"{kbps_here}k", **settings, **extra)
                for kbps_here in (float(kbps) / 2**point for point in range(points))
            ]
            for extra in ({}, {"segment": length})
        )
        columns = [
            {key: [x.summary[key] for x in curve] for key in curve[0].summary}
            for curve in (whole, split)
        ]
        bd_rates = [
            hmrc.bd_rate(*(each[key] for each in columns for key in ("kbps", metric)))
            for metric in ("psnr_y", "psnr_yuv", "psnr_y_pooled")
        ]
        changes_db = [
            (ours.frame, ours.psnr_y - theirs.psnr_y)
            for one, other in zip(whole, split, strict=True)
            for theirs, ours in zip(one.pictures, other.pictures, strict=True)
        ]
        joins = range(length, length * split[0].summary["segments"], length)
        near = [db for x, db in changes_db if min(abs(x - y) for y in joins) <= NEAR_JOIN_FRAMES]
        figures = (
            *bd_rates,
            max(columns[1]["rate_error_percent"], key=abs),
            *(min(near), min(db for _, db in changes_db)),
        )
        cpu_ratio = sum(columns[1]["cpu_seconds"]) / sum(columns[0]["cpu_seconds"])
        cells = Path(clip).stem, *(f"{figure:+.2f}" for figure in figures), f"{cpu_ratio:.2f}"
        print("|", " | ".join(cells), "|", flush=True)


@main.command()
@takes_clip
@click.option("--frames", type=int, required=True)
@click.option("--segment", required=True)
@takes_flags
@click.pass_obj
def speed(folder: Path, clip: str, frames: int, segment: str, flags: Sequence[str]) -> None:
    """Two jobs, against two independent halves side by side. It needs a quiet machine."""
    halves = [
        Encode(clip, folder / str(skip), *flags, f"--skip={skip}", f"--frames={frames // 2}")
        for skip in (0, frames // 2)
    ]
    started = time.monotonic()
    for half in halves:
        half.summary()
    halves_seconds, started = time.monotonic() - started, time.monotonic()
    Encode(clip, folder, *flags, f"--frames={frames}", f"--segment={segment}", "--jobs=2").summary()
    seconds = time.monotonic() - started
    print(
        f"Halves {halves_seconds:.1f} s, segments {seconds:.1f} s: {seconds / halves_seconds:.2f}"
    )


@main.command()
@takes_clip
@click.option("--cluster", is_flag=True, help="Kill one of two Dask workers, not the encode.")
@takes_flags
@click.pass_obj
def resume(folder: Path, clip: str, cluster: bool, flags: Sequence[str]) -> None:
    """An encode, and the same again with a kill half way."""
    first = Encode(clip, folder / "first", *flags)
    usage, summary = first.watch(), first.summary()
    count, error = summary["segments"], summary["rate_error_percent"]
    of_rate = "" if error is None else f", rate error {error:+.2f} %"
    print(f"{count} segments on {usable_cores()} cores{of_rate}: {usage}")
    serial = usage.serial_seconds / (usage.serial_seconds + summary["cpu_seconds"])
    print(
        f"Serial: {usage.serial_seconds:.0f} s, beside {summary['cpu_seconds']:.0f} s of CPU time"
    )
    for cores in 16, 64:
        speed_up = 1 / (serial + (1 - serial) / cores)
        print(f"Estimate for {cores} cores, given as many segments: {speed_up:.1f}", flush=True)

    if cluster:
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **local) as workers:
            flags = *flags, f"--scheduler={workers.scheduler_address}"
            second = Encode(clip, folder / "second", *flags)
            second.watch(until=lambda: 2 * second.finished_segments() >= count)
            os.kill(workers.workers[0].pid, signal.SIGKILL)
            print(f"A worker was killed after {second.finished_segments()} segments")
            second.summary()
    else:
        second = Encode(clip, folder / "second", *flags)
        usage = second.watch(until=lambda: 2 * second.finished_segments() >= count)
        second.kill()
        print(f"Killed after {second.finished_segments()} segments: {usage}", flush=True)
        second = Encode(clip, folder / "second", *flags)
        print(f"Resumed: {second.watch()}")
        second.summary()
    if first.stream.read_bytes() != second.stream.read_bytes():
        raise click.ClickException("the two streams differ")
    print("The two streams are the same")


if __name__ == "__main__":
    main()
