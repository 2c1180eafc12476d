"""Progress bars, on standard error."""

import sys
from typing import NoReturn

from tqdm import tqdm


def progress_bar(title: str, unit: str, total: int | None = None) -> "tqdm[NoReturn]":
    """A bar with the time left. A log file gets it only now and then."""
    interval_seconds = 0.1 if sys.stderr.isatty() else 15
    return tqdm(
        desc=title,
        unit=unit,
        total=total,
        leave=False,
        smoothing=0,
        miniters=1,
        mininterval=interval_seconds,
        delay=0 if sys.stderr.isatty() else interval_seconds,
    )
