"""A process for each task, so that a crash in one allocator costs one encode.

The task goes in on standard input, and messages come back as JSON lines. The worker stops, with
all that it started, when its caller or the sweep's scratch folder is gone.
"""

import json
import logging
import os
import pickle
import select
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

from hmrc.errors import HmrcError, log
from hmrc.sweep.task import Task, perform

_WATCH_SECONDS = 0.2
_GRACE_SECONDS = 3
# A sweep keeps every core busy already.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Outcome:
    error: str | None = None
    warnings: list[str] = field(default_factory=list)


def run_in_worker(task: Task, progress: Callable[[int], None] | None = None) -> Outcome:
    import_path = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = _ONE_THREAD | os.environ | {"PYTHONPATH": import_path}
    with subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=task.working_folder if task.working_folder.is_dir() else None,
        env=environment,
        start_new_session=True,
    ) as process:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):
            process.stdin.write(pickle.dumps(task))
            process.stdin.flush()
        outcome, finished = _listen(process.stdout, progress)
        # It is not reaped yet, so the group's number is still its own.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    if not finished:
        status = process.returncode
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        outcome.error = f"its process ended without a result ({ending})"
    return outcome


def _listen(messages: IO[bytes], progress: Callable[[int], None] | None) -> tuple[Outcome, bool]:
    outcome = Outcome()
    for line in messages:
        match json.loads(line) if line.endswith(b"\n") else None:
            case {"pictures": count} if progress:
                progress(count)
            case {"warning": text}:
                outcome.warnings.append(text)
            case {"error": error}:
                outcome.error = error
                return outcome, True
    return outcome, False


class _Messages(logging.Handler):
    """Takes over standard output; what an allocator prints goes to standard error instead."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._pipe = os.dup(1)
        os.dup2(2, 1)
        self._sending = threading.Lock()

    def send(self, **message: object) -> None:
        with self._sending, suppress(BrokenPipeError):
            os.write(self._pipe, json.dumps(message).encode() + b"\n")

    def emit(self, record: logging.LogRecord) -> None:
        self.send(warning=record.getMessage())


def main() -> None:
    messages = _Messages()
    log.addHandler(messages)
    with suppress(KeyboardInterrupt, EOFError):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        task: Task = pickle.load(sys.stdin.buffer)
        caller = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=_stop_if_abandoned, args=(caller, task), daemon=True).start()
        error = _error_of(task, lambda count: messages.send(pictures=count))
        sys.stdout.flush()
        messages.send(error=error)


def _error_of(task: Task, progress: Callable[[int], None]) -> str | None:
    try:
        if not task.scratch.is_dir():
            raise HmrcError(f"{task.folder}: is not on {os.uname().nodename}; use a shared disk")
        perform(task, progress)
    except HmrcError as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or task.folder}: {error.strerror or error}"
    except Exception:
        return traceback.format_exc().rstrip()
    return None


def _stop_if_abandoned(caller: int, task: Task) -> None:
    while not select.select([caller], [], [], _WATCH_SECONDS)[0] and task.scratch.is_dir():
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os.killpg(0, signal.SIGKILL)
