"""HEVC rate control in Python, on the HM reference encoder."""

import importlib
from typing import TYPE_CHECKING

from hmrc.errors import HmrcError

if TYPE_CHECKING:
    from hmrc.api import Run, bd_rate, encode, read_trace, start, sweep

__version__ = "0.2.0"
__all__ = ["HmrcError", "Run", "bd_rate", "encode", "read_trace", "start", "sweep"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load the API on first use, so that the command line starts at once."""
        if name in __all__:
            return getattr(importlib.import_module("hmrc.api"), name)
        raise AttributeError(f"module 'hmrc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
