"""The temporal filter: it moves each picture towards what the pictures predicted from it need.

Let e be a block's reconstruction minus its source. A dependent, which is predicted from that block,
has the residual r: its source minus its prediction from source pictures. The share p of r stays
uncoded (the propagate fraction), and there the dependent's error is e − r.

The block's own error counts by w, and a dependent's by W′, which includes all that is predicted
from it in turn. A dependent with two references counts half for each. With W = w + Σ p·W′, as in
weights.py, the best reconstruction of the block minimises

    w·e² + Σ p·W′·(e − r)²  =  W·(e − δ)² + a constant,    where  δ = Σ p·W′·r / W

That is the distortion against the source plus δ. So HM is given that picture to code, and δ is
called the filter offset. It is a picture of differences, made by moving each dependent's residual
back along its motion vectors. Four things refine it:

- A dependent has an offset of its own, which adds to its r. So offsets are worked out backwards,
  from the last picture in the window to the first.
- If the dependent will code a coefficient of r anyway, that coefficient gains little from δ. So
  each counts by k = 1 / (1 + (r² / cλ′)^¾), where λ′ is the dependent's λ and c is a constant.
- A dependent's other reference may be coded already. Its real error then adds to r, so that this
  picture's error can cancel it: see reconstruction_errors.py.
- δ is scaled down where it would be larger than the error that coding leaves anyway.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.analysis.prediction import searched_references
from hmrc.allocators.lookahead.blocks import (
    BLOCK,
    Components,
    PerBlock,
    block_means,
    interpolated,
    spread,
    transform,
)
from hmrc.allocators.lookahead.companded import Companded
from hmrc.allocators.lookahead.constants import Constants
from hmrc.allocators.lookahead.propagation.reconstruction_errors import ReconstructionErrors
from hmrc.allocators.lookahead.propagation.weights import Weights
from hmrc.video import Frame

ResidualSums = dict[PictureId, Components]  # Σ p·W′·k·r, over each picture's dependents

_FRAMES_PER_PASS = 8  # one backward pass gives the offsets of the pictures this far ahead
_LONGEST_CHAIN = 24  # of references; what lies further has too little effect to be worth the time
# The largest ratio of the offset's mean square to the coding error's, in a block, in a picture,
# and in a picture of text, where the model's coding error is far too high. They hold before the
# filter's gain, and chroma is scaled as luma is.
_MOST_IN_BLOCK, _MOST_IN_PICTURE, _MOST_IN_GRAPHICS = 1.5, 1.0, 0.3


class TemporalFilter:
    """A picture is final once all that depend on it, directly or not, have entered the window.

    A final picture adds to its references' sums once, and later passes skip it. The others are
    worked out anew in each pass: the key pictures in random access, and nearly all in low delay.

    `ahead` is always the window's analyses in coding order, from the picture in hand on, and
    `log2_lambda` is the base λ. An offset is an empty list where there is nothing to add.
    """

    def __init__(self, job: Job, constants: Constants, leading: Sequence[Picture] = ()) -> None:
        self._pictures = [*job.outline, *leading]  # the leading ones are as in `Window`
        self._job, self._constants, self._view = job, constants, -1
        self._reconstruction_errors = ReconstructionErrors(job, constants.coded_error_gain)
        self._sources: dict[PictureId, Frame | None] = {}

    def source_for(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> Frame | None:
        """The first picture `ahead`, filtered. None if nothing there is predicted from it."""
        picture, own = ahead[0].picture, weights[ahead[0].picture.id]
        if picture.id not in self._sources:
            self._sources[picture.id] = None
            if offset := self._offset_for(ahead, weights, log2_lambda).expanded():
                if sums := self._reconstruction_errors.residual_sums(ahead, weights):
                    offset = list(map(np.add, offset, _offset_of([sums], own)))
                offset = _limited(offset, ahead[0], log2_lambda + own.log2_lambda_offset)
                self._sources[picture.id] = self._filtered(picture, offset)
        return self._sources[picture.id]

    def prepare(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> None:
        """While the first picture `ahead` is coded, filter the second as far as can be done yet."""
        coding, *later = ahead
        if self._reconstruction_errors.will_matter(coding.picture.id, later):
            self._offset_for(later, weights, log2_lambda)
        else:
            self.source_for(later, weights, log2_lambda)

    def learn(self, picture: Picture, reconstruction: Frame | None) -> None:
        """Once it is coded, drop its offset, and the sums of its frame in every view."""
        if reconstruction:
            self._reconstruction_errors.learn(picture, reconstruction)
        del self._offsets[picture.id], self._sources[picture.id]
        for view in range(self._job.view_count):
            self._final_sums.pop(PictureId(view, picture.frame), None)

    def _offset_for(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> Companded:
        picture = ahead[0].picture
        if picture.view != self._view:
            self._start_view(picture.view)
        if picture.id not in self._offsets:
            not_final = [each for each in ahead if each.picture.id not in self._final]
            self._pass_backwards(not_final, weights, log2_lambda)
        return self._offsets[picture.id]

    def _start_view(self, view: int) -> None:
        """Views are coded one after the other, and each works out its offsets anew."""
        references = (x for each in self._pictures for x in searched_references(each))
        self._view = view
        self._open_dependents = Counter(references)  # those of each picture that are not final
        self._final: set[PictureId] = set()
        self._final_sums: ResidualSums = {}  # over the dependents that are final
        self._offsets: dict[PictureId, Companded] = {}

    def _pass_backwards(
        self, window: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> None:
        """From the last picture to the first: find its δ, then add its residual to its references.

        Only the offsets that are final, or will soon be needed, are kept.
        """
        first, in_window = window[0].picture, {each.picture.id for each in window}
        provisional_sums: ResidualSums = {}  # over the dependents that are not final
        for each in reversed(window):
            picture, own = each.picture, weights[each.picture.id]
            is_final = not self._open_dependents[picture.id]
            if not is_final and _chain_length(first, picture) >= _LONGEST_CHAIN:
                continue
            parts = self._final_sums.get(picture.id), provisional_sums.pop(picture.id, None)
            offset = _offset_of(filter(None, parts), own)
            is_coded_soon = picture.frame < first.frame + _FRAMES_PER_PASS
            is_own = picture.view == self._view and picture.frame >= self._pictures[0].frame
            if is_own and (is_final or is_coded_soon):
                self._offsets[picture.id] = Companded(offset)

            if dependencies := [x for x in each.dependencies if x.reference in in_window]:
                residual = self._weighted_residual(each, offset, own, log2_lambda)
                sums = self._final_sums if is_final else provisional_sums
                for reference, shares, motion in dependencies:
                    if reference not in sums:
                        sums[reference] = list(map(np.zeros_like, residual))
                    for component, sum_of_component in zip(residual, sums[reference], strict=True):
                        motion.send_back(component, shares, sum_of_component)
            if is_final:
                self._final_sums.pop(picture.id, None)
                self._final.add(picture.id)
                self._open_dependents.subtract(searched_references(picture))

    def _weighted_residual(
        self, analysis: Analysis, offset: Components, weights: Weights, log2_lambda: float
    ) -> Components:
        """p·W′·k·r of a dependent.

        p·W′ is interpolated between blocks, just as the W that will divide it is. If only one were,
        their ratio would pass 1 at the blocks' edges, and errors would grow along a chain.
        """
        constants, grid, parts = self._constants, weights.total.shape, []
        # 1 / cλ′, as a block's λ′ is about the base λ over its W
        scale = weights.total / np.float32(constants.coded_residual_ratio * 2**log2_lambda)
        for component, coefficients in enumerate(analysis.residual.expanded()):  # luma, chroma
            shape = coefficients.shape
            if offset:
                coefficients += transform(offset[component], grid)
            scales = constants.chroma_residual_factor**component * scale
            for plane in coefficients:
                kernels.call("keep_uncoded", plane, *plane.shape, scales, *grid)
            uncoded = transform(coefficients, grid, inverse=True)
            total, fraction = weights.of_component(component)
            uncoded *= interpolated(fraction**constants.filter_fraction_power * total, shape)
            parts.append(uncoded)
        return parts

    def _filtered(self, picture: Picture, offset: Components) -> Frame:
        planes = list(self._job.source(picture.frame, picture.view))
        depth = self._job.format.bit_depth
        gain = np.float32(self._constants.filter_gain * 2 ** (depth - 8))
        for index, delta in enumerate(plane for component in offset for plane in component):
            plane = planes[index]
            moved = plane + gain * delta[: plane.shape[0], : plane.shape[1]]
            planes[index] = np.rint(moved).clip(0, 2**depth - 1).astype(plane.dtype)
        return Frame(*planes)


def _offset_of(sums: Iterable[Components], weights: Weights) -> Components:
    """δ: those sums together, over W."""
    return [
        np.divide(
            reduce(np.add, parts), interpolated(weights.of_component(component)[0], parts[0].shape)
        )
        for component, parts in enumerate(zip(*sums, strict=True))
    ]


def _limited(offset: Components, analysis: Analysis, log2_lambdas: PerBlock) -> Components:
    """The offset may not outweigh the error that coding the block leaves anyway.

    A flat block is coded exactly, so whatever the filter added to it would be seen as a ghost. And
    a picture that is coded finely enough to keep its grain should not lose that to the filter.
    """
    # These three are mean squares of luma, by block.
    errors = analysis.intra.squared_error(log2_lambdas) / BLOCK**2
    squares = block_means(np.square(offset[0][0])) + 1e-6
    allowed = np.minimum(squares, _MOST_IN_BLOCK * errors)
    most = float(np.interp(analysis.graphics_share, [0, 1], [_MOST_IN_PICTURE, _MOST_IN_GRAPHICS]))
    allowed *= min(most * errors.sum() / (allowed.sum() + 1e-6), 1)
    return [each * spread(np.sqrt(allowed / squares), each.shape) for each in offset]


def _chain_length(first: Picture, picture: Picture) -> float:
    """About how many predictions lie between the two: their distance, over the nearest reference's.

    A reference in another view counts as one frame away.
    """
    reach = min(
        (abs(other.frame - picture.frame) or 1 for other in picture.references), default=math.inf
    )
    return (picture.frame - first.frame) / reach
