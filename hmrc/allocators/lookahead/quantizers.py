"""From a λ per block of the analysis to the QPs and λs of each CTU."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Qp
from hmrc.allocators.lookahead.blocks import BLOCK, PerBlock, block_grid
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.rlambda import QP_AT_UNIT_LAMBDA, QP_PER_LN_LAMBDA, clip

_QP_PER_OCTAVE = QP_PER_LN_LAMBDA * math.log(2)
_WASTE_PER_SQUARED_STEP = 0.005  # of a block's bits, when its QP does not fit its λ
_CHANGE_BITS, _BITS_PER_STEP = 2, 0.7  # to signal cu_qp_delta
_LONGEST_STEP_SAVED = 6
_MEAN_POWER = 0.4


class BlockLayout:
    """Where the analysis's blocks lie in the CTUs, and in their QP blocks."""

    def __init__(self, job: Job, qp_block_size: int) -> None:
        grid = block_grid(job.format)
        y, x = BLOCK * np.indices(grid)
        self.ctu_of_block = y // job.ctu_size * job.ctu_grid[1] + x // job.ctu_size

        # [CTU, QP block, member]; past the picture's edge, the nearest block inside stands in.
        rows, columns = (
            np.arange(ctus * job.ctu_size // BLOCK).clip(max=blocks - 1)
            for ctus, blocks in zip(job.ctu_grid, grid, strict=True)
        )
        across, members = job.ctu_size // qp_block_size, qp_block_size // BLOCK
        shape = (job.ctu_grid[0], across, members, job.ctu_grid[1], across, members)
        blocks = (rows[:, None] * grid[1] + columns).reshape(shape).transpose(0, 3, 1, 4, 2, 5)
        self._members = blocks.reshape(-1, across**2, members**2)
        self._qp_block_count = self._members.shape[:2]
        self._tile_shape = *job.ctu_grid, across, across
        self._map_shape = [-(-x // qp_block_size) for x in (job.format.height, job.format.width)]
        within = (y % job.ctu_size // qp_block_size) * across + x % job.ctu_size // qp_block_size
        self._qp_block_of_block = self.ctu_of_block * across**2 + within

    def as_map(self, by_ctu: Sequence[object]) -> NDArray[np.float64]:
        rows, columns = self._map_shape
        tiles = np.array(by_ctu, float).reshape(self._tile_shape).swapaxes(1, 2)
        return tiles.reshape(-1, math.prod(tiles.shape[2:]))[:rows, :columns]

    def mean_by_qp_block(self, log2_lambdas: PerBlock) -> NDArray[np.float64]:
        """Between the geometric mean and the harmonic: a few weighty blocks count for more."""
        powers = np.exp2(-_MEAN_POWER * log2_lambdas).take(self._members)
        means: NDArray[np.float64] = np.log2(powers.mean(axis=2, dtype=float)) / -_MEAN_POWER
        return means

    def sum_by_qp_block(self, values: PerBlock) -> NDArray[np.float64]:
        count = math.prod(self._qp_block_count)
        sums = np.bincount(self._qp_block_of_block.ravel(), values.ravel(), count)
        return sums.reshape(self._qp_block_count).astype(float)


class PictureQuantizers:
    """A λ is free, but a change of QP must be signalled: it is made only where it pays."""

    def __init__(
        self,
        layout: BlockLayout,
        log2_lambdas: PerBlock,
        bits: PerBlock,
        qp_bias: float,
        min_qp: int,
    ) -> None:
        self._layout, self._min_qp = layout, min_qp
        self._qp_at_unit_lambda = QP_AT_UNIT_LAMBDA + qp_bias
        self._log2_lambdas = layout.mean_by_qp_block(log2_lambdas).tolist()
        self._bits = layout.sum_by_qp_block(bits).tolist()
        self.ctu_bits: list[float] = [sum(blocks) for blocks in self._bits]
        mean = float(log2_lambdas.mean())
        self._latest_qp = round(self._qp(mean))
        self.of_picture = Qp(self._latest_qp, _lambda(mean))

    def as_map(self) -> Qp:
        """In place of `of_picture` and `of_ctu`."""
        ctus = [self.of_ctu(ctu, 0) for ctu in range(len(self.ctu_bits))]
        qps, lambdas = [ctu.qp for ctu in ctus], [ctu.lambda_ for ctu in ctus]
        return Qp(self._layout.as_map(qps), self._layout.as_map(lambdas))

    def of_ctu(self, ctu: int, shift: float) -> Qp:
        qps, lambdas = [], []
        for log2_lambda, bits in zip(self._log2_lambdas[ctu], self._bits[ctu], strict=True):
            wanted = self._qp(log2_lambda + shift)
            step = abs(wanted - self._latest_qp)
            waste_bits = _WASTE_PER_SQUARED_STEP * step**2 * bits
            if step > _LONGEST_STEP_SAVED or waste_bits > _CHANGE_BITS + _BITS_PER_STEP * step:
                self._latest_qp = round(wanted)
            qps.append(self._latest_qp)
            lambdas.append(_lambda(log2_lambda + shift))
        return Qp(qps, lambdas)

    def _qp(self, log2_lambda: float) -> float:
        return clip(_QP_PER_OCTAVE * log2_lambda + self._qp_at_unit_lambda, self._min_qp, MAX_QP)


def _lambda(log2_lambda: float) -> float:
    return math.exp2(clip(log2_lambda, -10, 24))
