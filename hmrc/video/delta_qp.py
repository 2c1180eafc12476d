"""Kvazaar's delta-QP maps as text: a width, a height and the cells in raster order, repeated."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError
from hmrc.tables import read_text
from hmrc.video.format import VideoFormat

MAX_DELTA_QP = 51  # Kvazaar clips to it
_MAX_SIDE = 10_000
_CTU_SIZE = 64  # Kvazaar supports no other
_INTEGER = re.compile(r"[+-]?[0-9]{1,9}")


def read_delta_qps(path: Path) -> list[NDArray[np.int64]]:
    """Each map as [row, column]. As in Kvazaar, a line's end is a space like any other."""
    numbers: list[int] = []
    lines: list[int] = []
    for line, text in enumerate(read_text(path).split("\n"), start=1):
        for word in text.partition("#")[0].replace("−", "-").split():
            if not _INTEGER.fullmatch(word):
                raise HmrcError(
                    f"{path}, line {line}: {word[:40]!r} is no whole number. A delta-QP map is its "
                    "width, its height and its cells, with spaces between them"
                )
            numbers.append(int(word))
            lines.append(line)
    if not numbers:
        raise HmrcError(f"{path}: is empty")

    maps: list[NDArray[np.int64]] = []
    start = 0
    while start < len(numbers):
        place, size = f"{path}, line {lines[start]}", numbers[start : start + 2]
        if len(size) < 2 or not 0 < min(size) <= max(size) <= _MAX_SIDE:
            surplus = "; has the map before it too many cells?" if maps else ""
            raise HmrcError(
                f"{place}: expected a map's width and height, from 1 to {_MAX_SIDE:,}, not "
                f"{' '.join(map(str, size))}{surplus}"
            )
        width, height = size
        cells = numbers[start + 2 : (start := start + 2 + width * height)]
        if len(cells) < width * height:
            raise HmrcError(
                f"{place}: a map of {width}x{height} needs {width * height} delta QPs, but the "
                f"file ends after {len(cells)}"
            )
        maps.append(np.clip(cells, -MAX_DELTA_QP, MAX_DELTA_QP).reshape(height, width))
    return maps


def stretched(cells: NDArray[np.uint8], format: VideoFormat) -> NDArray[np.uint8]:
    """Enlarge a map to one value per luma sample."""
    rows, columns = cells.shape
    return cells[np.ix_(_cell_of(rows, format.height), _cell_of(columns, format.width))]


def _cell_of(cell_count: int, length: int) -> NDArray[np.int64]:
    """Each sample's cell. As in Kvazaar, block i of n takes the cell i·cell_count/n."""
    side = _CTU_SIZE  # halved for a map that is finer than the CTUs
    while side > 1 and -(-length // side) < cell_count:
        side //= 2
    return np.arange(length, dtype=np.int64) // side * cell_count // -(-length // side)
