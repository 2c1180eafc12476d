"""The first of two passes: the whole clip at one base λ, to learn what each picture takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.rate_control.calibration import NOISE_BITS
from hmrc.allocators.lookahead.rate_control.forecast import lowest_log2_lambda_where

# Where HM takes more than this many times the model's bits, it has missed a prediction that the
# analysis found. That part of the bits does not follow the model.
_LARGEST_RATIO = 2.0
_LEAST_SLOPE, _STEEPEST_SLOPE = 0.15, 1.2
_SAMPLES, _MOSTLY = 6, 0.55
# How near the right λ a first pass must be. On copies and text the model cannot carry it far.
MOST_FIRST_PASSES, USUAL_OCTAVES, HARD_OCTAVES = 3, 1, 0.2


def is_mostly_copies(job: Job, analyser: Analyser, log2_lambda: float) -> bool:
    """Whether most of a view's detail is graphics, or an exact copy.

    So it is with slides, stills and screens, and with a view that differs little from the base
    view. A few pictures then take nearly all the bits, and the rate model can be out by a factor of
    two in each. Such a clip needs a first pass.
    """
    base_view = [x for x in job.outline[: job.frame_count] if x.references]
    last_view = job.outline[job.frame_count :][-job.frame_count :]
    return any(_copied_share(x, analyser, log2_lambda) > _MOSTLY for x in (base_view, last_view))


def _copied_share(pictures: Sequence[Picture], analyser: Analyser, log2_lambda: float) -> float:
    """Of a few pictures: from the frame before, or in a later view, from the base view."""
    shares = []
    # An odd step does not fall in with the GOP, or with frames that come in pairs.
    for picture in pictures[:: max(len(pictures) // _SAMPLES, 1) | 1]:
        reference = PictureId(0, picture.frame - (picture.view == 0))
        pair = replace(picture, type="P", references=(reference,))
        if not (analysis := analyser.analyse(pair, log2_lambda)).is_blank:
            detail = analysis.intra.coded_count(log2_lambda) + 1e-6
            copied_share = np.average(analysis.exactness, weights=detail)
            shares.append(max(float(copied_share), analysis.graphics_share))
    return float(np.mean(shares)) if shares else 0


class FirstPassPicture(NamedTuple):
    header_bits: float
    bits: float  # without the headers
    model_bits: float
    model_bits_an_octave_up: float


class FirstPassStatistics(NamedTuple):
    """Per picture: real bits = (error × the model's + unexplained) × λ^−slope, each at λ = 1."""

    unit_bits: Numbers
    errors: Numbers
    unexplained_unit_bits: Numbers
    slopes: Numbers


@dataclass
class FirstPass:
    log2_lambda: float | None = None  # if it is not given, the first picture's is kept
    pictures: list[FirstPassPicture] = field(default_factory=list)

    def statistics(self) -> FirstPassStatistics:
        _, bits, model_bits, coarser_bits = np.array(self.pictures).T
        slopes = np.log2(model_bits / coarser_bits).clip(_LEAST_SLOPE, _STEEPEST_SLOPE).round(1)
        errors = np.minimum((bits + NOISE_BITS) / (model_bits + NOISE_BITS), _LARGEST_RATIO)
        unexplained_bits = np.maximum(bits - errors * model_bits, 0)
        to_unit = np.exp2(slopes * self.log2_lambda)
        return FirstPassStatistics(model_bits * to_unit, errors, unexplained_bits * to_unit, slopes)

    def picture_bits(self, log2_lambda: float) -> Numbers:
        """What each picture would have taken at that base λ."""
        model_bits, errors, unexplained_bits, slopes = self.statistics()
        ctu_bits = (errors * model_bits + unexplained_bits) * 2 ** (-slopes * log2_lambda)
        return np.asarray(ctu_bits + [picture.header_bits for picture in self.pictures])

    def log2_lambda_for(self, bits: float) -> float:
        """The base λ at which the clip would have taken so many bits."""
        return lowest_log2_lambda_where(lambda x: self.picture_bits(x).sum() <= bits)
