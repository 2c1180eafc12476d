"""A control with one base QP, for `luma` and for the inter pictures of the intra methods.

A model is bits = size·2^(−QP/5), the R-λ model with a fixed β. There is one per class of CTU and
hierarchy level, and it learns from the class's total bits. No model sets a QP alone.
Before each CTU, the base QP is that at which the models spend the view's remaining bits on all
that remains of it. Each level and class lies at an offset from the base QP.

The constants were chosen on PQ clips of 640×360 in `ra`: see docs/results/luma.md.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.interface import Job
from hmrc.allocators.messages import MAX_QP, Ctu, Decision, Outcome, Picture, Qp
from hmrc.allocators.rlambda import (
    QP_AT_UNIT_LAMBDA,
    QP_PER_LN_LAMBDA,
    clip,
    intra_sizes,
    lambda_of_qp,
)

Array = NDArray[np.float64]

_QPS_PER_HALVING = 5
_MOST_BONUS_STEPS = 5
_MOST_FALL_STEPS = 2  # of the base QP per inter picture: a skip hides what a finer QP would cost
# Later pictures count for less: fewer depend on them, and a clip may end in black or stand still.
_LATER_WEIGHT = 0.88
# The last pictures must not pay for every error. So the rate is missed by up to this share, before
# the base QP goes more than these steps above its recent mean.
_ACCEPTED_EXCESS, _FREE_RISE_STEPS, _RECENT_GAIN = 0.003, 2, 0.1
_COARSEST_QP = 64  # beyond QP 51, only λ rises
_QP_HYSTERESIS = 0.8  # a change of QP costs bits, so a class keeps its QP within this distance
_LAMBDA_SCALE = 0.8  # of the R-λ model's λ for a QP

# The first picture has hm16's budget. Its QP is a guess, and a short clip cannot make up for an
# excess. So beyond this share of the view's bits, the budget is cut, to no less than this ratio.
_SAFE_FIRST_SHARE, _LEAST_FIRST_RATIO = 0.3, 0.8
_CASCADE_QPS, _CASCADE_DEPTHS = (0, 28), (0.3, 0.9)  # at high rates, less of a reference is copied
_INTRA_STEPS, _STILL_INTRA_STEPS = 1, 4.5  # below level 1; the second is added in a still scene

_LEARNING_RATE = 0.5
_FIRST_INTER_RATIO, _NEXT_LEVEL_RATIO = 0.4, 0.7  # an unseen level's size, over the level before
# Within a picture, the forecast counts as this much of it. A level's first forecast is a guess.
_PRIOR_SHARE, _FIRST_PRIOR_SHARE = 0.2, 0.03
_AREA_SHARE = 0.2  # added to the CTUs' last sizes, since a skipped CTU may not stay so
_FIRST_HEADER_BITS = 100


def _bits_per_size(qp: float | Array) -> Array:
    return np.exp2(np.divide(qp, -_QPS_PER_HALVING))


@dataclass
class _Forecast:
    """The sizes of the picture in hand and of those after it. Arrays are by class."""

    offsets: Array  # of this picture's QPs from the base QP
    sizes: Array
    later_size: float  # weighted by the later pictures' offsets
    learning_size: Array  # the part of that which will follow this picture's error
    prior_share: float

    def __post_init__(self) -> None:
        self.coded_sizes = np.zeros_like(self.sizes)  # of the CTUs so far, as they were forecast
        self.observed_sizes = np.zeros_like(self.sizes)

    def remaining_size(self) -> float:
        """Corrected by each class's error in this picture so far."""
        prior = self.prior_share * self.sizes + 1e-9
        errors = (prior + self.observed_sizes) / (prior + self.coded_sizes)
        own = (self.sizes - self.coded_sizes) * errors @ _bits_per_size(self.offsets)
        return max(float(own + self.later_size + self.learning_size @ (errors - 1)), 1e-9)


