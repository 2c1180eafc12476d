"""The loops over samples, in C++: in NumPy they would take as long as HM does.

They are compiled on first use, by the compiler that builds HM.
"""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.native import library_path


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(str(library_path(Path(__file__).parent)))


def call(name: str, *arguments: NDArray[Any] | int | float) -> None:
    """Arrays go by address, so they must be contiguous, and of the type that the kernel names."""
    getattr(library(), name)(*map(_passed, arguments))


def _passed(argument: NDArray[Any] | int | float) -> object:
    if not isinstance(argument, np.ndarray):
        return ctypes.c_float(argument) if isinstance(argument, float) else argument
    assert argument.itemsize <= 4
    return ctypes.byref(ctypes.c_char.from_buffer(argument.data))  # only if it is contiguous
