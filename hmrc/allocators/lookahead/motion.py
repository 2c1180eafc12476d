"""Motion between source pictures: its search, its compensation, and the transpose of that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock

_BIT_COST = 4.0  # of a vector, in absolute errors of luma


def search_motion(luma: Floats, references: Floats) -> NDArray[np.int32]:
    """The vectors of a `MotionField` for each of those planes."""
    vectors = np.empty((len(references), *(length // BLOCK for length in luma.shape), 2), np.int32)
    kernels.call("search_motion", luma, references, *references.shape, _BIT_COST, vectors)
    return vectors


class MotionField(NamedTuple):
    vectors: NDArray[np.int32]  # [row, column, y or x], in eighths of a luma sample

    def subtract_prediction(self, reference: Floats, shares: PerBlock, residual: Floats) -> None:
        """Both are [plane, row, column]."""
        self._for_planes("subtract_prediction", reference, shares, residual)

    def send_back(self, values: Floats, weights: PerBlock, sums: Floats) -> None:
        """Add the values, times their block's weight, where they are predicted from."""
        self._for_planes("send_back", values, weights, sums)

    def send_back_amounts(self, amounts: Floats, shares: PerBlock, sums: Floats) -> None:
        """As `send_back`, for layers of one amount per block: [layer, row, column]."""
        kernels.call("send_back_amounts", amounts, *amounts.shape, self.vectors, shares, sums)

    def _for_planes(self, kernel: str, inputs: Floats, factors: PerBlock, outputs: Floats) -> None:
        for plane, output in zip(inputs, outputs, strict=True):
            kernels.call(kernel, plane, *plane.shape, self.vectors, factors, *factors.shape, output)
