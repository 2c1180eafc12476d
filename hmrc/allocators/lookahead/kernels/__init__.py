"""The loops over samples, in C++: in NumPy they would take as long as HM does.

They are compiled on first use, by the compiler that builds HM.
"""

import ctypes
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.native import library_path, native_sources

_FOLDER = Path(__file__).parent
_DTYPES = {
    "float*": np.float32,
    "int*": np.int32,
    "Vector*": np.int32,
    "std::uint8_t*": np.uint8,
    "std::int8_t*": np.int8,
}


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(str(library_path(_FOLDER)))


def call(name: str, *arguments: NDArray[Any] | Sequence[NDArray[Any]] | float) -> None:
    """The arguments are checked against the kernel's declaration. Arrays must be contiguous."""
    pairs = zip(arguments, _parameter_types()[name], strict=True)
    getattr(library(), name)(*(_passed(argument, c_type) for argument, c_type in pairs))


@cache
def _parameter_types() -> dict[str, list[str]]:
    source = "".join(file.read_text(encoding="utf-8") for file in native_sources(_FOLDER))
    return {
        name: [parameter.split()[-2] for parameter in parameters.split(",")]
        for name, parameters in re.findall(r'extern "C" void (\w+)\(([^)]*)\)', source)
    }


def _passed(argument: Any, c_type: str) -> Any:
    if c_type == "float**":
        addresses = [ctypes.cast(_passed(each, "float*"), ctypes.c_void_p) for each in argument]
        return (ctypes.c_void_p * len(addresses))(*addresses)
    if c_type not in _DTYPES:
        return {"int": ctypes.c_int, "float": ctypes.c_float}[c_type](argument)
    if getattr(argument, "dtype", None) != _DTYPES[c_type]:
        raise TypeError(f"the kernel takes {c_type}, not {getattr(argument, 'dtype', argument)}")
    return ctypes.byref(ctypes.c_char.from_buffer(argument.data))
