"""The pictures in sight: their analyses, their weights, and their expected bits."""

import math

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analyser, Analysis
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.costs import block_costs
from hmrc.allocators.lookahead.prefetch import Prefetcher
from hmrc.allocators.lookahead.propagation import Propagation, Weights

_MOST_PICTURES_PER_SURVEY = 8
_PREFETCHED_PER_PICTURE = 2  # so that it catches up
_STALE_LOG2_LAMBDA = 0.5
_WRONG_LOG2_LAMBDA = 1.5  # so far from the first guess, HM would choose other motion
_LONGEST_REFERENCE = 32  # in pictures; an older one is remembered by its mean quality alone


class Window:
    """Pictures are counted as in the job's outline: view after view, each in coding order."""

    def __init__(
        self, job: Job, frames_ahead: int, analyser: Analyser, propagation: Propagation
    ) -> None:
        self._job, self._frames_ahead, self._propagation = job, frames_ahead, propagation
        self._prefetcher = Prefetcher(analyser)
        self.next = 0  # the picture to code
        self.analyses: dict[int, Analysis] = {}  # from it on
        self.weights: dict[PictureId, Weights] = {}
        self._qualities: dict[PictureId, PerBlock] = {}
        self._last_asked: tuple[PerBlock, PerBlock] | None = None  # log2 λs, and their bits
        self._surveyed_at = -1
        self._surveyed_log2_lambda = self._first_log2_lambda = math.inf
        # HM has read these frames anyway, to reorder them.
        frames = [picture.frame for picture in job.outline[: job.frame_count]]
        self._frames_read = np.maximum.accumulate(frames)

    @property
    def is_surveyed(self) -> bool:
        """Whether the last survey was for the next picture."""
        return self._surveyed_at == self.next

    def is_stale(self, log2_lambda: float, ahead: int = 0) -> bool:
        """Whether the next picture needs a new survey, or the one so far `ahead` of it will."""
        index = self.next + ahead
        interval = min(_MOST_PICTURES_PER_SURVEY, self._frames_ahead // 4 + 1)
        is_due = index - self._surveyed_at >= interval and self._job.outline[index].level <= 1
        is_new_view = index % self._job.frame_count == 0 and index != self._surveyed_at
        has_moved = abs(log2_lambda - self._surveyed_log2_lambda) > _STALE_LOG2_LAMBDA
        return is_due or is_new_view or has_moved or index not in self.analyses

    def survey(self, log2_lambda: float, ahead: int = 0) -> dict[int, float]:
        """The model's bits of each picture in sight of the next, or of the one `ahead` of it."""
        self._surveyed_at, self._surveyed_log2_lambda = self.next + ahead, log2_lambda
        is_far_off = abs(log2_lambda - self._first_log2_lambda) > _WRONG_LOG2_LAMBDA
        if self._surveyed_at == 0 and is_far_off:
            self.analyses, self._first_log2_lambda = {}, log2_lambda
        new = [i for i in self._in_sight(self._surveyed_at) if i not in self.analyses]
        found = self._prefetcher.analyses([self._job.outline[i] for i in new], log2_lambda)
        self.analyses = dict(sorted([*self.analyses.items(), *zip(new, found, strict=True)]))
        self._last_asked = self._last_asked if ahead else None
        self.weights = self._propagation.weigh(list(self.analyses.values()), log2_lambda)
        return {
            index: float(self._costs(each, self._log2_lambdas(each, log2_lambda)).sum())
            for index, each in self.analyses.items()
            if index >= self._surveyed_at
        }

    def log2_lambdas(self, base: float) -> PerBlock:
        return self._log2_lambdas(self.analyses[self.next], base)

    def costs(self, log2_lambdas: PerBlock) -> PerBlock:
        """The bits of the next picture's blocks. Its heirs take the last λs asked as its own."""
        if not (self._last_asked and np.array_equal(self._last_asked[0], log2_lambdas)):
            self._last_asked = log2_lambdas, self._costs(self.analyses[self.next], log2_lambdas)
        return self._last_asked[1]

    def model_bits(self, base: float) -> float:
        return float(self.costs(self.log2_lambdas(base)).sum())

    def prefetch(self) -> None:
        count, outline = self._job.frame_count, self._job.outline
        soon = self.next + max(self._job.gop_size, _MOST_PICTURES_PER_SURVEY)
        soon = min(soon, self.next // count * count + count - 1)
        new = [outline[i] for i in self._in_sight(soon) if i not in self.analyses]
        for _ in range(_PREFETCHED_PER_PICTURE * self._job.view_count):
            self._prefetcher.start_first_new(new, self._surveyed_log2_lambda)

    def advance(self) -> None:
        count = self._job.frame_count
        if self.next % count >= _LONGEST_REFERENCE:
            for old in self._job.outline[self.next - _LONGEST_REFERENCE :: count]:
                self._qualities[old.id] = self._qualities[old.id].mean(keepdims=True)
        for index in range(self.next, len(self._job.outline), count):
            del self.analyses[index]
        self.next += 1
        self._last_asked = None

    def _log2_lambdas(self, analysis: Analysis, base: float) -> PerBlock:
        return np.float32(base) + self.weights[analysis.picture.id].log2_lambda_offset

    def _costs(self, analysis: Analysis, log2_lambdas: PerBlock) -> PerBlock:
        kept = self.weights[analysis.picture.id].inheritance
        bits, quality = block_costs(analysis, log2_lambdas, kept, self._qualities)
        self._qualities[analysis.picture.id] = quality
        return bits

    def _in_sight(self, index: int) -> list[int]:
        """The same stretch of this view and of each later one."""
        count = self._job.frame_count
        view, start = divmod(index, count)
        last_frame = self._frames_read[start] + self._frames_ahead
        end = int(np.searchsorted(self._frames_read, last_frame, side="right"))
        return [v * count + i for v in range(view, self._job.view_count) for i in range(start, end)]
