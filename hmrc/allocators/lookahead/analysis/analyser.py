"""What the source says of one picture: its cost as intra and as inter, and what it copies."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead import blocks, kernels
from hmrc.allocators.lookahead.analysis.importance import Tune, WeightsOf, importance
from hmrc.allocators.lookahead.analysis.prediction import (
    Dependency,
    choose_prediction,
    searched_references,
)
from hmrc.allocators.lookahead.analysis.spectrum import Spectrum
from hmrc.allocators.lookahead.blocks import Components, Floats, PerBlock, block_means, transform
from hmrc.allocators.lookahead.companded import Companded
from hmrc.allocators.lookahead.constants import Constants, is_low_delay

_KEPT_SOURCES = 6
MUCH_GRAPHICS = 0.25  # with this `graphics_share`, a picture is treated as text
_LARGE_PIXELS = 700_000  # such a picture's motion is sought at half size
_BLANK_LOG2_LAMBDA = 3  # about QP 22: a blank picture has nothing to code even there
_EXACT_LOG2_LAMBDA = -2  # about QP 8: an exact copy leaves no residual even there
_EDGE_LOG2_LAMBDA = 10  # about QP 43: only strong edges are still coded there


@dataclass(frozen=True)
class Analysis:
    picture: Picture
    constants: Constants
    importance: PerBlock  # the weight of each block's own distortion
    graphics_share: float  # of the picture's detail, which is text or other graphics
    intra: Spectrum  # of what intra prediction leaves of luma
    chroma: Spectrum  # of what the chosen prediction leaves of chroma
    vector_bits: PerBlock
    mean_residual: PerBlock  # of luma, over the 32×32 block around it
    inter: Spectrum | None = None  # of what the chosen prediction leaves of luma
    dependencies: list[Dependency] = field(default_factory=list)
    is_blank_copy: bool = False  # it is blank and equals a reference, so HM will skip it
    residual: Companded = field(default_factory=Companded)  # its transform coefficients

    def __deepcopy__(self, memo: object) -> "Analysis":
        return self

    @cached_property
    def is_blank(self) -> bool:
        return bool(self.intra.bits(_BLANK_LOG2_LAMBDA).mean() < 0.25)

    @cached_property
    def is_static(self) -> bool:
        """Whether it is predicted, and with no motion."""
        moves = (motion.vectors.any() for _, _, motion in self.dependencies)
        return bool(self.dependencies) and not any(moves)

    @cached_property
    def is_repeat(self) -> bool:
        """Whether it is the same as its references."""
        return (
            self.is_static
            and self.inter is not None
            and bool(self.inter.bits(_BLANK_LOG2_LAMBDA).mean() < 0.01)
        )

    @cached_property
    def exactness(self) -> PerBlock:
        """Near 1 for a block that is an exact copy, as on a screen; near 0 where there is noise."""
        return self.propagate_fraction(_EXACT_LOG2_LAMBDA) ** 4

    def propagate_fraction(self, log2_lambda: PerBlock | float) -> PerBlock:
        """The share of its reference's error that each block keeps.

        Of the coefficients that the reference had to code, the block codes some anew. The others
        keep the reference's error.
        """
        if self.inter is None:
            return np.zeros_like(self.importance)
        log2_lambda = log2_lambda + self.constants.fraction_octaves
        intra_count = self.intra.coded_count(log2_lambda) + self.constants.least_coefficient_count
        fraction: PerBlock = np.maximum(1 - self.inter.coded_count(log2_lambda) / intra_count, 0)
        return fraction


class Analyser:
    def __init__(
        self,
        job: Job,
        constants: Constants,
        tune: Tune = "psnr",
        weights_of: WeightsOf = lambda _: None,
        *,
        keeps_residuals: bool = False,
    ) -> None:
        """Only the temporal filter needs the residuals, and they take most of the memory."""
        self._job, self._constants, self._tune = job, constants, tune
        self._weights_of, self._keeps_residuals = weights_of, keeps_residuals
        self._non_keys = {x.id for x in job.outline if x.level > 1} if is_low_delay(job) else set()
        self._grid = blocks.block_grid(job.format)
        self._source = lru_cache(_KEPT_SOURCES)(self._read)
        # Freeing one large array raises the size up to which glibc reuses memory. Otherwise each
        # temporary array below is mapped anew, and page faults take more time than the sums.
        np.empty(30 << 20, np.uint8)

    def analyse(self, picture: Picture, base_log2_lambda: float) -> Analysis:
        own, grid, constants = self._source(picture.id), self._grid, self._constants
        luma = own[0][0]
        weights = importance(self._job, picture.id, luma, self._tune, constants, self._weights_of)
        residuals = [np.empty_like(own[0]), *(np.diff(x, prepend=x[..., :1]) for x in own[1:])]
        kernels.call("intra_residual", luma, *luma.shape, residuals[0])
        intra = Spectrum([transform(residuals[0], grid)], grid)
        intra_chroma = [] if picture.references else [transform(x, grid) for x in residuals[1:]]
        graphics_share, zeros = _graphics_share(luma, intra), np.zeros_like(weights)
        as_intra = Analysis(
            picture,
            constants,
            weights,
            graphics_share,
            intra,
            Spectrum(intra_chroma, grid),
            zeros,
            zeros,
        )
        if not picture.references:
            return as_intra

        sources = {x: self._source(x) for x in searched_references(picture)}
        lumas = {other: source[0][0] for other, source in sources.items()}
        # Text is too fine to be matched at half its size.
        halvings = int(luma.size >= _LARGE_PIXELS and graphics_share < MUCH_GRAPHICS)
        inputs = picture, luma, lumas, self._non_keys, residuals[0][0], base_log2_lambda
        dependencies, vector_bits = choose_prediction(*inputs, constants, halvings)
        is_inter = sum((each.shares for each in dependencies), zeros)
        for component, residual in enumerate(residuals):
            np.copyto(residual, own[component], where=blocks.spread(is_inter, residual.shape) > 0)
            for reference, shares, motion in dependencies:
                motion.subtract_prediction(sources[reference][component], shares, residual)
        coefficients = [transform(each, grid) for each in residuals]
        return replace(
            as_intra,
            inter=Spectrum(coefficients[:1], grid),
            chroma=Spectrum(coefficients[1:], grid),
            dependencies=dependencies,
            vector_bits=vector_bits,
            mean_residual=blocks.means_of_large_blocks(block_means(residuals[0][0])),
            is_blank_copy=as_intra.is_blank
            and any(np.array_equal(luma, x) for x in lumas.values()),
            residual=Companded(coefficients if self._keeps_residuals else ()),
        )

    def _read(self, picture: PictureId) -> Components:
        return blocks.components(self._job.source(picture.frame, picture.view), self._job.format)


def _graphics_share(luma: Floats, intra: Spectrum) -> float:
    """Unlike a camera's, a drawn block has strong edges and yet many equal samples side by side."""
    is_flat = (luma == np.roll(luma, 1, axis=0)) & (luma == np.roll(luma, 1, axis=1))
    is_drawn = block_means(is_flat.astype(np.float32)) > 0.2
    edges = intra.coded_count(_EDGE_LOG2_LAMBDA) ** 2
    return float(edges[is_drawn].sum() / (edges.sum() + 0.1 * edges.size))
