"""hmrc's encoder beside unpatched HM, in CPU time: python benchmarks/speed.py [CLIP]..."""

import resource
import sys
import tempfile
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import click

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from synthetic import write_clip

from hmrc.hm.build import FAST, STOCK, encoder_path
from hmrc.hm.config import Config, configure
from hmrc.hm.process import run_tool
from hmrc.video import Clip, InputOptions, open_clip

PRESETS = ("ai", "ldp", "ra")


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def encode(binary: Path, config: Config, folder: Path) -> tuple[float, bytes]:
    """The CPU seconds that it takes, and the stream."""
    (folder / "hm.cfg").write_text(config.text())
    before = children_cpu_seconds()
    run_tool("encoding", [str(binary), "-c", "hm.cfg", "-b", "stream.hevc"], folder)
    return children_cpu_seconds() - before, (folder / "stream.hevc").read_bytes()


def race(config: Config, repeats: int, folder: Path) -> tuple[float, float]:
    """The least times of HM and of hmrc. They take turns, so that both meet the same load."""
    binaries = encoder_path(STOCK), encoder_path(FAST)
    runs = [encode(binary, config, folder) for _ in range(repeats) for binary in binaries]
    seconds, streams = zip(*runs, strict=True)
    if len(set(streams)) != 1:
        raise click.ClickException(f"the streams differ, with this configuration:\n{config.text()}")
    return min(seconds[0::2]), min(seconds[1::2])


def config_for(clip: Clip, preset: str, bit_depth: int, qp: int) -> Config:
    config = configure(clip.format, preset, None, [f"--InternalBitDepth={bit_depth}"])
    return config.with_options(
        InputFile=clip.path.absolute(),
        FramesToBeEncoded=len(clip),
        InternalBitDepth=bit_depth,
        QP=qp,
    )


@click.command(help="Without CLIPS, a seeded synthetic clip is coded.")
@click.argument("clips", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--frames", default=9, show_default=True)
@click.option("--qp", "qps", default=(22, 37), multiple=True, show_default=True)
@click.option("--bit-depth", "bit_depths", default=(8, 10), multiple=True, show_default=True)
@click.option("--repeats", default=1, type=click.IntRange(min=1), show_default=True)
def main(
    clips: tuple[Path, ...],
    frames: int,
    qps: tuple[int, ...],
    bit_depths: tuple[int, ...],
    repeats: int,
) -> None:
    ratios: dict[str, list[float]] = {preset: [] for preset in PRESETS}
    print("| Clip | Preset | Bits | QP | HM, s | hmrc, s | Ratio |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source in clips or [write_clip(folder / "synthetic.y4m", 320, 192, frames)]:
            clip = open_clip(source, InputOptions(frames=frames), folder)
            for preset, bit_depth, qp in product(PRESETS, bit_depths, qps):
                stock, fast = race(config_for(clip, preset, bit_depth, qp), repeats, folder)
                ratios[preset].append(stock / fast)
                times = f"{stock:.2f} | {fast:.2f} | {stock / fast:.2f}"
                print(f"| {clip.name} | {preset} | {bit_depth} | {qp} | {times} |", flush=True)
    means = {preset: geometric_mean(values) for preset, values in ratios.items()}
    means["all"] = geometric_mean(means.values())
    listed = ", ".join(f"{name} {mean:.2f}" for name, mean in means.items())
    print(f"\nEvery stream is identical. Geometric means of the ratios: {listed}")


if __name__ == "__main__":
    main()
