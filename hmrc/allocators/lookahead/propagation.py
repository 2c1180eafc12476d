"""How much each block matters to the pictures that copy from it, as an offset to log2 λ."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.spectrum import PerBlock

HORIZON = 24
TAIL = 0
TAIL_DECAY = 0.97
TAIL_MIX = 0.3
PRIOR_P = 0.85
LD_KEEP = [1.0, 1.0, 0.35, 0.2]
LD_OFFSET = [0, 0, 0.3, 0.5]
RA_OFFSET = [0, 0, 0, 0, 0, 0]
P_FOLLOW = 1.0


@dataclass
class Propagation:
    job: Job
    strength: float
    _last_key: dict[int, Analysis] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._is_low_delay = all(
            other.frame <= picture.frame
            for picture in self.job.outline
            for other in picture.references
        )

    def offsets(self, window: Sequence[Analysis], log2_lambda: float) -> dict[PictureId, PerBlock]:
        inflows = {each.picture.id: np.zeros_like(each.importance) for each in window}
        latest = {}
        for each in window:
            view = each.picture.view
            if view not in latest or each.picture.frame > latest[view].picture.frame:
                latest[view] = each
            if each.inter is not None and (self._is_low_delay or each.picture.level == 1):
                self._last_key[view] = each
        offsets = {}
        for each in reversed(window):
            picture, inflow = each.picture, inflows[each.picture.id]
            if each is latest[picture.view] and (self._is_low_delay or picture.level <= 1):
                inflow = self._with_unseen(each, inflow, log2_lambda)
            offsets[picture.id] = self._offset(each, inflow)
            weight = each.importance + inflow
            sent = weight * each.inheritance(log2_lambda - P_FOLLOW * np.log2(weight))
            for link in each.links:
                if link.reference in inflows:
                    inflows[link.reference] += link.send_back(sent)
        return offsets

    def _offset(self, analysis: Analysis, inflow: PerBlock) -> PerBlock:
        level = analysis.picture.level
        keep, bias = 1.0, RA_OFFSET[min(level, 5)]
        if self._is_low_delay:
            keep, bias = LD_KEEP[min(level, 3)], LD_OFFSET[min(level, 3)]
        own = analysis.importance
        return bias - np.log2(own) - self.strength * np.log2(1 + keep * inflow / own)

    def _with_unseen(self, analysis: Analysis, inflow: PerBlock, log2_lambda: float) -> PerBlock:
        job, frame = self.job, analysis.picture.frame
        step = 1 if self._is_low_delay else job.gop_size
        to_end = job.frame_count - 1 - frame + TAIL
        period = job.intra_period
        to_intra = period - 1 - frame % period if period else HORIZON
        steps = min(to_end, to_intra, HORIZON) / step
        if steps <= 0:
            return inflow
        own = analysis.importance
        between = inflow * (analysis.picture.view == 0 and job.view_count == 1)
        if analysis.picture.frame == 0 and step > 1:
            between = own * (step - 1) / 2 * PRIOR_P**2
        gain = own + inflow + between * min(steps, 1)
        if not self._is_low_delay and to_intra < min(to_end, HORIZON):
            steps = np.floor(steps)
        key = self._last_key.get(analysis.picture.view)
        weight = gain
        for _ in range(3):
            if key is None:
                p = np.full_like(own, PRIOR_P ** np.sqrt(step))
            else:
                p = key.inheritance(log2_lambda - P_FOLLOW * np.log2(weight))
            p = TAIL_DECAY * ((1 - TAIL_MIX) * p + TAIL_MIX * p.mean())
            target = gain * (1 - p ** (steps + 1)) / (1 - p)
            weight = target if _ != 1 else np.sqrt(weight * target)
        return weight - own
