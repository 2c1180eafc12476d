"""The pictures in sight, with their analyses and weights."""

from collections.abc import Sequence

import numpy as np

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analyser, Analysis
from hmrc.allocators.lookahead.analysis.prefetch import Prefetcher
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.propagation.weights import Propagation, Weights


class Window:
    """A picture's index is its place in `outline`: view after view, each in coding order."""

    def __init__(
        self,
        outline: Sequence[Picture],
        frames_ahead: int,
        analyser: Analyser,
        propagation: Propagation,
        leading: Sequence[Picture] = (),
    ) -> None:
        """The `leading` pictures are predicted from the first, but are coded in another segment."""
        self._leading, self._leading_analyses = leading, list[Analysis]()
        self.outline, self.frames_ahead = outline, frames_ahead
        self._prefetcher, self._propagation = Prefetcher(analyser), propagation
        self.next = 0  # the picture to code
        self.analyses: dict[int, Analysis] = {}  # from it on
        self.weights: dict[PictureId, Weights] = {}
        # By the time that it codes a picture, HM has read this frame anyway, to reorder them.
        self.frames_read = np.maximum.accumulate([x.frame for x in outline if x.view == 0])
        self.pictures_per_view = len(self.frames_read)

    @property
    def next_analysis(self) -> Analysis:
        return self.analyses[self.next]

    @property
    def next_weights(self) -> Weights:
        return self.weights[self.outline[self.next].id]

    def in_sight(self, index: int) -> list[Analysis]:
        """In coding order from the next picture on, for the work on the picture of that index."""
        first, *later = self.analyses.values()
        return [first, *(self._leading_analyses if index == 0 else ()), *later]

    def log2_lambdas(self, base: float) -> PerBlock:
        """Of the next picture's blocks."""
        return np.float32(base) + self.next_weights.log2_lambda_offset

    def fill(self, index: int, log2_lambda: float) -> None:
        """Analyse what has come in sight of that picture, and weigh all anew.

        If `index` is past the next picture, that one is being coded, and keeps its weights.
        """
        if index == 0 and not self.analyses:
            self._leading_analyses = self._prefetcher.analyses(self._leading, log2_lambda)
        new = self._new_in_sight(index)
        found = self._prefetcher.analyses([self.outline[i] for i in new], log2_lambda)
        self.analyses = dict(sorted([*self.analyses.items(), *zip(new, found, strict=True)]))
        kept = {self.outline[self.next].id: self.next_weights} if index > self.next else {}
        self.weights = self._propagation.weigh(self.in_sight(index), log2_lambda) | kept

    def prefetch(self, pictures_ahead: int, count: int, log2_lambda: float) -> None:
        """Start to analyse, on another core, `count` of the pictures that will soon be in sight."""
        last = (self.next // self.pictures_per_view + 1) * self.pictures_per_view - 1
        new = [self.outline[i] for i in self._new_in_sight(min(self.next + pictures_ahead, last))]
        self._prefetcher.start_new(new, count, log2_lambda)

    def advance(self) -> None:
        """Drop the next picture, and the same one of each later view."""
        for index in range(self.next, len(self.outline), self.pictures_per_view):
            del self.analyses[index]
        self.next, self._leading_analyses = self.next + 1, []

    def _new_in_sight(self, index: int) -> list[int]:
        """The window has the same stretch of this view and of each later one."""
        start = index % self.pictures_per_view
        last_frame = self.frames_read[start] + self.frames_ahead
        count = int(np.searchsorted(self.frames_read, last_frame, side="right")) - start
        firsts = range(index, len(self.outline), self.pictures_per_view)
        in_sight = (i for first in firsts for i in range(first, first + count))
        return [i for i in in_sight if i not in self.analyses]
