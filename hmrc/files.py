"""Files that appear only when whole, locks, digests, and hmrc's own folders."""

import hashlib
import json
import os
import platform
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from hmrc.errors import HmrcError, os_errors

if TYPE_CHECKING:
    from filelock import BaseFileLock

_LEASE_SECONDS = 180  # longer than NFS keeps a file's attributes


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a path beside `path` to write to; it takes `path`'s place if the block succeeds."""
    if path.is_dir():
        raise HmrcError(f"{path}: is a folder, not a file")
    if path.exists() and not path.is_file():
        raise HmrcError(f"{path}: is a device or a pipe; name an ordinary file")
    final = path.resolve()
    partial = final.with_name(f".{secrets.token_hex(6)}.partial{final.suffix}")
    try:
        try:
            partial.touch()
            yield partial
            partial.replace(final)
        except OSError as error:
            if error.filename not in (None, str(partial), partial):
                raise
            raise HmrcError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """A folder, by default in TMPDIR. Those that killed processes have left there are removed.

    Its owner holds a lock on it, which ends with the process. Such a lock may not reach other
    machines, so each machine removes only its own folders.
    """
    parent = parent or Path(tempfile.gettempdir())
    prefix = f"hmrc-{digest_of(platform.node())[:8]}-"
    for other in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            if any(other.iterdir()):  # an empty one may be new, and not yet locked
                with _locked(other):
                    shutil.rmtree(other)
    folder, owner = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)), os.getpid()
    with ExitStack() as stack:
        with suppress(OSError):  # where there are no locks, nothing is removed either
            stack.enter_context(_locked(folder))
        try:
            yield folder
        finally:
            if os.getpid() == owner:  # and not a fork of it
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Raises `OSError` if the folder is locked already, or cannot be."""
    if sys.platform == "win32":
        raise OSError("Windows has no flock")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def file_digest(path: Path) -> str:
    with os_errors(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def user_path(text: str | Path) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError:  # a name that only begins with a tilde
        return Path(text)


def relative_path(path: Path, start: Path) -> str:
    """The way from the folder `start`. A link keeps its own name."""
    return Path(os.path.relpath(path.parent.resolve() / path.name, start.resolve())).as_posix()


def digest_of(description: object) -> str:
    text = json.dumps(description, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def file_lock(path: Path) -> "BaseFileLock":
    """A lock file that works across machines. Shared disks often lack flock, or keep it per node.

    The holder renews it regularly. If the holder dies, a process on the same machine takes it over
    at once, and one on another machine when the lease has expired.
    """
    from filelock import SoftFileLease  # slow to load

    return SoftFileLease(path, lease_duration=_LEASE_SECONDS, heartbeat_interval=10)


def cache_dir() -> Path:
    folder = os.environ.get("HMRC_CACHE_DIR") or platformdirs.user_cache_dir("hmrc")
    return Path(folder).expanduser().absolute()


def shipped_dir(name: str) -> Path:
    """`patches` or `third_party`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def usable_cores() -> int:
    """HMRC_JOBS overrides the count; a sweep hands its --jobs to trial encodes that way."""
    if (jobs := os.environ.get("HMRC_JOBS", "")).isdecimal() and int(jobs):
        return int(jobs)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
