"""How long `hmrc report` takes on made-up sweeps: python benchmarks/report.py"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from made_up import QPS, clip, write_sweep

RATE_FACTORS = {"fixed": 1.0, "hm16": 1.03, "hm18": 1.01, "luma": 0.98, "lookahead": 0.9}
STUDIES = {"ordinary": (4, 33, (416, 240)), "large": (100, 100, (832, 480))}  # clips, frames, size


def report(folder: Path) -> str:
    """The CPU time and the peak memory of one run of the command."""
    command = [sys.executable, "-c", "from hmrc.cli import main; main()", "report", str(folder)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("hmrc report failed")
    return f"{usage.ru_utime + usage.ru_stime:.1f} CPU s, {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    for name, (count, frames, size) in STUDIES.items():
        clips = [clip(f"clip{number}", "ABCD"[number % 4], frames, size) for number in range(count)]
        with tempfile.TemporaryDirectory() as scratch:
            folder = write_sweep(Path(scratch), clips, RATE_FACTORS)
            first, again = report(folder), report(folder)
            page_mb = (folder / "report.html").stat().st_size / 1e6
        encodes = count * len(RATE_FACTORS) * len(QPS)
        print(f"{name}, {encodes} encodes: first {first}; again {again}; page {page_mb:.1f} MB")


if __name__ == "__main__":
    main()
