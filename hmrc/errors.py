"""The exception that users see, and where warnings go."""

import difflib
import importlib
import logging
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from types import ModuleType

log = logging.getLogger("hmrc")


class HmrcError(Exception):
    """A failure that its message explains in full: the command line prints no traceback."""


class UsageError(HmrcError):
    """A flag or keyword that cannot be read, or two that do not go together."""


@contextmanager
def os_errors(path: object, failure: str = "cannot be read") -> Iterator[None]:
    """Turn an `OSError` into a message that names the file and the cause."""
    try:
        yield
    except OSError as error:
        raise HmrcError(f"{path}: {failure}: {error.strerror or error}") from error


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an optional extra brings, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HmrcError(
            f"{purpose} needs the package {module}, which did not load ({error}). "
            f'Install it from your hmrc checkout with: pip install ".[{extra}]"'
        ) from error


def suggestion(wrong: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(wrong.lower(), known, n=1)
    return f"Did you mean {close[0]}?" if close else f"There are: {', '.join(known) or 'none'}"


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings that this thread logs during the block, each once. They are still shown."""
    warnings: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        is_ours = threading.get_ident() == thread and record.levelno >= logging.WARNING
        if is_ours and record.getMessage() not in warnings:
            warnings.append(record.getMessage())
        return True

    log.addFilter(collect)
    try:
        yield warnings
    finally:
        log.removeFilter(collect)


def repeat_warning(name: str, count: int, last: object) -> str:
    return f"{name} is given {count} times; only the last, {last}, counts"
