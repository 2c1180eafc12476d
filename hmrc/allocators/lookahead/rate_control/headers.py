"""The bits that a picture takes whatever its λ: its headers, and the flags that skip its CTUs."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Allocator, Job, Picture, Qp
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.quantizers import CHEAPEST_SLICE_QP
from hmrc.allocators.lookahead.rate_control.calibration import LEVELS
from hmrc.allocators.lookahead.rate_control.forecast import HIGHEST_LOG2_LAMBDA

# Until some have been seen. An intra picture carries the parameter sets.
_INTRA_BITS, _P_BITS, _B_BITS, _SKIP_BITS_PER_CTU = 1000.0, 103.0, 112.0, 0.5
_MOST_EMPTY_BITS, _MOST_EMPTY_BITS_PER_CTU = 12, 2  # of the CTUs of a picture that codes nothing
_PICTURES_AVERAGED = 8
_SHARE_WORTH_MEASURING = 0.15  # of the budget


class HeaderBits:
    """By kind of picture, as learnt from those coded so far."""

    def __init__(self, job: Job) -> None:
        ctu_count = len(job.ctu_pixels)
        self._most_empty_bits = _MOST_EMPTY_BITS + _MOST_EMPTY_BITS_PER_CTU * ctu_count
        self._is_intra = np.arange(job.view_count * LEVELS) % LEVELS == 0
        self._bits = np.where(self._is_intra, _INTRA_BITS, _usual_inter_bits(job))
        self._counts = np.zeros(len(self._bits))

    def of(self, kinds: NDArray[np.int_]) -> Numbers:
        return self._bits[kinds]

    def learn(self, kind: int, bits: int, ctu_bits: int) -> None:
        """Of inter pictures only empty ones count, since the others also carry SAO's parameters."""
        is_intra = self._is_intra[kind]
        if is_intra or ctu_bits <= self._most_empty_bits:
            self._counts[kind] = count = min(self._counts[kind] + 1, _PICTURES_AVERAGED)
            self._bits[kind] += (bits - is_intra * ctu_bits - self._bits[kind]) / count


def headers_matter(job: Job) -> bool:
    """Whether they take much of the budget, as with small pictures at a low rate."""
    inter_count = sum(bool(picture.references) for picture in job.outline)
    return inter_count * _usual_inter_bits(job) >= _SHARE_WORTH_MEASURING * job.total_bits


def measured_header_bits(job: Job) -> Numbers | None:
    """Of each inter picture, from an encode that skips every block; NaN for intra pictures.

    This is done only where they matter. A byte more or less in each of them then decides how much
    the first picture may take.
    """
    if not headers_matter(job):
        return None
    (coded,) = job.trials([_SkipEverything()], fast=True)
    return np.array([outcome.bits if each.references else np.nan for each, outcome in coded])


class _SkipEverything(Allocator):
    uses_temporal_filter = False

    def decide_picture(self, picture: Picture) -> Qp:
        return Qp(CHEAPEST_SLICE_QP, 2**HIGHEST_LOG2_LAMBDA)


def _usual_inter_bits(job: Job) -> float:
    has_b_pictures = any(picture.type == "B" for picture in job.outline)
    return (_B_BITS if has_b_pictures else _P_BITS) + _SKIP_BITS_PER_CTU * len(job.ctu_pixels)
