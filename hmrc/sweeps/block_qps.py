"""The map of the QPs that a method gave to blocks smaller than a CTU."""

import csv
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from hmrc.encoding.result import EncodeResult


def with_block_qps(result: EncodeResult, budget: Path) -> EncodeResult:
    """With the map `qp` by block, from the budget file that the encode saved.

    That may be longer than `read_budget` allows. It has a picture's row, then those of the CTUs
    and blocks that differ from it.
    """
    with budget.open(encoding="utf-8") as file:
        comments = takewhile(lambda line: line.startswith("#"), file)
        settings = dict(line.strip("# \n").partition("=")[::2] for line in comments)
        side = result.ctu_size // int(settings["qp_block_size"])
        if side == 1:
            return result
        count, rows, columns = result.ctu_maps["qp"].shape
        qps, picture = np.empty((count, rows * columns, side * side), np.float32), -1
        lines = takewhile(lambda line: not line.startswith("#"), file)  # the header has gone too
        for _, _, ctu, block, _, qp, *_ in csv.reader(lines):
            picture += not ctu
            qps[picture, *(int(index) for index in (ctu, block) if index)] = int(qp)
    by_row = qps.reshape(count, rows, columns, side, side).swapaxes(2, 3)
    maps = result.ctu_maps | {"qp": by_row.reshape(count, rows * side, columns * side)}
    return replace(result, ctu_maps=maps)
