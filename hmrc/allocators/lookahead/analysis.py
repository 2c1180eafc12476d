"""What the source says of one picture: its cost as intra and as inter, and what it copies."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.motion import (
    BLOCK,
    Floats,
    Pyramid,
    Vectors,
    block_corners,
    block_grid,
    energy,
    match,
)
from hmrc.allocators.lookahead.spectrum import PerBlock, Spectrum
from hmrc.metrics.wpsnr import wpsnr_weights

_KEPT_PYRAMIDS = 8
_BLANK_LOG2_LAMBDA = 3  # about QP 22: a blank picture has nothing to code even there


@dataclass(frozen=True)
class Dependency:
    """How a picture's blocks copy from one reference: each overlaps four of its blocks."""

    reference: PictureId
    shares: Floats  # of each block's prediction: 0, ½ or 1
    sources: NDArray[np.int32]  # [4, block]
    overlaps: Floats  # [4, block]; with the share, and without what lies outside the picture

    def send_back(self, amounts: PerBlock) -> PerBlock:
        weights = (self.overlaps * amounts).ravel()
        return np.bincount(self.sources.ravel(), weights, amounts.size).astype(np.float64)


@dataclass(frozen=True)
class Analysis:
    picture: Picture
    importance: PerBlock  # the weight of each block's own distortion
    intra: Spectrum
    inter: Spectrum | None
    dependencies: list[Dependency]

    @cached_property
    def is_blank(self) -> bool:
        return bool(self.intra.bits(np.full_like(self.importance, _BLANK_LOG2_LAMBDA)).mean() < 1)

    def inheritance(self, log2_lambda: PerBlock) -> PerBlock:
        """The share of its reference's error that a block keeps: what it does not code anew."""
        if self.inter is None:
            return np.zeros_like(log2_lambda)
        renewed = self.inter.coded_count(log2_lambda) / (self.intra.coded_count(log2_lambda) + 0.1)
        return np.maximum(1 - renewed, 0)


class Analyser:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.grid = block_grid(job.format.height, job.format.width)
        self._pyramid = lru_cache(_KEPT_PYRAMIDS)(self._read_pyramid)
        # Freeing one large array raises the size up to which glibc reuses memory. Otherwise each
        # temporary array below is mapped anew, and page faults take more time than the sums.
        np.empty(30 << 20, np.uint8)

    def analyse(self, picture: Picture) -> Analysis:
        current = self._pyramid(picture.id)
        intra = Spectrum.of_source(current.source_blocks())
        references = _nearest_references(picture)
        if not references:
            return Analysis(picture, self._importance(picture), intra, None, [])

        matches = [
            match(current, self._pyramid(other), abs(other.frame - picture.frame))
            for other in references
        ]
        shares, residual = _best_prediction([each for _, each in matches], picture.type == "B")
        dependencies = [
            _dependency(other, share, vectors, self.grid)
            for other, share, (vectors, _) in zip(references, shares, matches, strict=True)
        ]
        inter = Spectrum.of_residual(residual)
        return Analysis(picture, self._importance(picture), intra, inter, dependencies)

    def _read_pyramid(self, picture: PictureId) -> Pyramid:
        return Pyramid(self._job.source(picture.frame, picture.view).y, self._job.format.bit_depth)

    def _importance(self, picture: Picture) -> PerBlock:
        format, (rows, columns) = self._job.format, self.grid
        if format.colour.hdr != "pq":
            return np.ones(rows * columns)
        luma = self._job.source(picture.frame, picture.view).y[::2, ::2]
        side = BLOCK // 2
        padded = np.pad(luma, [(0, -length % side) for length in luma.shape], mode="edge")
        weights = wpsnr_weights(padded, format.bit_depth).reshape(rows, side, columns, side)
        means: PerBlock = weights.mean(axis=(1, 3))
        return means.ravel()


def _nearest_references(picture: Picture) -> list[PictureId]:
    """The nearest before, the nearest after, and the one in another view."""
    by_distance = sorted(picture.references, key=lambda other: -abs(other.frame - picture.frame))
    return list({np.sign(other.frame - picture.frame): other for other in by_distance}.values())


def _best_prediction(residuals: list[Floats], may_average: bool) -> tuple[Floats, Floats]:
    """Each reference's share in each block, and the residual that is left."""
    count = len(residuals)
    if count == 1:
        return np.ones((1, residuals[0].shape[-1]), np.float32), residuals[0]
    choices = [(i, j) for i in range(count) for j in range(i, count) if i == j or may_average]
    # Among equals the average wins, as it does in HM, where it also averages the noise.
    costs = [energy(residuals[i] + residuals[j]) * (1 if i != j else 1.02) for i, j in choices]
    halves = np.eye(count, dtype=np.float32) / 2
    shares = np.array([halves[i] + halves[j] for i, j in choices])[np.argmin(costs, axis=0)].T
    residual = residuals[0] * shares[0]
    for other, share in zip(residuals[1:], shares[1:], strict=True):
        residual += other * share
    return shares, residual


def _dependency(
    reference: PictureId, shares: Floats, vectors: Vectors, grid: tuple[int, int]
) -> Dependency:
    first, offset = np.divmod(block_corners(grid) + vectors, BLOCK)
    places = np.stack([first, first + 1], axis=1)  # [y or x, near or far, block]
    limits = np.array(grid)[:, None, None]
    parts = np.stack([BLOCK - offset, offset], axis=1) / BLOCK * (places >= 0) * (places < limits)
    rows, columns = places.clip(0, limits - 1)
    sources = (rows[:, None] * grid[1] + columns).reshape(4, -1)
    overlaps = (parts[0, :, None] * parts[1]).reshape(4, -1) * shares
    return Dependency(reference, shares, sources.astype(np.int32), overlaps.astype(np.float32))
