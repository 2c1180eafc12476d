"""Motion between source pictures: its search, its compensation, and the transpose of that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock


def search_motion(
    luma: Floats, references: Sequence[Floats], bit_cost: float, halvings: int = 0
) -> NDArray[np.int32]:
    """The vectors of a `MotionField` for each of those planes. A bit costs so much SAD.

    With `halvings`, they are found in copies that are that many times halved in size.
    """
    count = len(references)
    vectors = np.empty((count, *(length // BLOCK for length in luma.shape), 2), np.int32)
    kernels.call("search_motion", luma, references, count, *luma.shape, bit_cost, halvings, vectors)
    return vectors


class MotionField(NamedTuple):
    vectors: NDArray[np.int32]  # [row, column, y or x], in eighths of a luma sample

    def subtract_prediction(self, reference: Floats, shares: PerBlock, residual: Floats) -> None:
        """Subtract each block's share of its prediction. Pictures are [plane, row, column]."""
        self._for_planes("subtract_prediction", reference, shares, residual)

    def send_back(self, values: Floats, weights: PerBlock, sums: Floats) -> None:
        """The transpose of prediction: add each block's weighted values where it copies from."""
        self._for_planes("send_back", values, weights, sums)

    def send_back_amounts(self, amounts: Floats, shares: PerBlock, sums: Floats) -> None:
        """As `send_back`, for layers of one amount per block: [layer, row, column]."""
        kernels.call("send_back_amounts", amounts, *amounts.shape, self.vectors, shares, sums)

    def _for_planes(self, kernel: str, inputs: Floats, factors: PerBlock, outputs: Floats) -> None:
        for plane, output in zip(inputs, outputs, strict=True):
            kernels.call(kernel, plane, *plane.shape, self.vectors, factors, *factors.shape, output)
