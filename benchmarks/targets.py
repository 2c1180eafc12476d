"""How near --target lands, and at what cost: python benchmarks/targets.py --help

Flags that it does not know go to `hmrc encode`.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hmrc.video import ffmpeg_process


def encoded(clip: Path, output: Path, *flags: str) -> tuple[dict[str, Any], float]:
    """The results, and the CPU seconds of the whole command."""
    before = sum(os.times()[2:4])
    command = sys.executable, "-m", "hmrc", "encode", clip, "-o", output, "--json", *flags
    if (run := subprocess.run(command, stdout=subprocess.PIPE, check=False)).returncode:
        raise click.ClickException("the encode failed")
    return json.loads(run.stdout), sum(os.times()[2:4]) - before


def there_and_back(clip: Path, folder: Path) -> Path:
    graph = "split[a][b];[b]reverse,trim=start_frame=1[back];[a][back]concat,setpts=N/FRAME_RATE/TB"
    ffmpeg = ffmpeg_process.executable(), "-v", "error", "-i", clip
    subprocess.run([*ffmpeg, "-vf", graph, longer := folder / f"{clip.stem}.y4m"], check=True)
    return longer


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--clip", "clips", type=click.Path(exists=True, path_type=Path), multiple=True)
@click.option("--target", required=True)
@click.option("--suffix", "suffixes", multiple=True, default=[".hevc"], help="Of the output.")
@click.option("--mirror", is_flag=True, help="Play each clip forwards and then back.")
@click.option("--cost", is_flag=True, help="Compare the CPU time with one encode's at that CRF.")
@click.argument("flags", nargs=-1, type=click.UNPROCESSED)
def main(
    clips: Sequence[Path],
    target: str,
    suffixes: Sequence[str],
    mirror: bool,
    cost: bool,
    flags: Sequence[str],
) -> None:
    key = target.partition("=")[0]
    with tempfile.TemporaryDirectory() as name:
        for clip, suffix in ((clip, suffix) for clip in clips for suffix in suffixes):
            source = there_and_back(clip, Path(name)) if mirror else clip
            output = Path(name, f"out{suffix}")
            result, seconds = encoded(source, output, f"--target={target}", *flags)
            cells = [clip.stem, result["frames"], result["attempts"]]
            if key == "size":
                share = output.stat().st_size / result["target_bytes"]
                cells += [suffix, f"{100 * share:.2f} %"]
            else:
                cells += [
                    f"{result[key]:.2f}",
                    f"{result['crf_min']:.1f} to {result['crf_max']:.1f}",
                ]
            if cost:
                _, plain_seconds = encoded(source, output, f"--crf={result['crf']}", *flags)
                cells.append(f"{seconds / plain_seconds:.2f}")
            print("|", " | ".join(map(str, cells)), f"| {seconds:.0f} s |", flush=True)


if __name__ == "__main__":
    main()
