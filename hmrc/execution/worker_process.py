"""The far side of a `Worker`: a process that loads hmrc once, and forks for each task.

That way no task sees another's state, and a crash costs one task. Tasks come on standard input,
and messages go back as JSON lines. A task stops, with all that it started, when its caller or its
scratch folder is gone.
"""

import json
import logging
import os
import pickle
import select
import signal
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from typing import NoReturn

from hmrc.errors import HmrcError, log
from hmrc.execution.worker import Task
from hmrc.files import temporary_folder

_WATCH_SECONDS = 0.2
_GRACE_SECONDS = 3


class _Caller:
    """Takes over standard input and output; what an allocator prints goes to standard error."""

    def __init__(self) -> None:
        self.tasks = os.fdopen(os.dup(0), "rb")
        self._messages = os.dup(1)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._sending = threading.Lock()

    def send(self, **message: object) -> None:
        with self._sending, suppress(BrokenPipeError):
            os.write(self._messages, json.dumps(message).encode() + b"\n")


def main() -> None:
    caller = _Caller()
    log.logger.addHandler(logging.NullHandler())  # warnings are stored with the encode
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            task: Task = pickle.load(caller.tasks)
            with suppress(HmrcError):  # the task will meet it again, and report it
                task.preload()
            caller.send(exit_code=_run_in_child(task, caller))


def _run_in_child(task: Task, caller: _Caller) -> int:
    """Also clears up what a crash leaves: a running encoder, and its files."""
    with temporary_folder() as temporary:
        if (child := os.fork()) == 0:
            tempfile.tempdir = str(temporary)
            _perform_and_exit(task, caller)
        _, status = os.waitpid(child, 0)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(status)


def _perform_and_exit(task: Task, caller: _Caller) -> NoReturn:
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_stop_if_abandoned, args=(task, caller), daemon=True).start()
        caller.send(error=_error_of(task, caller))
        sys.stdout.flush()
    finally:
        os._exit(0)


def _error_of(task: Task, caller: _Caller) -> str | None:
    try:
        if not task.scratch.is_dir():
            raise HmrcError(f"{task.folder}: is not on {os.uname().nodename}; use a shared disk")
        with suppress(OSError):
            os.chdir(task.working_folder)
        task.perform(caller.send)
    except HmrcError as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or task.folder}: {error.strerror or error}"
    except KeyboardInterrupt:
        return "it was stopped"
    except Exception:
        return traceback.format_exc().rstrip()
    return None


def _stop_if_abandoned(task: Task, caller: _Caller) -> None:
    """The caller sends nothing during a task, so a readable pipe means that it has closed."""
    while not select.select([caller.tasks], [], [], _WATCH_SECONDS)[0] and task.scratch.is_dir():
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os.killpg(0, signal.SIGKILL)
