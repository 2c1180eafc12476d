"""Time a sweep on one core and on all, and its rerun. Needs an idle machine.

python benchmarks/sweep.py CLIP [flags of hmrc sweep]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hmrc.encoders.hm.build import encoder_path
from hmrc.files import usable_cores

HMRC = Path(sys.executable).with_name("hmrc")


def wall_seconds(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([HMRC, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main(flags: list[str]) -> None:
    encoder_path()
    with tempfile.TemporaryDirectory() as folder:
        serial = wall_seconds("sweep", "-o", f"{folder}/serial", "--jobs", "1", *flags)
        parallel = wall_seconds("sweep", "-o", f"{folder}/parallel", *flags)
        rerun = wall_seconds("sweep", "-o", f"{folder}/parallel", *flags)
    print(f"--jobs 1     {serial:7.2f} s")
    print(f"--jobs {usable_cores():<5} {parallel:7.2f} s, {parallel / serial:.2f} of that")
    print(f"rerun        {rerun:7.2f} s")
    print(f"hmrc --help  {min(wall_seconds('--help') for _ in range(5)):7.2f} s")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
