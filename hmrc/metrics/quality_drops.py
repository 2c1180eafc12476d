"""Finds frames that are far worse than their neighbours, where the source gives no cause.

A frame can have a low PSNR because it has more detail than its neighbours, or because it is harder
to predict. So it is compared only with neighbours that change about as much from frame to frame,
and with the error that they would have had if they had been quantized as coarsely as it was.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.metrics.psnr import psnr_db

Samples = NDArray[np.float64]

DROP_DB = 7
_GOOD_DB = 45  # a drop is counted from no higher than this, as nothing above it can be seen
_REACH_FRAMES, _LEAST_NEIGHBOURS = 32, 3
_LEAST_CHANGE_RATIO = 0.5  # of a neighbour's change to the frame's
_BLOCK, _MOST_BLOCKS_ACROSS = 8, 40


class _Content(NamedTuple):
    energies: Samples  # the squares of its transform coefficients, in rising order
    change: float  # the mean absolute difference from the frame before


def dropped_frames(mses: Sequence[float], luma_of: Callable[[int], Samples]) -> list[int]:
    """`mses` are of luma, by frame. They and the source's luma are on the 8-bit scale."""
    psnrs_db = np.minimum([psnr_db(mse, 8) for mse in mses], _GOOD_DB)

    @lru_cache(3 * _REACH_FRAMES)
    def content(frame: int) -> _Content:
        return _content_of(luma_of(frame), luma_of(abs(frame - 1)))

    def falls_below(frame: int, side: range) -> bool:
        if len(side) < _LEAST_NEIGHBOURS or np.median(psnrs_db[side]) < psnrs_db[frame] + DROP_DB:
            return False  # so the source is read only around a suspect
        least_change = _LEAST_CHANGE_RATIO * content(frame).change - 1
        ceiling = _error_ceiling(content(frame).energies, mses[frame])
        drops_db = [
            psnrs_db[other] - max(psnrs_db[frame], _psnr_db_under(ceiling, content(other).energies))
            for other in side
            if content(other).change >= least_change
        ]
        return len(drops_db) >= _LEAST_NEIGHBOURS and bool(np.median(drops_db) >= DROP_DB)

    frames = range(len(mses))
    return [
        frame
        for frame in frames
        if falls_below(frame, frames[:frame][-_REACH_FRAMES:])
        or falls_below(frame, frames[frame + 1 :][:_REACH_FRAMES])
    ]


def _content_of(luma: Samples, previous: Samples) -> _Content:
    from scipy.fft import dctn  # slow to load

    change = float(np.abs(luma - previous).mean())
    luma = np.pad(luma, [(0, -length % _BLOCK) for length in luma.shape], "edge")
    blocks = luma.reshape(len(luma) // _BLOCK, _BLOCK, -1, _BLOCK)
    step = -(-blocks.shape[2] // _MOST_BLOCKS_ACROSS)
    coefficients = dctn(blocks[::step, :, ::step] - luma.mean(), axes=(1, 3), norm="ortho")
    return _Content(np.sort(np.square(coefficients), axis=None), change)


def _error_ceiling(energies: Samples, mse: float) -> float:
    """Reverse water-filling: the θ at which the mean of min(energy, θ) is that MSE."""
    mses = (np.cumsum(energies) + energies * np.arange(len(energies))[::-1]) / len(energies)
    return float(np.interp(mse, mses, energies, right=np.inf))


def _psnr_db_under(ceiling: float, energies: Samples) -> float:
    return psnr_db(float(np.minimum(energies, ceiling).mean()), 8)
