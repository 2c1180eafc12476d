"""Running tasks in another process."""

import json
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field

from hmrc.sweep.task import Task

# A sweep keeps every core busy already.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Outcome:
    error: str | None
    warnings: list[str] = field(default_factory=list)


class Worker:
    """Unlike multiprocessing's, it never imports the caller's script, which so needs no guard."""

    def __init__(self, jobs: int | None = None) -> None:
        import_path = os.pathsep.join(map(os.path.abspath, sys.path))
        limit = {"HMRC_JOBS": str(jobs)} if jobs else {}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from hmrc.sweep.worker_process import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | limit | {"PYTHONPATH": import_path},
            start_new_session=True,  # Ctrl-C is for the caller, which stops its workers in order
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task, progress: Callable[[int], None] = lambda count: None) -> Outcome:
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(pickle.dumps(task))
            self._process.stdin.flush()
        outcome, has_answered = Outcome(None), False
        for line in self._process.stdout:
            match json.loads(line):
                case {"pictures": count}:
                    progress(count)
                case {"warning": text}:
                    outcome.warnings.append(text)
                case {"error": outcome_error}:
                    outcome.error, has_answered = outcome_error, True
                case {"exit_code": code}:
                    break
        else:
            code = self._process.wait()
        if not has_answered:
            ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            outcome.error = f"its process ended without a result ({ending})"
        return outcome

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._process.communicate()


def run_in_new_worker(task: Task) -> Outcome:
    with closing(Worker()) as worker:
        return worker.run(task)
