"""Moves each picture towards what the pictures that copy from it need.

An heir that leaves its residual r uncoded has the error r − e, where e is what coding adds to the
reference. With heirs of weight W′, the reference should so minimise w·e² + Σ p·W′·(r − e)², which
is W·(e − δ)² but for a constant, with

    δ = Σ p·W′·r / W

That is the distortion against the source moved by δ. An heir has been moved itself, so its r
includes its own δ, and the pass runs backwards. A coefficient of r that the heir will code anyway
pulls only by the bits that it saves, so it counts by k = 1 / (1 + (r² / cλ′)^¾).
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis import RESIDUAL_STEP, Analysis
from hmrc.allocators.lookahead.blocks import Components, interpolated, spread, transform
from hmrc.allocators.lookahead.coded_errors import CodedErrors
from hmrc.allocators.lookahead.constants import StructureConstants
from hmrc.allocators.lookahead.prediction import searched_references
from hmrc.allocators.lookahead.propagation import Weights
from hmrc.video import Frame

Pulls = dict[PictureId, Components]  # Σ p·W′·k·r

_FRAMES_PER_PASS = 8
_LONGEST_CHAIN = 24  # of unsettled pictures
_INHERITANCE_POWER = 1.1
_SHARPNESS = (1.0, 1.8)  # of luma and of chroma


class TemporalFilter:
    """A picture is settled once all its heirs are, and then pulls once and for all.

    So only key pictures, whose heirs run on past the window, are gone over more than once.
    """

    def __init__(self, job: Job, constants: StructureConstants) -> None:
        self._job, self._constants, self._view = job, constants, -1
        self._coded_errors = CodedErrors(job)
        self._sources: dict[PictureId, Frame | None] = {}

    def source_for(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> Frame | None:
        """Of the first picture `ahead`, which is in coding order. None if it has no heir there."""
        picture = ahead[0].picture
        if picture.id not in self._sources:
            self._sources[picture.id] = None
            if change := self._change_for(ahead, weights, log2_lambda):
                if pulls := self._coded_errors.pulls(ahead, weights):
                    change = list(map(np.add, change, _over_weights([pulls], weights[picture.id])))
                self._sources[picture.id] = self._changed(picture, change)
        return self._sources[picture.id]

    def prepare(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> None:
        """While the first picture `ahead` is coded, do what can be done for the second."""
        coding, *later = ahead
        if self._coded_errors.will_pull(coding.picture.id, later):
            self._change_for(later, weights, log2_lambda)
        else:
            self.source_for(later, weights, log2_lambda)

    def learn(self, picture: Picture, reconstruction: Frame | None) -> None:
        """Once it is coded. Later views will be gone over anew."""
        if reconstruction:
            self._coded_errors.learn(picture, reconstruction)
        del self._changes[picture.id], self._sources[picture.id]
        for view in range(self._job.view_count):
            self._pulls.pop(PictureId(view, picture.frame), None)

    def _change_for(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> Components:
        picture = ahead[0].picture
        if picture.view != self._view:
            self._start_view(picture.view)
        if picture.id not in self._changes:
            unsettled = [each for each in ahead if each.picture.id not in self._settled]
            self._go_back(unsettled, weights, log2_lambda)
        return self._changes[picture.id]

    def _start_view(self, view: int) -> None:
        references = (x for each in self._job.outline for x in searched_references(each))
        self._view, self._unsettled_heirs = view, Counter(references)
        self._settled: set[PictureId] = set()
        self._pulls: Pulls = {}  # of settled heirs
        self._changes: dict[PictureId, Components] = {}

    def _go_back(
        self, window: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> None:
        first, in_window = window[0].picture, {each.picture.id for each in window}
        passing: Pulls = {}  # of unsettled heirs
        for each in reversed(window):
            picture, own = each.picture, weights[each.picture.id]
            is_settled = not self._unsettled_heirs[picture.id]
            if not is_settled and _links_between(first, picture) >= _LONGEST_CHAIN:
                continue
            pulls = filter(None, [self._pulls.get(picture.id), passing.pop(picture.id, None)])
            change = _over_weights(pulls, own)
            is_due = picture.frame < first.frame + _FRAMES_PER_PASS
            if picture.view == self._view and (is_settled or is_due):
                self._changes[picture.id] = change
            if dependencies := [x for x in each.dependencies if x.reference in in_window]:
                uncoded = self._uncoded(each, change, own, log2_lambda)
                sums = self._pulls if is_settled else passing
                for reference, shares, motion in dependencies:
                    if reference not in sums:
                        sums[reference] = list(map(np.zeros_like, uncoded))
                    for values, pulled in zip(uncoded, sums[reference], strict=True):
                        motion.send_back(values, shares, pulled)
            if is_settled:
                self._pulls.pop(picture.id, None)
                self._settled.add(picture.id)
                self._unsettled_heirs.subtract(searched_references(picture))

    def _uncoded(
        self, analysis: Analysis, change: Components, weights: Weights, log2_lambda: float
    ) -> Components:
        """p·W′·k·r, with p·W′ as smooth as the W that will divide it, or errors would grow."""
        grid, parts = weights.total.shape, []
        sharpness = weights.total / np.float32(self._constants.coded_from * 2**log2_lambda)
        for component, steps in enumerate(analysis.residual):
            total, kept = weights.of_component(component)
            residual = steps * RESIDUAL_STEP
            if change:
                residual += transform(change[component], grid)
            root = np.sqrt(
                np.square(residual) * spread(_SHARPNESS[component] * sharpness, steps.shape)
            )
            uncoded = transform(residual / (1 + root * np.sqrt(root)), grid, inverse=True)
            parts.append(uncoded * interpolated(kept**_INHERITANCE_POWER * total, steps.shape))
        return parts

    def _changed(self, picture: Picture, change: Components) -> Frame:
        planes, depth = (
            list(self._job.source(picture.frame, picture.view)),
            self._job.format.bit_depth,
        )
        gain = np.float32(self._constants.gain * 2 ** (depth - 8))
        for index, delta in enumerate(plane for component in change for plane in component):
            plane = planes[index]
            moved = plane + gain * delta[: plane.shape[0], : plane.shape[1]]
            planes[index] = np.rint(moved).clip(0, 2**depth - 1).astype(plane.dtype)
        return Frame(*planes)


def _over_weights(pulls: Iterable[Components], weights: Weights) -> Components:
    """Their sum over W."""
    return [
        np.divide(sum(parts), interpolated(weights.of_component(component)[0], parts[0].shape))
        for component, parts in enumerate(zip(*pulls, strict=True))
    ]


def _links_between(first: Picture, picture: Picture) -> float:
    """In a chain of pictures that each reach back as far as this one."""
    reach = min(
        (abs(other.frame - picture.frame) or 1 for other in picture.references), default=math.inf
    )
    return (picture.frame - first.frame) / reach
