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
from collections.abc import Mapping, Sequence

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis import RESIDUAL_STEP, Analysis, nearest_references
from hmrc.allocators.lookahead.blocks import Floats, interpolated, spread, transform
from hmrc.allocators.lookahead.constants import StructureConstants
from hmrc.allocators.lookahead.propagation import Weights
from hmrc.video import Frame

Components = list[Floats]
Pulls = dict[PictureId, Components]  # Σ p·W′·k·r

_FRAMES_PER_PASS = 8
_LONGEST_CHAIN = 24  # of unsettled pictures
_INHERITANCE_POWER = 1.1


class TemporalFilter:
    """A picture is settled once all its heirs are, and then pulls once and for all.

    So only key pictures, whose heirs run on past the window, are gone over more than once.
    """

    def __init__(self, job: Job, constants: StructureConstants) -> None:
        self._job, self._constants, self._view = job, constants, -1

    def source_for(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights], log2_lambda: float
    ) -> Frame | None:
        """Of the first picture `ahead`, which is in coding order. None if it has no heir there."""
        picture = ahead[0].picture
        if picture.view != self._view:
            self._start_view(picture.view)
        if picture.id not in self._sources:
            unsettled = [each for each in ahead if each.picture.id not in self._settled]
            self._go_back(unsettled, weights, log2_lambda)
        return self._sources[picture.id]

    def forget(self, picture: Picture) -> None:
        """Once it is coded. Later views will be gone over anew."""
        del self._sources[picture.id]
        for view in range(self._job.view_count):
            self._pulls.pop(PictureId(view, picture.frame), None)

    def _start_view(self, view: int) -> None:
        references = (x for each in self._job.outline for x in nearest_references(each))
        self._view, self._unsettled_heirs = view, Counter(references)
        self._settled: set[PictureId] = set()
        self._pulls: Pulls = {}  # of settled heirs
        self._sources: dict[PictureId, Frame | None] = {}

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
            change: Components = [
                np.divide(sum(parts), interpolated(own.total, parts[0].shape))
                for parts in zip(*pulls, strict=True)
            ]
            is_due = picture.frame < first.frame + _FRAMES_PER_PASS
            if picture.view == self._view and (is_settled or is_due):
                self._sources[picture.id] = self._changed(picture, change) if change else None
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
                self._unsettled_heirs.subtract(x.reference for x in each.dependencies)

    def _uncoded(
        self, analysis: Analysis, change: Components, weights: Weights, log2_lambda: float
    ) -> Components:
        """p·W′·k·r, with p·W′ as smooth as the W that will divide it, or errors would grow."""
        grid, parts = weights.total.shape, []
        strengths = weights.inheritance**_INHERITANCE_POWER * weights.total
        sharpness = weights.total / np.float32(self._constants.coded_from * 2**log2_lambda)
        for component, steps in enumerate(analysis.residual):
            residual = steps * RESIDUAL_STEP
            if change:
                residual += transform(change[component], grid)
            root = np.sqrt(np.square(residual) * spread(sharpness, steps.shape))
            uncoded = transform(residual / (1 + root * np.sqrt(root)), grid, inverse=True)
            parts.append(uncoded * interpolated(strengths, steps.shape))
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


def _links_between(first: Picture, picture: Picture) -> float:
    """In a chain of pictures that each reach back as far as this one."""
    reach = min(
        (abs(other.frame - picture.frame) or 1 for other in picture.references), default=math.inf
    )
    return (picture.frame - first.frame) / reach
