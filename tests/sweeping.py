"""Small sweeps, and an allocator that shows what ran."""

import html
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from hmrc.results.index import read_index
from hmrc.results.sources import load_results
from hmrc.sweeps.experiment.flags import experiment_of
from hmrc.sweeps.run import Execution, run_experiment

# Notes each encode's target in the file `started`. While a file `hold-TARGET` exists, that encode
# waits with HM running. `fault` makes it fail at 100 kb/s.
PROBE = """
import os, pathlib, signal, time
from hmrc.allocators import Allocator
from probe_settings import NOTES

class Probe(Allocator):
    fault: str = ""

    def decide_picture(self, picture):
        if picture.frame:
            return
        target = self.job.bitrate_bps
        print("an allocator may print")
        with open(f"{NOTES}/started", "a") as started:
            print(target, file=started)
        while pathlib.Path(f"{NOTES}/hold-{target}").exists():
            time.sleep(0.02)
        if target == 100_000 and self.fault == "raise":
            raise ValueError("no luck")
        if target == 100_000 and self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
"""


class Probe:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "probe.py"
        self.method = f"{self.file}:Probe"
        self.file.write_text(PROBE)
        (folder / "probe_settings.py").write_text(f"NOTES = {str(folder)!r}\n")
        (folder / "started").touch()

    def started(self):
        return [int(line) for line in (self.folder / "started").read_text().split()]

    def hold(self, target):
        (self.folder / f"hold-{target}").touch()

    def release(self, target):
        (self.folder / f"hold-{target}").unlink()


def request(clip, folder, methods=("hm16",), qps=(), rates=(), **texts):
    """An experiment, and its folder."""
    texts |= {"method": methods, "qp": list(map(str, qps)), "bitrate": list(map(str, rates))}
    return experiment_of([clip], folder, {"preset": ["ai"]} | texts), folder


def run(asked, **execution):
    """Sweep without a report; returns the problems."""
    return run_experiment(*asked, Execution(**{"jobs": 1} | execution))


def records(folder):
    """The finished encodes, in the order in which they were asked for."""
    results = (entry.result(folder) for entry in read_index(folder).entries)
    return [result for result in results if result.stored]


def load_sweep(folder):
    return load_results([folder])


def curves(folder):
    return list(dict.fromkeys((each.clip.label, each.method) for each in records(folder)))


def encodes(folder):
    """Each stored encode, and when it was made."""
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("encodes/*/stream.hevc")}


def start_command(*arguments):
    command = [sys.executable, "-c", "from hmrc.cli import main; main()", "sweep", *arguments]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `make test &` ignores it
    )


def run_the_page_s_commands(folder):
    """In a shell, from the page's folder. Returns what they said on stderr."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    commands = html.unescape(re.search('<pre class="command">(.*?)</pre>', page, re.DOTALL)[1])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.run(
        ["sh", "-ec", commands],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, shell.stderr
    return shell.stderr


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
