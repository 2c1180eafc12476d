"""Perez-Daniel and Sanchez's classes of CTUs: A is dim as in SDR, B very bright, C the rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hmrc.video.format import Plane, block_means

CLASS_NAMES = "abc"  # by class index, as result keys spell them
_METRIC_CTU_SIZE = 64


@dataclass(frozen=True)
class LumaClasses:
    """The paper's limits in 10-bit PQ luma. Over `mostly` of a CTU's samples must be in a class."""

    dim_limit: int = 500
    bright_limit: int = 650
    mostly: float = 0.5

    def of_ctus(self, luma: Plane, bit_depth: int, ctu_size: int) -> NDArray[np.intp]:
        """Each CTU's class index, [row, column]."""
        scale = 2.0 ** (bit_depth - 10)
        dim = block_means(luma <= self.dim_limit * scale, ctu_size) > self.mostly
        bright = block_means(luma > self.bright_limit * scale, ctu_size) > self.mostly
        return np.select([dim, bright], [0, 1], default=2)


def regions(key: str, luma: Plane, bit_depth: int) -> dict[str, NDArray[np.bool_]]:
    """Pixel masks by result key: the whole picture, then each class that it has."""
    classes = LumaClasses().of_ctus(luma, bit_depth, _METRIC_CTU_SIZE)
    rows, columns = (np.arange(length) // _METRIC_CTU_SIZE for length in luma.shape)
    return {key: np.ones(luma.shape, np.bool_)} | {
        f"{key}_{CLASS_NAMES[index]}": (classes == index)[rows][:, columns]
        for index in np.unique(classes)
    }
