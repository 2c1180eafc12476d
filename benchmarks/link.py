"""The cost of Python beside HM, and memory by length: python benchmarks/link.py CLIP [FRAMES]"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.registry import Method
from hmrc.encoders import Coding
from hmrc.encoding import encode
from hmrc.encoding.settings import Bitrate, Outputs
from hmrc.encoding.stepping.stepper import Stepper
from hmrc.video import Clip, InputOptions, open_clip

ANSWERING = """
from hmrc.allocators import Allocator, Bits
class Answering(Allocator):
    def decide_ctu(self, ctu):
        return Bits(ctu.proposal.bits, clip=True)
"""
PEAK_MEMORY = """
import resource, sys
from hmrc.cli import cli
cli(sys.argv[1:], standalone_mode=False)
print(*(resource.getrusage(who).ru_maxrss // 1024 for who in (0, -1)))
"""
BITS_PER_PIXEL = {"ai": 0.6, "ldp": 0.1, "ra": 0.1}


class Stopwatch:
    """Adds up the processor time that this process spends in a function."""

    def __init__(self, owner: object, name: str) -> None:
        self.seconds = 0.0
        function = getattr(owner, name)

        def timed(*arguments: object) -> object:
            started = time.process_time()
            try:
                return function(*arguments)
            finally:
                self.seconds += time.process_time() - started

        setattr(owner, name, timed)


def time_python(clip: Clip, folder: Path) -> None:
    (folder / "answering.py").write_text(ANSWERING)
    linked, analysing = Stopwatch(Stepper, "step"), Stopwatch(Analyser, "analyse")
    for preset, bpp in BITS_PER_PIXEL.items():
        for method in ("hm16", f"{folder}/answering.py:Answering", "lookahead"):
            linked.seconds = analysing.seconds = 0
            control = Bitrate(int(bpp * clip.format.pixels * clip.format.fps), Method(method))
            outputs = Outputs(folder / "a.hevc")
            result = encode([clip], control, Coding(preset), outputs, has_spare_core=False)
            hm_seconds = result.summary["cpu_seconds"] - linked.seconds
            print(
                f"{preset:4} {method.rpartition(':')[2]:10} HM {hm_seconds:6.2f} s, Python adds "
                f"{linked.seconds / hm_seconds:5.1%}, "
                f"analysis {analysing.seconds / hm_seconds:5.1%}"
            )


def measure_memory(source: str, folder: Path) -> None:
    for method in ("hm16", "lookahead"):
        for frames in ("20", "200"):
            flags = ["--frames", frames, "--preset", "ippp", "--bitrate", "99k", "--method", method]
            arguments = ["encode", source, "-o", str(folder / "a.hevc"), "--speed=draft", *flags]
            output = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *arguments])
            python_mb, child_mb = output.decode().split()[-2:]
            print(
                f"{method:10} {frames:>3} frames: hmrc {python_mb} MB, HM or FFmpeg {child_mb} MB"
            )


def main(source: str, frames: str = "17") -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        time_python(open_clip(Path(source), InputOptions(frames=int(frames)), folder), folder)
        if open_clip(Path(source), InputOptions(), folder).frame_count >= 200:
            measure_memory(source, folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
