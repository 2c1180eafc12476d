"""The expected bits of the pictures in the window, which depend on their references' quality."""

import math

import numpy as np

from hmrc.allocators import Job
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.constants import Constants
from hmrc.allocators.lookahead.rate_control.costs import Qualities, block_costs, quality_of
from hmrc.allocators.lookahead.rate_control.quality_floor import QualityFloor
from hmrc.allocators.lookahead.window import Window

_MOST_PICTURES_PER_UPDATE = 8
_PREFETCHED_PER_PICTURE = 2  # so that the analysis catches up
_STALE_OCTAVES = 0.5  # the weights are worked out anew when the base λ has moved so far
_WRONG_OCTAVES = 1.5  # so far from the first guess of λ, HM would choose other motion
# A block that is an exact copy takes next to no bits at any λ above its reference's. But far above
# it, HM saves the bits of the vector too, and copies from the wrong place.
# So its λ is lowered, though not beyond an offset from the base, which must keep its hold on bits.
_MOST_OCTAVES_OVER_COPIED, _LEAST_OFFSET = 3, -2
_FLOOR_ROUNDS, _LEAST_FLOOR_OCTAVES = 2, 0.1


class RateModel:
    """`base` is the base log2 λ. Methods that name no picture are about the window's next."""

    def __init__(self, job: Job, window: Window, constants: Constants) -> None:
        self._job, self.window = job, window
        self._floor = QualityFloor(window, constants.most_loss_db) if window.frames_ahead else None
        self._qualities = Qualities()  # of coded pictures, and as planned of those in sight
        self._memo: tuple[PerBlock, PerBlock] | None = None  # log2 λs, and their bits
        self.updated_for = -1  # the index of a picture
        self._updated_base = self._first_base = math.inf

    def is_stale(self, base: float, ahead: int = 0) -> bool:
        """Whether `update` is due for the next picture, or for the one so far `ahead` of it."""
        window, index = self.window, self.window.next + ahead
        interval = min(_MOST_PICTURES_PER_UPDATE, window.frames_ahead // 4 + 1)
        is_due = index - self.updated_for >= interval and window.outline[index].level <= 1
        is_new_view = index % window.pictures_per_view == 0 and index != self.updated_for
        has_moved = abs(base - self._updated_base) > _STALE_OCTAVES
        return is_due or is_new_view or has_moved or index not in window.analyses

    def update(self, base: float, ahead: int = 0) -> dict[int, float]:
        """Fill the window for that picture. Returns the bits of each one in sight, by index."""
        window = self.window
        self.updated_for, self._updated_base = window.next + ahead, base
        if self.updated_for == 0 and abs(base - self._first_base) > _WRONG_OCTAVES:
            window.analyses, self._first_base = {}, base
        window.fill(self.updated_for, base)
        self._memo = self._memo if ahead else None
        due = {i: each for i, each in window.analyses.items() if i >= self.updated_for}
        bits = {index: self._plan(each, base) for index, each in due.items()}
        if self._floor:
            self._raise_to(self._floor, base, bits)
        return {index: float(each.sum()) for index, each in bits.items()}

    def prefetch(self) -> None:
        pictures_ahead = max(self._job.gop_size, _MOST_PICTURES_PER_UPDATE)
        count = _PREFETCHED_PER_PICTURE * self._job.view_count
        self.window.prefetch(pictures_ahead, count, self._updated_base)

    def block_bits(self, log2_lambdas: PerBlock) -> PerBlock:
        if not (self._memo and np.array_equal(self._memo[0], log2_lambdas)):
            analysis, fraction = self.window.next_analysis, self.window.next_weights.fraction
            bits, _ = block_costs(analysis, log2_lambdas, fraction, self._qualities)
            self._memo = log2_lambdas, bits
        return self._memo[1]

    def bits(self, base: float) -> float:
        return float(self.block_bits(self.window.log2_lambdas(base)).sum())

    def bits_an_octave_up(self, base: float) -> float:
        """Had the picture and its references too been coded at twice their λ."""
        window, analysis = self.window, self.window.next_analysis
        references = (each.reference for each in analysis.dependencies)
        qualities = Qualities({each: self._qualities[each] + 1 for each in references})
        fraction, log2_lambdas = window.next_weights.fraction, window.log2_lambdas(base + 1)
        return float(block_costs(analysis, log2_lambdas, fraction, qualities)[0].sum())

    def intra_bits(self, base: float) -> PerBlock:
        """What the blocks would take if prediction failed."""
        return self.window.next_analysis.intra.bits(self.window.log2_lambdas(base))

    def coarser_octaves(self, log2_lambdas: PerBlock) -> PerBlock:
        """By how much each block's references are coarser than that λ."""
        return self._qualities.coarser_octaves(self.window.next_analysis, log2_lambdas)

    def assume(self, log2_lambdas: PerBlock, spent_share: float = 1) -> None:
        """Take the picture to be coded at those λs, in that share of the bits expected there.

        If it took far fewer, then HM has not refined its references as the model thought.
        """
        fraction, octaves = self.window.next_weights.fraction, self.coarser_octaves(log2_lambdas)
        quality = quality_of(log2_lambdas, fraction, octaves, min(2 * spent_share, 1))
        self._qualities[self.window.next_analysis.picture.id] = quality

    def advance(self) -> None:
        if self._floor:
            self._floor.learn()
        self._qualities.shrink_old(self.window)
        self._memo = None
        self.window.advance()

    def _plan(self, analysis: Analysis, base: float) -> PerBlock:
        """Its blocks' bits. The pictures that are planned after it see the quality that it gets."""
        weights = self.window.weights[analysis.picture.id]
        log2_lambdas = np.float32(base) + weights.log2_lambda_offset
        if analysis.dependencies and not analysis.is_static:
            finer_octaves = -self._qualities.coarser_octaves(analysis, log2_lambdas)
            excess = analysis.exactness * np.maximum(finer_octaves - _MOST_OCTAVES_OVER_COPIED, 0)
            excess = np.minimum(excess, np.maximum(weights.log2_lambda_offset - _LEAST_OFFSET, 0))
            weights.log2_lambda_offset[:] -= excess
            log2_lambdas -= excess
        bits, quality = block_costs(analysis, log2_lambdas, weights.fraction, self._qualities)
        self._qualities[analysis.picture.id] = quality
        return bits

    def _raise_to(self, floor: QualityFloor, base: float, bits: dict[int, PerBlock]) -> None:
        """Lower the λ of each picture that is below the floor, and bring `bits` up to date."""
        floor.update(base, bits)
        has_changed = False
        for index in bits:
            analysis = self.window.analyses[index]
            if has_changed:  # one of its references may have
                bits[index] = self._plan(analysis, base)
            for _ in range(_FLOOR_ROUNDS):
                octaves = floor.octaves_short(analysis, self._qualities[analysis.picture.id])
                if octaves < _LEAST_FLOOR_OCTAVES:
                    break
                self.window.weights[analysis.picture.id].log2_lambda_offset[:] -= octaves
                bits[index], has_changed = self._plan(analysis, base), True
