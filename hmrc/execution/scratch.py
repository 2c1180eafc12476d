"""A run's own scratch folder, inside one that other runs and machines may be using."""

import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.files import file_lock

_ABANDONED_SECONDS = 86_400  # since its lock was renewed; far more than any clock's error


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """It first removes the scratch folders that killed runs have left behind."""
    scratch, is_new = folder / "work" / f"run-{secrets.token_hex(6)}", not folder.exists()
    try:
        scratch.parent.mkdir(parents=True, exist_ok=True)
        for lease in scratch.parent.glob("run-*.lease"):
            with suppress(OSError):  # which includes filelock's Timeout
                if time.time() - lease.stat().st_mtime > _ABANDONED_SECONDS:
                    lease.unlink()
                with file_lock(lease).acquire(timeout=0.2):
                    shutil.rmtree(lease.with_suffix(""), ignore_errors=True)
        with file_lock(scratch.with_suffix(".lease")):
            scratch.mkdir()
            try:
                yield scratch
            finally:
                # Workers may still be writing there. Renaming it first makes them see it go.
                with suppress(FileNotFoundError):
                    shutil.rmtree(scratch.rename(f"{scratch}-ended"), ignore_errors=True)
    except OSError as error:
        cause = error.strerror or error
        raise HmrcError(f"{error.filename or folder}: cannot be written: {cause}") from error
    finally:
        with suppress(OSError):
            for unused in scratch.parent, *[folder] * is_new:
                unused.rmdir()
