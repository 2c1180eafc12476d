"""What the source says of one picture: its cost as intra and as inter, and what it copies."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import (
    Components,
    PerBlock,
    block_grid,
    components,
    spread,
    transform,
)
from hmrc.allocators.lookahead.constants import is_low_delay
from hmrc.allocators.lookahead.importance import Tune, importance
from hmrc.allocators.lookahead.prediction import Dependency, choose_prediction, searched_references
from hmrc.allocators.lookahead.spectrum import Spectrum

RESIDUAL_STEP = np.float32(1 / 8)
_KEPT_SOURCES = 12
_BLANK_LOG2_LAMBDA = 3  # about QP 22: a blank picture has nothing to code even there
_LOG2_LAMBDA_OF_RENEWAL = 1.1  # over the block's: HM predicts better than the analysis does
_LEAST_COUNT = 0.025


@dataclass(frozen=True)
class Analysis:
    picture: Picture
    importance: PerBlock  # the weight of each block's own distortion
    intra: Spectrum
    inter: Spectrum | None
    chroma: Spectrum  # of what prediction leaves
    dependencies: list[Dependency]
    vector_bits: PerBlock
    residual: list[NDArray[np.int16]]  # each component's coefficients, in RESIDUAL_STEPs

    def __deepcopy__(self, memo: object) -> "Analysis":
        return self

    @cached_property
    def is_blank(self) -> bool:
        return bool(
            self.intra.bits(np.full_like(self.importance, _BLANK_LOG2_LAMBDA)).mean() < 0.25
        )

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

    def __init__(self, job: Job, tune: Tune = "psnr", *, for_filter: bool = False) -> None:
        self._job, self._tune, self._for_filter = job, tune, for_filter
        self._stale = {x.id for x in job.outline if x.level > 1} if is_low_delay(job) else set()
        self._grid = block_grid(job.format)
        self._source = lru_cache(_KEPT_SOURCES)(self._read)
        # Freeing one large array raises the size up to which glibc reuses memory. Otherwise each
        # temporary array below is mapped anew, and page faults take more time than the sums.
        np.empty(30 << 20, np.uint8)

    def analyse(self, picture: Picture, base_log2_lambda: float) -> Analysis:
        own, grid = self._source(picture.id), self._grid
        luma = own[0][0]
        weights = importance(self._job, picture.id, luma, self._tune)
        detail = np.empty_like(own[0])
        kernels.call("intra_residual", luma, *luma.shape, detail)
        intra = Spectrum([transform(detail, grid)], grid)
        residuals = [detail, *(np.diff(x, prepend=x[..., :1]) for x in own[1:])]
        if not picture.references:
            chroma = Spectrum((transform(x, grid) for x in residuals[1:]), grid)
            return Analysis(picture, weights, intra, None, chroma, [], np.zeros_like(weights), [])

        sources = {x: self._source(x) for x in searched_references(picture)}
        lumas = {other: source[0][0] for other, source in sources.items()}
        dependencies, bits = choose_prediction(
            picture, luma, lumas, self._stale, detail[0], base_log2_lambda
        )
        is_inter = sum((each.shares for each in dependencies), np.zeros_like(bits))
        for component, residual in enumerate(residuals):
            np.copyto(residual, own[component], where=spread(is_inter, residual.shape) > 0)
            for reference, shares, motion in dependencies:
                motion.subtract_prediction(sources[reference][component], shares, residual)
        residuals = [transform(each, grid) for each in residuals]
        inter, chroma = Spectrum(residuals[:1], grid), Spectrum(residuals[1:], grid)
        kept = [np.rint(x / RESIDUAL_STEP).astype(np.int16) for x in residuals if self._for_filter]
        return Analysis(picture, weights, intra, inter, chroma, dependencies, bits, kept)

    def _read(self, picture: PictureId) -> Components:
        return components(self._job.source(picture.frame, picture.view), self._job.format)
