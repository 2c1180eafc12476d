"""What an allocator added to a picture's samples, as the text that a budget file holds.

A sample is a symbol: `.` for 0, `a` to `z` for 1 to 26, `A` to `Z` for −1 to −26. A number before
a dot repeats it; a number n before a letter makes it 26·n larger.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

SourceChange = NDArray[np.int16]  # Y, U and V, each in raster order

SAMPLES_PER_LINE = 8192
TEXT = re.compile(r"(?:[1-9][0-9]{0,3}\.|(?:[1-9][0-9]{0,2})?[a-zA-Z]|\.)++")
_LETTERS = 26
_PLACES = np.array([1000, 100, 10, 1], np.int16)


def as_lines(change: SourceChange) -> Iterator[tuple[int, str]]:
    """Each line's first sample and text. There is always a first line, even if nothing changed."""
    for first in range(0, change.size, SAMPLES_PER_LINE):
        if (part := change[first : first + SAMPLES_PER_LINE]).any() or first == 0:
            yield first, _as_text(part)


def from_text(text: str) -> SourceChange:
    codes = np.frombuffer(text.encode(), np.uint8).astype(np.int16)
    is_digit = (codes >= ord("0")) & (codes <= ord("9"))
    (ends,) = np.nonzero(~is_digit)
    digit_counts = np.diff(ends, prepend=-1) - 1
    numbers = sum(
        place * np.where(digit_counts > back, codes.take(ends - 1 - back, mode="clip") - 48, 0)
        for back, place in enumerate(_PLACES[::-1])
    )
    symbols = codes[ends]
    signs = np.select([symbols >= ord("a"), symbols >= ord("A")], [1, -1])
    values = signs * (symbols % 32 + _LETTERS * numbers)
    return np.asarray(values.repeat(np.where(signs, 1, np.maximum(numbers, 1))), np.int16)


def _as_text(part: SourceChange) -> str:
    (starts,) = np.nonzero(np.r_[True, (part[1:] != 0) | (part[:-1] != 0)])
    values, lengths = part[starts], np.diff(starts, append=part.size)
    extra, letters = np.divmod(np.abs(values) - 1, _LETTERS)
    numbers = np.where(values, extra, lengths * (lengths > 1)).astype(np.int16)
    codes = np.zeros((len(values), len(_PLACES) + 1), np.uint8)
    codes[:, -1] = np.where(values, letters + np.where(values > 0, ord("a"), ord("A")), ord("."))
    leading = numbers[numbers > 0, None] // _PLACES
    codes[numbers > 0, :-1] = np.where(leading, leading % 10 + ord("0"), 0)
    return codes.tobytes().replace(b"\0", b"").decode()
