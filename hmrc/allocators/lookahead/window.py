"""The pictures in sight: their analyses, their λ offsets, and their expected bits."""

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analyser, Analysis
from hmrc.allocators.lookahead.costs import block_costs
from hmrc.allocators.lookahead.propagation import Propagation
from hmrc.allocators.lookahead.rate_predictor import RatePredictor
from hmrc.allocators.lookahead.spectrum import PerBlock

_MOST_PICTURES_PER_SURVEY = 8
_LONGEST_REFERENCE = 32  # in pictures; an older one is remembered by its mean quality alone


class Window:
    """Pictures are counted as in the job's outline: view after view, each in coding order."""

    def __init__(self, job: Job, frames_ahead: int, propagation: Propagation) -> None:
        self._job, self._frames_ahead, self._propagation = job, frames_ahead, propagation
        self._analyser = Analyser(job)
        self._analyses: dict[int, Analysis] = {}
        self._offsets: dict[PictureId, PerBlock] = {}
        self._qualities: dict[PictureId, PerBlock] = {}
        self._surveyed_at = 0
        self._surveyed_log2_lambda = 0.0
        # HM has read these frames anyway, to reorder them.
        frames = [picture.frame for picture in job.outline[: job.frame_count]]
        self._frames_read = np.maximum.accumulate(frames)

    def is_stale(self, index: int, log2_lambda: float) -> bool:
        interval = min(_MOST_PICTURES_PER_SURVEY, self._frames_ahead // 4 + 1)
        picture = self._job.outline[index]
        is_due = index - self._surveyed_at >= interval and picture.level <= 1
        is_new_view = index % self._job.frame_count == 0 and index != self._surveyed_at
        has_moved = abs(log2_lambda - self._surveyed_log2_lambda) > 0.5
        return is_due or is_new_view or has_moved or picture.id not in self._offsets

    def survey(self, predictor: RatePredictor, log2_lambda: float) -> None:
        """Look ahead from the rate predictor's next picture, and tell it what each will take."""
        self._surveyed_at, self._surveyed_log2_lambda = predictor.next, log2_lambda
        self._analyses = {
            index: self._analyses.get(index) or self._analyser.analyse(self._job.outline[index])
            for index in self._in_sight(predictor.next)
        }
        self._offsets = self._propagation.offsets(list(self._analyses.values()), log2_lambda)
        for index, analysis in self._analyses.items():
            if analysis.is_blank:
                predictor.note_blank(index)
            bits = self.costs(index, self.log2_lambdas(index, log2_lambda))
            predictor.expect(index, bits.sum(), log2_lambda)

    def log2_lambdas(self, index: int, base: float) -> PerBlock:
        return base + self._offsets[self._job.outline[index].id]

    def costs(self, index: int, log2_lambdas: PerBlock) -> PerBlock:
        """Each block's bits at these λs, which later pictures then take as its quality."""
        analysis = self._analyses[index]
        bits, quality = block_costs(analysis, log2_lambdas, self._qualities)
        self._qualities[analysis.picture.id] = quality
        return bits

    def retire(self, index: int) -> None:
        count = self._job.frame_count
        if index % count >= _LONGEST_REFERENCE:
            for old in self._job.outline[index - _LONGEST_REFERENCE :: count]:
                self._qualities[old.id] = self._qualities[old.id].mean(keepdims=True)

    def _in_sight(self, index: int) -> list[int]:
        """The same stretch of this view and of each later one."""
        count = self._job.frame_count
        view, start = divmod(index, count)
        last_frame = self._frames_read[start] + self._frames_ahead
        end = int(np.searchsorted(self._frames_read, last_frame, side="right"))
        return [v * count + i for v in range(view, self._job.view_count) for i in range(start, end)]
