"""What the source says of one picture: its cost as intra and as inter, and what it copies."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import (
    Floats,
    PerBlock,
    block_grid,
    block_means,
    components,
    transform,
)
from hmrc.allocators.lookahead.importance import Tune, importance
from hmrc.allocators.lookahead.motion import MotionField
from hmrc.allocators.lookahead.spectrum import Spectrum

RESIDUAL_STEP = np.float32(1 / 8)
_KEPT_SOURCES = 8
_BLANK_LOG2_LAMBDA = 3  # about QP 22: a blank picture has nothing to code even there
_SINGLE_PENALTY = 1.1  # among equals HM averages two references, which averages their noise
_LOG2_LAMBDA_OF_RENEWAL = 1.1  # over the block's: HM predicts better than the analysis does
_LEAST_COUNT = 0.012


class Dependency(NamedTuple):
    reference: PictureId
    shares: PerBlock  # of each block's prediction: 0, ½ or 1
    motion: MotionField


@dataclass(frozen=True)
class Analysis:
    picture: Picture
    importance: PerBlock  # the weight of each block's own distortion
    intra: Spectrum
    inter: Spectrum | None
    chroma: Spectrum  # of what prediction leaves
    dependencies: list[Dependency]
    residual: list[NDArray[np.int16]]  # each component's coefficients, in RESIDUAL_STEPs

    def __deepcopy__(self, memo: object) -> "Analysis":
        return self

    @cached_property
    def is_blank(self) -> bool:
        return bool(
            self.intra.bits(np.full_like(self.importance, _BLANK_LOG2_LAMBDA)).mean() < 0.25
        )

    @cached_property
    def vector_bits(self) -> PerBlock:
        return np.asarray(sum(x.motion.bits * (x.shares > 0) for x in self.dependencies))

    def inheritance(self, log2_lambda: PerBlock) -> PerBlock:
        """The share of its reference's error that a block keeps: what it does not code anew."""
        if self.inter is None:
            return np.zeros_like(log2_lambda)
        log2_lambda = log2_lambda + _LOG2_LAMBDA_OF_RENEWAL
        renewed = self.inter.coded_count(log2_lambda) / (
            self.intra.coded_count(log2_lambda) + _LEAST_COUNT
        )
        kept: PerBlock = np.maximum(1 - renewed, 0)
        return kept


class Analyser:
    """It keeps residuals only `for_filter`."""

    def __init__(self, job: Job, tune: Tune = "psnr", for_filter: bool = False) -> None:
        self._job, self._tune, self._for_filter = job, tune, for_filter
        self._grid = block_grid(job.format)
        self._source = lru_cache(_KEPT_SOURCES)(self._read)
        # Freeing one large array raises the size up to which glibc reuses memory. Otherwise each
        # temporary array below is mapped anew, and page faults take more time than the sums.
        np.empty(30 << 20, np.uint8)

    def analyse(self, picture: Picture) -> Analysis:
        own, grid = self._source(picture.id), self._grid
        luma = own[0][0]
        weights = importance(self._job, picture.id, luma, self._tune)
        detail = np.empty_like(own[0])
        kernels.call("intra_residual", luma, *luma.shape, detail)
        intra = Spectrum([transform(detail, grid)], grid)
        if not (dependencies := self._dependencies(picture, luma)):
            slopes = (transform(np.diff(x, prepend=x[..., :1]), grid) for x in own[1:])
            return Analysis(picture, weights, intra, None, Spectrum(slopes, grid), [], [])

        residuals = [component.copy() for component in own]
        for reference, shares, motion in dependencies:
            for theirs, residual in zip(self._source(reference), residuals, strict=True):
                motion.subtract_prediction(theirs, shares, residual)
        residuals = [transform(each, grid) for each in residuals]
        inter, chroma = Spectrum(residuals[:1], grid), Spectrum(residuals[1:], grid)
        kept = [np.rint(x / RESIDUAL_STEP).astype(np.int16) for x in residuals if self._for_filter]
        return Analysis(picture, weights, intra, inter, chroma, dependencies, kept)

    def _dependencies(self, picture: Picture, luma: Floats) -> list[Dependency]:
        references, whole = nearest_references(picture), np.ones(self._grid, np.float32)
        motions = [MotionField.search(luma, self._source(other)[0][0]) for other in references]
        if len(references) < 2:
            return list(map(Dependency, references, [whole], motions))
        errors = np.array([luma] * len(references))
        for other, motion, error in zip(references, motions, errors, strict=True):
            motion.subtract_prediction(self._source(other)[0], whole, error[None])
        return list(map(Dependency, references, _best_shares(errors, picture.type == "B"), motions))

    def _read(self, picture: PictureId) -> list[Floats]:
        return components(self._job.source(picture.frame, picture.view), self._job.format)


def nearest_references(picture: Picture) -> list[PictureId]:
    """The nearest before, the nearest after, and the one in another view."""
    by_distance = sorted(picture.references, key=lambda other: -abs(other.frame - picture.frame))
    return list({np.sign(other.frame - picture.frame): other for other in by_distance}.values())


def _best_shares(errors: Floats, may_average: bool) -> Floats:
    """[reference, row, column]: each one's part in the prediction of each block."""
    count = len(errors)
    choices = [(i, j) for i in range(count) for j in range(i, count) if i == j or may_average]
    costs = [
        (block_means(np.square(errors[i] + errors[j])) + 0.01) * (_SINGLE_PENALTY if i == j else 1)
        for i, j in choices
    ]
    halves = np.eye(count, dtype=np.float32) / 2
    shares: Floats = np.array([halves[i] + halves[j] for i, j in choices]).T[:, np.argmin(costs, 0)]
    return np.ascontiguousarray(shares)
