"""The exception that users see, and where warnings go."""

import difflib
import importlib
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)


class _Log(logging.LoggerAdapter[logging.Logger]):
    """A warning is collected before `logging` sees it, since a program may have silenced that."""

    def warning(self, msg: object, *args: object, **kwargs: Any) -> None:
        for warnings in _collectors.get():
            warnings.append(str(msg) % args if args else str(msg))
        super().warning(msg, *args, stacklevel=2, **kwargs)

    def isEnabledFor(self, level: int) -> bool:  # noqa: N802 (logging's name)
        return not _is_muted.get() and super().isEnabledFor(level)


log = _Log(logging.getLogger("hmrc"))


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
    """The warnings that this thread logs during the block. They are still shown."""
    warnings: list[str] = []
    token = _collectors.set((*_collectors.get(), warnings))
    try:
        yield warnings
    finally:
        _collectors.reset(token)


@contextmanager
def muted(still_collects: bool = False) -> Iterator[None]:
    """Show nothing that this thread logs during the block."""
    tokens = _is_muted.set(True), _collectors.set(_collectors.get() if still_collects else ())
    try:
        yield
    finally:
        _is_muted.reset(tokens[0])
        _collectors.reset(tokens[1])


def repeat_warning(name: str, count: int, last: object) -> str:
    return f"{name} is given {count} times; only the last, {last}, counts"
