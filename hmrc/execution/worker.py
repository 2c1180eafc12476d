"""Running tasks in another process."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hmrc.imports import search_path

# The workers keep every core busy already, so more threads would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Task(Protocol):
    """Work that can be pickled, and that stores its result on a disk which the caller shares."""

    folder: Path  # where it stores its result
    scratch: Path  # from `scratch_folder`; the task is stopped if this disappears
    working_folder: Path  # where its relative paths start

    def preload(self) -> None:
        """Runs before the worker forks, so later tasks find its work done. It runs no user code."""

    def perform(self, send: Callable[..., None]) -> None:
        """It may `send` a count of newly coded `pictures`, and the `key` of what it has stored."""


class Reply(NamedTuple):
    key: str | None  # of what the task stored or found
    error: str | None
    is_lost: bool = False  # its process ended without a word, so another may succeed


class Worker:
    """Unlike multiprocessing, it never imports the caller's script, so that needs no main guard."""

    def __init__(self, jobs: int | None = None) -> None:
        import_path = os.pathsep.join(map(os.path.abspath, search_path()))
        limit = {"HMRC_JOBS": str(jobs)} if jobs else {}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from hmrc.execution.worker_process import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | limit | {"PYTHONPATH": import_path},
            start_new_session=True,  # Ctrl-C is for the caller, which stops its workers in order
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: bytes, progress: Callable[[int], None] = lambda count: None) -> Reply:
        """`task` is a pickled `Task`."""
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(task)
            self._process.stdin.flush()
        received: dict[str, Any] = {}
        for line in self._process.stdout:
            received |= json.loads(line)
            progress(received.pop("pictures", 0))
            if "exit_code" in received:
                break
        code = received["exit_code"] if "exit_code" in received else self._process.wait()
        ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        no_answer = f"its process ended without a result ({ending})"
        return Reply(received.get("key"), received.get("error", no_answer), "error" not in received)

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._process.communicate()


def run_in_new_worker(task: bytes) -> tuple[object, ...]:
    with closing(Worker()) as worker:
        return tuple(worker.run(task))
