"""What a block would cost to code, at any λ, from the sizes of its transform coefficients."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.lookahead.motion import BLOCK, Floats

PerBlock = NDArray[np.float64]

_LOWEST_OCTAVE, _OCTAVES = -2, 24  # of a coefficient's square
_LOWEST_LOG2_LAMBDA, _LOG2_LAMBDAS = -5, 24
_SIDE = 8


def _dct_matrix() -> Floats:
    """Two orthonormal 8-point DCTs, side by side."""
    frequency, position = np.indices((_SIDE, _SIDE))
    dct = np.cos(np.pi * frequency * (position + 0.5) / _SIDE)
    dct /= np.linalg.norm(dct, axis=1, keepdims=True)
    return np.kron(np.eye(BLOCK // _SIDE), dct).astype(np.float32)


def _kernels() -> tuple[Floats, Floats]:
    """Per octave and λ: the chance that a coefficient is coded, and its bits.

    With HM's λ ≈ Δ²/11, RDOQ keeps a coefficient from about c² = 5λ.
    """
    squares = 2.0 ** (np.arange(_OCTAVES) + _LOWEST_OCTAVE + 0.5)
    squares[0] = 0
    ratio = squares[:, None] / (5 * 2.0 ** (np.arange(_LOG2_LAMBDAS) + _LOWEST_LOG2_LAMBDA))
    coded = ratio / (1 + ratio)
    bits = 4.5 * ratio**2 / (1 + ratio**2) + 0.5 * np.log2(1 + ratio**2) / 2
    return coded.astype(np.float32), bits.astype(np.float32)


_DCT = _dct_matrix()
_CODED, _BITS = _kernels()


class Spectrum:
    def __init__(self, coefficients: Floats) -> None:
        block_count = coefficients.shape[-1]
        # A float's exponent field is the octave, at a tenth of the cost of a logarithm.
        octaves = (np.square(coefficients).view(np.int32) >> 23) - (127 + _LOWEST_OCTAVE)
        np.clip(octaves, 0, _OCTAVES - 1, out=octaves)
        octaves += np.arange(block_count, dtype=np.int32) * _OCTAVES
        counts = np.bincount(octaves.ravel(), minlength=block_count * _OCTAVES)
        histograms = counts.reshape(block_count, _OCTAVES).astype(np.float32)
        self._coded, self._bits = (histograms @ _CODED).ravel(), (histograms @ _BITS).ravel()
        self._first = np.arange(block_count) * _LOG2_LAMBDAS

    @classmethod
    def of_residual(cls, blocks: Floats) -> "Spectrum":
        return cls(_transform(blocks))

    @classmethod
    def of_source(cls, blocks: Floats) -> "Spectrum":
        """Intra prediction is taken to know only each 16×16 block's mean."""
        return cls(_transform(blocks - blocks.mean(axis=(0, 1))))

    def coded_count(self, log2_lambda: PerBlock) -> PerBlock:
        return self._look_up(self._coded, log2_lambda)

    def bits(self, log2_lambda: PerBlock) -> PerBlock:
        return self._look_up(self._bits, log2_lambda)

    def _look_up(self, table: Floats, log2_lambda: PerBlock) -> PerBlock:
        position = np.minimum(
            np.maximum(log2_lambda - _LOWEST_LOG2_LAMBDA, 0), _LOG2_LAMBDAS - 1.01
        )
        whole = position.astype(np.intp)
        index = self._first + whole
        below = table[index]
        values: PerBlock = below + (position - whole) * (table[index + 1] - below)
        return values


def _transform(blocks: Floats) -> Floats:
    return _DCT @ (_DCT @ blocks.reshape(BLOCK, -1)).reshape(blocks.shape)
