"""From a λ per 16×16 block of the analysis to the QPs and λs of each CTU."""

import math

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Picture, Qp
from hmrc.allocators.lookahead.motion import BLOCK, block_corners, block_grid
from hmrc.allocators.lookahead.spectrum import PerBlock
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.rlambda import QP_AT_UNIT_LAMBDA, QP_PER_LN_LAMBDA, clip

_QP_PER_OCTAVE = QP_PER_LN_LAMBDA * math.log(2)
# Above the R-λ model's QP for the same λ, by whether a picture lies between its references.
_QP_BIAS = {False: 0.2, True: 1.4}
_WASTE_PER_SQUARED_STEP = 0.005  # of a block's bits, when its QP does not fit its λ
_CHANGE_BITS, _BITS_PER_STEP = 2, 0.7  # to signal cu_qp_delta
_LONGEST_STEP_SAVED = 6


class BlockLayout:
    """Where the analysis's blocks lie in the CTUs, and in their QP blocks."""

    def __init__(self, job: Job, qp_block_size: int) -> None:
        grid = block_grid(job.format.height, job.format.width)
        y, x = block_corners(grid)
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
        within = (y % job.ctu_size // qp_block_size) * across + x % job.ctu_size // qp_block_size
        self._qp_block_of_block = self.ctu_of_block * across**2 + within

    def mean_by_qp_block(self, values: PerBlock) -> NDArray[np.float64]:
        means: NDArray[np.float64] = values[self._members].mean(axis=2)
        return means

    def sum_by_qp_block(self, values: PerBlock) -> NDArray[np.float64]:
        sums = np.zeros(self._qp_block_count)
        np.add.at(sums.ravel(), self._qp_block_of_block, values)
        return sums


class PictureQuantizers:
    """A λ is free, but a change of QP must be signalled: it is made only where it pays."""

    def __init__(
        self,
        picture: Picture,
        layout: BlockLayout,
        log2_lambdas: PerBlock,
        bits: PerBlock,
        min_qp: int,
    ) -> None:
        self._min_qp = min_qp
        self._qp_at_unit_lambda = QP_AT_UNIT_LAMBDA + _QP_BIAS[picture.is_reordered]
        self._log2_lambdas = layout.mean_by_qp_block(log2_lambdas).tolist()
        self._bits = layout.sum_by_qp_block(bits).tolist()
        self.ctu_bits: list[float] = [sum(blocks) for blocks in self._bits]
        mean = float(log2_lambdas.mean())
        self._latest_qp = round(self._qp(mean))
        self.of_picture = Qp(self._latest_qp, _lambda(mean))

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
