"""What a frame would cost from given references, by the analysis of small copies of its luma."""

import math
from functools import lru_cache

import numpy as np

from hmrc.allocators.lookahead import blocks, kernels
from hmrc.allocators.lookahead.analysis.motion import MotionField, search_motion
from hmrc.allocators.lookahead.analysis.spectrum import Spectrum
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock
from hmrc.video import Clip
from hmrc.video.format import block_means

_PIXELS = 20_000  # a picture is reduced to no fewer
# It is fixed, at about QP 27, so that all the rates of a curve get the same structure.
_LOG2_LAMBDA = 4.5
_VECTOR_BIT_COST = 4.0
_KEPT_FRAMES = 40


class CoarseCosts:
    """A cost is J = R + D/λ, in bits."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._scale = max(math.isqrt(clip.format.pixels // _PIXELS), 1)
        self._luma = lru_cache(_KEPT_FRAMES)(self._read)
        self._as_intra = lru_cache(_KEPT_FRAMES)(self._intra_costs)
        self._residual = lru_cache(_KEPT_FRAMES)(self._motion_compensated)

    def intra(self, frame: int) -> float:
        """Per block."""
        return float(self._as_intra(frame).mean())

    def inter(self, frame: int, *references: int) -> float:
        """Per block. Each takes the best of intra, one reference, and the mean of them all."""
        residuals = [self._residual(frame, each) for each in references]
        residuals += [np.mean(residuals, axis=0)] * (len(references) > 1)
        return float(np.minimum.reduce([self._as_intra(frame), *map(_costs, residuals)]).mean())

    def relit(self, frame: int, reference: int) -> float:
        """As `inter`, from the reference once it has been given the frame's histogram."""
        luma, other = self._luma(frame), self._luma(reference)
        ranks = np.searchsorted(np.sort(other, axis=None), other)
        residual = _residual(luma, np.sort(luma, axis=None)[ranks])
        return float(np.minimum(self._as_intra(frame), _costs(residual)).mean())

    def _read(self, frame: int) -> Floats:
        luma = block_means(self._clip.frame(frame).y, self._scale)
        padded = np.pad(luma, [(0, -length % BLOCK) for length in luma.shape], "edge")
        return np.asarray(padded[None] * 2.0 ** (8 - self._clip.format.bit_depth), np.float32)

    def _intra_costs(self, frame: int) -> PerBlock:
        residual = np.empty_like(luma := self._luma(frame))
        kernels.call("intra_residual", luma[0], *luma[0].shape, residual)
        return _costs(residual)

    def _motion_compensated(self, frame: int, reference: int) -> Floats:
        return _residual(self._luma(frame), self._luma(reference))


def _residual(luma: Floats, reference: Floats) -> Floats:
    (vectors,) = search_motion(luma[0], [reference[0]], _VECTOR_BIT_COST)
    weights, residual = np.ones(vectors.shape[:2], "f"), luma.copy()
    MotionField(vectors).subtract_prediction(reference, weights, residual)
    return residual


def _costs(residual: Floats) -> PerBlock:
    grid = tuple(length // BLOCK for length in residual.shape[1:])
    spectrum = Spectrum([blocks.transform(residual, grid)], grid)
    return spectrum.bits(_LOG2_LAMBDA) + spectrum.squared_error(_LOG2_LAMBDA) / 2**_LOG2_LAMBDA
