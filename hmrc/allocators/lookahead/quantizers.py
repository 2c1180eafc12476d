"""From a λ per block of the analysis to the QPs and λs of each CTU, and chroma's weight."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hmrc.allocators import Job, Qp
from hmrc.allocators.lookahead.blocks import BLOCK, Numbers, PerBlock, block_grid
from hmrc.allocators.lookahead.constants import Constants, at_level
from hmrc.allocators.lookahead.propagation.weights import Weights
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.rlambda import QP_AT_UNIT_LAMBDA, QP_PER_LN_LAMBDA

_QP_PER_OCTAVE = QP_PER_LN_LAMBDA * math.log(2)
_CHANGE_BITS, _BITS_PER_STEP = 2, 0.7  # to signal cu_qp_delta
_LONGEST_STEP_SAVED = 6
# A picture that codes nothing has no use for a QP, but CABAC's initial states depend on it. At
# this one such a picture is about a byte smaller.
CHEAPEST_SLICE_QP = MAX_QP
_USUAL_LOG2_LAMBDA, _SMALL_PIXELS = 7.0, 2**16
# H.265, Table 8-10: luma's QP less chroma's, in 4:2:0
_QPS, _GAPS = (29, 30, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43), (0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6)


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

    def as_map(self, by_ctu: ArrayLike) -> Numbers:
        rows, columns = self._map_shape
        tiles = np.array(by_ctu, float).reshape(self._tile_shape).swapaxes(1, 2)
        return tiles.reshape(-1, math.prod(tiles.shape[2:]))[:rows, :columns]

    def mean_by_qp_block(self, log2_lambdas: PerBlock, power: float) -> Numbers:
        """Between the geometric mean and the harmonic: a few weighty blocks count for more."""
        powers = np.exp2(-power * log2_lambdas).take(self._members)
        means: Numbers = np.log2(powers.mean(axis=2, dtype=float)) / -power
        return means

    def sum_by_qp_block(self, values: PerBlock) -> Numbers:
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
        level: int,
        min_qp: int,
        constants: Constants,
        qp_offset: int = 0,
    ) -> None:
        self._layout, self._min_qp, self._constants = layout, min_qp, constants
        self._qp_at_unit_lambda = (
            QP_AT_UNIT_LAMBDA + at_level(constants.qp_biases, level) + qp_offset
        )
        self._log2_lambdas = layout.mean_by_qp_block(log2_lambdas, constants.qp_block_mean_power)
        self._bits = layout.sum_by_qp_block(bits)
        self.ctu_bits: list[float] = self._bits.sum(axis=1).tolist()
        self._first_qp = self._latest_qp = round(float(self._wanted_qps(log2_lambdas.mean())))

    @property
    def mean_lambda(self) -> float:
        """The geometric mean, weighted by the bits that the blocks are expected to take."""
        return float(2 ** np.average(self._log2_lambdas, weights=self._bits + 1e-6))

    def of_picture(self) -> Qp:
        """Before `of_ctu`. It is the mean of the map, so both ways give the same stream."""
        blocks, self._latest_qp = self.as_map(), self._first_qp
        qps, lambdas = np.asarray(blocks.qp), np.asarray(blocks.lambda_)
        return Qp(np.mean(qps), math.exp(np.log(lambdas).mean()))

    def as_map(self) -> Qp:
        """In place of `of_picture` and `of_ctu`."""
        qps = self._qps(self._log2_lambdas.ravel(), self._bits.ravel())
        return Qp(self._layout.as_map(qps), self._layout.as_map(_lambdas(self._log2_lambdas)))

    def of_ctu(self, ctu: int, shift: float) -> Qp:
        log2_lambdas = self._log2_lambdas[ctu] + shift
        return Qp(self._qps(log2_lambdas, self._bits[ctu]), _lambdas(log2_lambdas))

    def _qps(self, log2_lambdas: Numbers, block_bits: Numbers) -> list[int]:
        qps = []
        wanted_qps = self._wanted_qps(log2_lambdas)
        for wanted, bits in zip(wanted_qps.tolist(), block_bits.tolist(), strict=True):
            step = abs(wanted - self._latest_qp)
            waste_bits = self._constants.waste_per_squared_qp_step * step**2 * bits
            if step > _LONGEST_STEP_SAVED or waste_bits > _CHANGE_BITS + _BITS_PER_STEP * step:
                self._latest_qp = round(wanted)
            qps.append(self._latest_qp)
        return qps

    def _wanted_qps(self, log2_lambdas: Numbers | float) -> Numbers:
        qps = _QP_PER_OCTAVE * log2_lambdas + self._qp_at_unit_lambda
        return np.asarray(np.clip(qps, self._min_qp, MAX_QP))


def chroma_weight(
    weights: Weights, level: int, slice_qp: int, base_log2_lambda: float, constants: Constants
) -> float:
    """The weight of chroma's distortion against luma's, as a factor on HM's own weight.

    Chroma's errors propagate even further than luma's, so the weight follows what propagates.
    HM's own weight rises with the gap between a slice's luma QP and its chroma QP. It so gives
    chroma most in moving scenes, whose bits go to pictures of high QP. Without that rise, luma
    gains there at chroma's cost.
    """
    log2_weight = at_level(constants.log2_chroma_weights, level)
    log2_weight += constants.chroma_strength * np.log2(weights.chroma_total / weights.total).mean()
    octaves = np.clip(base_log2_lambda - _USUAL_LOG2_LAMBDA, -4, 6)
    log2_weight += constants.chroma_rise_per_octave * octaves
    size_octaves = np.clip(math.log2(weights.total.size * BLOCK**2 / _SMALL_PIXELS), 0, 5)
    log2_weight += constants.chroma_rise_per_size_octave * size_octaves
    log2_weight -= (1 - constants.kept_chroma_gap) * np.interp(slice_qp, _QPS, _GAPS) / 3
    return round(float(2**log2_weight), 3)


def _lambdas(log2_lambdas: Numbers | float) -> Numbers:
    return np.asarray(np.exp2(np.minimum(np.maximum(log2_lambdas, -10), 24)))
