"""What a block would cost to code, at any λ, from the sizes of its transform coefficients."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import Floats, Grid, PerBlock

_LOWEST_OCTAVE, _OCTAVES = -2, 24  # of a coefficient's square, as in kernels/spectrum.cpp
_LOWEST_LOG2_LAMBDA, _HIGHEST_LOG2_LAMBDA, _STEPS_PER_OCTAVE = -6, 20, 64


def _tables() -> list[Floats]:
    """Per λ and octave: the chance that a coefficient is coded, its bits, and its squared error.

    With HM's λ ≈ Δ²/11, RDOQ keeps a coefficient from about c² = 5λ.
    """
    squares = 2.0 ** (np.arange(_OCTAVES) + _LOWEST_OCTAVE + 0.5)
    squares[0] = 0
    log2_lambdas = np.arange(_LOWEST_LOG2_LAMBDA, _HIGHEST_LOG2_LAMBDA, 1 / _STEPS_PER_OCTAVE)
    ratio = squares / (5 * 2 ** log2_lambdas[:, None])
    coded = ratio / (1 + ratio)
    bits = 4.5 * ratio**2 / (1 + ratio**2) + 0.5 * np.log2(1 + ratio**2) / 2
    return [table.astype(np.float32) for table in (coded, bits, squares / (1 + 3 * ratio))]


_CODED, _BITS, _SQUARED_ERROR = _tables()


class Spectrum:
    """A histogram for each block, of the coefficients of all the components given."""

    def __init__(self, components: Iterable[Floats], grid: Grid) -> None:
        self._counts = np.zeros((*grid, _OCTAVES), np.uint8)
        for plane in chain.from_iterable(components):
            kernels.call("count_octaves", plane, *plane.shape, *grid, self._counts)

    def coded_count(self, log2_lambda: PerBlock | float) -> PerBlock:
        return self._sum(_CODED, log2_lambda)

    def bits(self, log2_lambda: PerBlock | float) -> PerBlock:
        return self._sum(_BITS, log2_lambda)

    def squared_error(self, log2_lambda: PerBlock | float) -> PerBlock:
        return self._sum(_SQUARED_ERROR, log2_lambda)

    def _sum(self, table: Floats, log2_lambda: PerBlock | float) -> PerBlock:
        sums = np.empty(self._counts.shape[:2], np.float32)
        places = np.full_like(sums, (log2_lambda - _LOWEST_LOG2_LAMBDA) * _STEPS_PER_OCTAVE)
        kernels.call("weigh_octaves", self._counts, places, sums.size, table, len(table), sums)
        return sums
