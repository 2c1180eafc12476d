"""What an allocator is told, and what it may answer.

λ and distortion are on the 8-bit scale at every bit depth, so one model serves them all.
"""

from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmrc.allocators.tuning import Tuning
from hmrc.video.format import Frame

MAX_QP = 51


class PictureId(NamedTuple):
    view: int
    frame: int


@dataclass(frozen=True)
class Proposal:
    """What HM's own control would do. At fixed QP, `bits` is 0."""

    bits: int
    qp: int
    lambda_: float


@dataclass(frozen=True)
class Queue:
    """What a sender knows of its channel as a picture is captured: nothing of the future."""

    waiting_bits: float  # of earlier pictures, which leave before this one
    capacity_bps: float  # the mean over the last frame interval; at first, the capacity then
    past_capacities_bps: tuple[float, ...]  # of each frame interval so far, used or not

    def mean_capacity_bps(self, intervals: int) -> float:
        """The mean over the last intervals. A single one may hold few packets, or none."""
        return fmean(self.past_capacities_bps[-max(intervals, 1) :] or [self.capacity_bps])


@dataclass(frozen=True, eq=False)
class Picture:
    view: int
    frame: int  # in display order, from 0
    type: Literal["I", "P", "B"]
    level: int  # 0 for intra pictures, then 1 (coded first) and up through the hierarchy
    references: tuple[PictureId, ...]  # list 0, then what list 1 adds
    pixels: int
    ctu_hadamard_costs: NDArray[np.float64]  # HM's intra cost of the source, in raster order
    proposal: Proposal
    queue: Queue | None = None  # over a channel

    @property
    def id(self) -> PictureId:
        return PictureId(self.view, self.frame)

    @cached_property
    def is_reordered(self) -> bool:
        """Whether it is predicted from a later frame."""
        return any(other.frame > self.frame for other in self.references)

    @property
    def hadamard_cost(self) -> float:
        return float(self.ctu_hadamard_costs.sum())


@dataclass(frozen=True)
class Ctu:
    picture: Picture
    index: int  # in raster order
    x: int
    y: int
    width: int  # less than the CTU size at the picture's edge
    height: int
    proposal: Proposal

    @property
    def pixels(self) -> int:
        return self.width * self.height

    @property
    def area(self) -> tuple[slice, slice]:
        """Index of this CTU in a luma plane."""
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    @property
    def hadamard_cost(self) -> float:
        return float(self.picture.ctu_hadamard_costs[self.index])


@dataclass(frozen=True, eq=False)
class Blocks:
    """How each 4×4 block of a picture was predicted. Every array starts with row and column."""

    SIDE: ClassVar = 4
    MODES: ClassVar = ("intra", "inter", "merge", "skip")

    mode: NDArray[np.int16]  # an index into MODES
    depth: NDArray[np.int16]  # of the coding unit; 0 is a whole CTU
    intra_direction: NDArray[np.int16]  # HEVC's 0 to 34, or −1
    reference: NDArray[np.int16]  # [list 0 or 1]: an index into `Picture.references`, or −1
    motion_vector: NDArray[np.int16]  # [list 0 or 1, x or y], in quarter samples


@dataclass(frozen=True)
class Details:
    """What is measured only on request. Without chroma, its errors are NaN."""

    mse_u: float
    mse_v: float
    header_bits: int  # all but the residual's
    residual_bits: int  # transform trees, coefficients and delta QPs, by HM's estimate for CABAC
    residual_mse: float  # luma: the real prediction error, of intra units too
    blocks: Blocks | None = field(default=None, compare=False)  # of a picture


@dataclass(frozen=True)
class Outcome:
    """How a picture or CTU was coded, and what came of it."""

    bits: int  # for a picture, every byte written: start codes, parameter sets and SEI too
    qp: int
    lambda_: float
    mse: float  # luma, against the unfiltered source; a CTU's is taken before the loop filters
    prediction_mse: float  # luma; an intra unit counts the variance of its 8×8 blocks
    coded_qp: int | None  # the first QP in the stream; None where no residual carries one
    reconstruction: Frame | None = None  # of a picture, if the allocator `needs_reconstruction`
    details: Details | None = None  # if it `needs_details`


@dataclass(frozen=True)
class Bits(Tuning):
    """A budget, which the proposing control's R-λ model turns into λ and QP.

    A picture's budget covers every byte written. `clip` applies HM's limits on how far λ and QP
    may move. A picture's `clip` also holds for the proposals for its CTUs.
    """

    bits: float
    clip: bool = False


@dataclass(frozen=True, eq=False)
class Qp(Tuning):
    """A QP and a λ, taken as given. Without a λ, it is the R-λ model's for that QP.

    For a picture, they become the proposal for each of its CTUs. Either may instead be a map, with
    a value per CTU, per block of `Allocator.qp_block_size` or per sample, which decides all its
    CTUs at once. For a CTU, either may hold a value per block: the whole CTU's, in raster order.
    """

    qp: ArrayLike
    lambda_: ArrayLike | None = None


Decision = Bits | Qp | None  # None accepts the proposal