class BaseQpControl:
    def __init__(self, job: Job, bonuses: Sequence[float] = (0,)) -> None:
        """Each class has a bonus: the share of all the bits that is added to its own."""
        self._job, self._bonuses = job, np.array(bonuses)
        self._is_reordered = any(picture.is_reordered for picture in job.outline)
        self._counts = Counter(map(self._level, job.outline))
        lambdas = {self._level(x): x.proposal.lambda_ for x in reversed(job.outline)}
        qps = {level: QP_PER_LN_LAMBDA * math.log(each) for level, each in lambdas.items()}
        self._cascade = {level: qp - qps.get(1, qps[0]) for level, qp in qps.items()}
        self._to_come: Counter[int] = Counter()
        self._bits_left = 0.0
        self._base_qp: float | None = None
        self._recent_qp: float | None = None  # a moving mean of the base QP
        # These three are by level.
        self._sizes_per_pixel: dict[int, Array] = {}
        self._ctu_sizes: dict[int, Array] = {}
        self._header_bits: dict[int, int] = {}
        self._intra_errors = np.ones(len(bonuses))  # observed over modelled size

    def decide_picture(self, picture: Picture, classes: NDArray[np.intp]) -> Decision:
        job, level = self._job, self._level(picture)
        if not self._to_come.total():  # each view has an equal share, as in hm16
            self._to_come.update(self._level(x) for x in job.outline if x.view == picture.view)
            self._bits_left += job.total_bits / job.view_count
        self._reserved_bits = sum(
            count * self._header_bits.get(x, _FIRST_HEADER_BITS)
            for x, count in self._to_come.items()
        )
        self._to_come[level] -= 1
        self._classes = classes
        self._pixels = self._by_class(job.ctu_pixels)
        self._forecast_ctu_sizes = self._forecast_ctus(picture)
        self._forecast = forecast = self._forecast_view(picture)

        self._least_qp: float = job.min_qp
        if level and self._base_qp is not None:
            self._least_qp = max(self._base_qp - _MOST_FALL_STEPS, job.min_qp)
        self._spent_bits = 0
        self._ctu_sizes[level] = np.zeros(len(classes))
        self._class_qps: dict[int, int] = {}
        qps = self._solve()
        bits = forecast.sizes * _bits_per_size(qps)
        self.target_bits = {int(x): float(bits[x]) for x in np.unique(classes)}
        return self._quantizer(qps[self._pixels.argmax()])

    def decide_ctu(self, ctu: Ctu) -> Decision:
        luma_class = int(self._classes[ctu.index])
        qp = float(self._solve()[luma_class])
        held = self._class_qps.get(luma_class)
        if held is None or abs(held - qp) > _QP_HYSTERESIS:
            held = self._class_qps[luma_class] = round(min(qp, MAX_QP))
        return Qp(held, self._quantizer(qp).lambda_)

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        """The CTU need not have been coded as `decide_ctu` said."""
        qp = QP_AT_UNIT_LAMBDA + QP_PER_LN_LAMBDA * math.log(outcome.lambda_ / _LAMBDA_SCALE)
        size = max(outcome.bits, 0.5) / float(_bits_per_size(qp))
        self._ctu_sizes[self._level(ctu.picture)][ctu.index] = size
        luma_class = self._classes[ctu.index]
        self._forecast.observed_sizes[luma_class] += size
        self._forecast.coded_sizes[luma_class] += self._forecast_ctu_sizes[ctu.index]
        self._spent_bits += outcome.bits

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        level, observed = self._level(picture), self._forecast.observed_sizes
        self._bits_left -= outcome.bits
        self._header_bits[level] = outcome.bits - self._spent_bits
        if level and self._base_qp is not None:
            recent_qp = self._base_qp if self._recent_qp is None else self._recent_qp
            self._recent_qp = recent_qp + _RECENT_GAIN * (self._base_qp - recent_qp)
        sizes = self._per_pixel(observed)
        if level == 0:
            self._intra_errors *= sizes / self._sizes_per_pixel[0]
        else:
            earlier = self._sizes_per_pixel.get(level, sizes)
            sizes = earlier + _LEARNING_RATE * (sizes - earlier)
        self._sizes_per_pixel[level] = sizes

    def _level(self, picture: Picture) -> int:
        """The hierarchy level whose pictures cost about what this one does."""
        if all(other.view != picture.view for other in picture.references):
            return 0
        # In a clip's last, incomplete GOP, some pictures lack their later reference.
        lacks_reference = self._is_reordered and picture.level > 1 and not picture.is_reordered
        return picture.level - lacks_reference

    def _solve(self) -> Array:
        """Each class's QP, were the base QP to stay as it is to the end of the view."""
        size = self._forecast.remaining_size()
        bits = self._bits_left - self._spent_bits - self._reserved_bits
        if self._recent_qp is not None:
            steady_bits = size * float(_bits_per_size(self._recent_qp + _FREE_RISE_STEPS))
            bits = clip(steady_bits, bits, bits + _ACCEPTED_EXCESS * self._job.total_bits)
        qp = _QPS_PER_HALVING * math.log2(size / max(bits, 1))
        self._base_qp = clip(qp, self._least_qp, _COARSEST_QP)
        return np.clip(self._base_qp + self._forecast.offsets, self._job.min_qp, _COARSEST_QP)

    @staticmethod
    def _quantizer(qp: float) -> Qp:
        return Qp(round(min(qp, MAX_QP)), _LAMBDA_SCALE * lambda_of_qp(qp))

    def _forecast_ctus(self, picture: Picture) -> Array:
        """Each class's size, shared by Hadamard cost or as in the level's last picture."""
        level, ctu_pixels = self._level(picture), self._job.ctu_pixels
        if level == 0:
            weights = intra_sizes(picture.ctu_hadamard_costs, ctu_pixels)
            weights /= _bits_per_size(QP_AT_UNIT_LAMBDA)
            modelled = self._by_class(weights)
            self._sizes_per_pixel[0] = self._per_pixel(modelled) * self._intra_errors
        else:
            last = self._ctu_sizes[max(x for x in self._ctu_sizes if x <= level)]
            weights = last / last.sum() + _AREA_SHARE * ctu_pixels / ctu_pixels.sum()
        totals = self._by_class(weights)[self._classes]
        return self._sizes(level)[self._classes] * weights / totals

    def _forecast_view(self, picture: Picture) -> _Forecast:
        level, level_offsets = self._level(picture), self._level_offsets(picture)
        weighted = {x: self._sizes(x) * _bits_per_size(qp) for x, qp in level_offsets.items()}
        class_offsets = self._class_offsets(
            np.sum([count * weighted[x] for x, count in self._counts.items()], axis=0)
        )
        later = {
            x: _LATER_WEIGHT * count * weighted[x] * _bits_per_size(class_offsets)
            for x, count in self._to_come.items()
        }
        later_size = float(np.sum([*later.values()]))
        learning_size, prior_share = _LEARNING_RATE * later[level] * (level > 0), _PRIOR_SHARE
        if level not in self._sizes_per_pixel:  # it sets the guesses for the unseen levels too
            unseen = [later[x] for x in later if x >= level and x not in self._sizes_per_pixel]
            learning_size, prior_share = np.sum(unseen, axis=0), _FIRST_PRIOR_SHARE
        elif self._base_qp is None and len(self._counts) > 1:
            # Nothing is known of the inter pictures yet, so the first picture has a fixed budget.
            most = picture.proposal.bits
            bits = clip(_SAFE_FIRST_SHARE * self._bits_left, _LEAST_FIRST_RATIO * most, most)
            times = self._bits_left / bits
            later_size = float(weighted[0] @ _bits_per_size(class_offsets)) * max(times - 1, 0)
        offsets = class_offsets + level_offsets[level]
        return _Forecast(offsets, self._sizes(level), later_size, learning_size, prior_share)

    def _level_offsets(self, picture: Picture) -> dict[int, float]:
        """The preset's cascade of λ. The cheaper inter pictures are, the finer an intra picture."""
        qp = picture.proposal.qp + 4 if self._base_qp is None else self._base_qp
        depth = float(np.interp(qp, _CASCADE_QPS, _CASCADE_DEPTHS))
        copied = max(1 - self._sizes(1).sum() / self._sizes(0).sum(), 0)
        steps = self._cascade | {0: -_INTRA_STEPS - _STILL_INTRA_STEPS * copied}
        return {level: depth * each for level, each in steps.items()}

    def _class_offsets(self, sizes: Array) -> Array:
        """A class is finer by as much as its bonus will buy."""
        ratios = 1 + self._bonuses * sizes.sum() / np.maximum(sizes, 1e-9)
        return np.asarray(-np.minimum(_QPS_PER_HALVING * np.log2(ratios), _MOST_BONUS_STEPS))

    def _sizes(self, level: int) -> Array:
        """Of a picture of that level, were its CTUs in the classes that they are in now."""
        if level in self._sizes_per_pixel:
            return self._sizes_per_pixel[level] * self._pixels
        return self._sizes(level - 1) * (_FIRST_INTER_RATIO if level == 1 else _NEXT_LEVEL_RATIO)

    def _per_pixel(self, sizes: Array) -> Array:
        """A class that the picture lacks gets the mean of the others."""
        mean = sizes.sum() / self._pixels.sum()
        return np.where(self._pixels > 0, sizes / np.maximum(self._pixels, 1), mean)

    def _by_class(self, values: Array | NDArray[np.int64]) -> Array:
        return np.bincount(self._classes, values, len(self._bonuses)).astype(np.float64)
