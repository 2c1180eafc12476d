"""Running jobs in another process."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, NamedTuple

from hmrc.imports import search_path

# A sweep keeps every core busy already.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Reply(NamedTuple):
    key: str | None  # of the encode, if the job stored or found one
    error: str | None


class Worker:
    """Unlike multiprocessing's, it never imports the caller's script, which so needs no guard."""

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

    def run(self, job: bytes, progress: Callable[[int], None] = lambda count: None) -> Reply:
        """`job` is a pickled `EncodeJob`."""
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(job)
            self._process.stdin.flush()
        told: dict[str, Any] = {}
        for line in self._process.stdout:
            told |= json.loads(line)
            progress(told.pop("pictures", 0))
            if "exit_code" in told:
                break
        code = told["exit_code"] if "exit_code" in told else self._process.wait()
        ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        no_answer = f"its process ended without a result ({ending})"
        return Reply(told.get("key"), told.get("error", no_answer))

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._process.communicate()


def run_in_new_worker(job: bytes) -> tuple[str | None, ...]:
    with closing(Worker()) as worker:
        return tuple(worker.run(job))
