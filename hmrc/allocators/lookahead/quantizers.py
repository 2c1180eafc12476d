"""From a λ per 16×16 block of the analysis to the QPs and λs of each CTU."""

import math

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Qp
from hmrc.allocators.lookahead.motion import BLOCK, block_corners, block_grid
from hmrc.allocators.lookahead.spectrum import PerBlock
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.rlambda import QP_AT_UNIT_LAMBDA, QP_PER_LN_LAMBDA

_QP_PER_OCTAVE = QP_PER_LN_LAMBDA * math.log(2)
# Above the R-λ model's QP for the same λ, by whether a picture lies between its references.
_QP_BIAS = {False: 0.8, True: 1.4}


class Layout:
    """Where the analysis's blocks lie in the CTUs, and in their QP blocks."""

    def __init__(self, job: Job, qp_block_size: int) -> None:
        self._min_qp = job.min_qp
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

    def by_qp_block(self, log2_lambdas: PerBlock) -> list[list[float]]:
        means: NDArray[np.float64] = log2_lambdas[self._members].mean(axis=2)
        return list(means.tolist())

    def by_ctu(self, bits: PerBlock) -> list[float]:
        return list(np.bincount(self.ctu_of_block, bits).tolist())

    def decision(self, log2_lambdas: list[float], is_reordered: bool) -> Qp:
        qp_at_unit_lambda = QP_AT_UNIT_LAMBDA + _QP_BIAS[is_reordered]
        qps = [_QP_PER_OCTAVE * each + qp_at_unit_lambda for each in log2_lambdas]
        lambdas = [2 ** min(max(each, -10), 24) for each in log2_lambdas]
        return Qp([min(max(qp, self._min_qp), MAX_QP) for qp in qps], lambdas)
