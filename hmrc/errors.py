"""The one exception that users see, and where warnings go."""

import importlib
import logging
from types import ModuleType

log = logging.getLogger("hmrc")


class HmrcError(Exception):
    """A failure that its message explains in full: the command line prints no traceback."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an optional extra brings, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HmrcError(
            f"{purpose} needs the package {module}, which did not load ({error}). "
            f'Install it from your hmrc checkout with: pip install ".[{extra}]"'
        ) from error
