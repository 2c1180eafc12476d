"""Child processes that never outlive their caller, and whose failure is explained."""

import os
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from hmrc.errors import HmrcError, os_errors

_QUOTED_LINES = 8
# Page faults are a tenth of a short draft encode. With this, glibc asks Linux for huge pages.
_HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}


def check_platform() -> None:
    if sys.platform == "win32":
        raise HmrcError(
            "encoding needs Linux or macOS. On Windows, run it in WSL (wsl --install); "
            "hmrc report, hmrc bd and hmrc metrics work as they are"
        )


@contextmanager
def running(
    command: Sequence[str], log: Path, inherited_fds: Sequence[int] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Start `command` with its output in `log`, and kill it if the block leaves it running."""
    with log.open("wb") as output, os_errors(command[0], "cannot be run"):
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=inherited_fds,
            env=_HUGE_PAGES | os.environ,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def check_exit(what: str, process: subprocess.Popen[bytes], log: Path, routine: str = "$") -> None:
    """Wait for the end. A failure shows the command, and its lines that are not `routine`."""
    status = process.wait()
    if status == 0:
        return
    ending = f"exit status {status}" if status > 0 else f"killed: {signal.strsignal(-status)}"
    assert isinstance(process.args, list)
    said = (x for x in log.read_bytes().splitlines() if not re.match(routine.encode(), x))
    raise HmrcError(_failure(f"{what} failed ({ending})", process.args, b"\n".join(said)))


def tool_output(what: str, command: Sequence[str], folder: Path | None = None) -> Iterator[str]:
    """The lines that a build tool prints. Its whole process group ends with the iterator."""
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
    except OSError as error:
        raise HmrcError(f"{what} needs {command[0]}: {error.strerror}") from error
    lines = []
    with process:
        try:
            for line in process.stdout or ():
                lines.append(line)
                yield line.decode(errors="replace").rstrip()
            process.wait()
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)  # ninja passes it on to the compilers
    if process.returncode:
        raise HmrcError(_failure(f"{what} failed", command, b"".join(lines)))


def run_tool(what: str, command: Sequence[str], folder: Path | None = None) -> str:
    return "\n".join(tool_output(what, command, folder))


def _failure(headline: str, command: Sequence[str], output: bytes) -> str:
    lines = [line.rstrip() for line in output.decode(errors="replace").splitlines() if line.strip()]
    # HM follows a complaint with pages of settings, so its errors are not its last lines.
    errors = [line for line in lines if "error" in line.lower() or line.startswith("Unknown")]
    quoted = errors[:_QUOTED_LINES] or lines[-_QUOTED_LINES:]
    return "\n  ".join([headline, *(line[:300] for line in quoted), f"$ {shlex.join(command)}"])
