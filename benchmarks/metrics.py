"""CPU seconds that each metric takes a frame: python benchmarks/metrics.py ORIGINAL STREAM"""

import os
import sys
import tempfile
from pathlib import Path

from hmrc.metrics.catalogue import FAMILIES, measure
from hmrc.metrics.pairing import open_pair
from hmrc.video import InputOptions

FRAMES = 9


def cpu_seconds() -> float:
    return sum(os.times()[:4])  # FFmpeg's too


def main(original_path: Path, decoded_path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        options = InputOptions(frames=FRAMES)
        original, decoded = open_pair(
            original_path, decoded_path, options, None, None, Path(scratch)
        )
        formats = original.format, decoded.format
        for family in (each for each in FAMILIES if not each.needs_roi):
            measure([family.name], [original.frame(0)], [decoded.frame(0)], *formats)  # warm up
            start = cpu_seconds()
            measure([family.name], original, decoded, *formats)
            print(f"{family.name:<10} {(cpu_seconds() - start) / FRAMES:.3f}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
