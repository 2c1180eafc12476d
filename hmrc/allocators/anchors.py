"""HM's own controls: allocators that accept every proposal, unless there is a channel."""

from collections.abc import Iterable
from typing import ClassVar

from hmrc.allocators.channel_budget import ChannelBudget
from hmrc.allocators.interface import Allocator, Job
from hmrc.allocators.messages import Bits, Decision, Outcome, Picture
from hmrc.allocators.planned import PlannedPicture
from hmrc.errors import log


class Anchor(Allocator):
    """Given a buffer, HM runs it with `RCCpbSaturation`."""

    random_access_gops: ClassVar[tuple[int, ...]]  # GOP sizes that HM has a bit allocation for
    smoothing_frames: ClassVar[int]  # the window over which HM corrects a rate error

    def plan(self, job: Job) -> None:
        self._budget = ChannelBudget(job, self.smoothing_frames) if job.max_delay_s else None
        if self._budget is None:
            self._warn_of_limits(job)

    def decide_picture(self, picture: Picture) -> Decision:
        return Bits(self._budget.bits_for(picture), clip=True) if self._budget else None

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        if self._budget:
            self._budget.learn(picture, outcome)

    def _warn_of_limits(self, job: Job) -> None:
        is_low_delay = not any(picture.is_reordered for picture in job.outline)
        known = (4,) if is_low_delay else self.random_access_gops
        # With one or two frames, low delay cannot be told from random access.
        if job._is_planned:
            log.warning(
                f"{self.proposer} has no table for this structure; each picture gets the share of "
                "bits that its level has in the preset's GOP, or an even one if that has no table"
            )
        elif job.gop_size > 1 and job.gop_size not in known and job.frame_count > 2:
            log.warning(
                f"{self.proposer} has no hierarchy table for "
                f"{'low delay' if is_low_delay else 'random access'} with a GOP of {job.gop_size}, "
                "and shares bits evenly; fixed QP is the fair anchor here"
            )
        if job.buffer and job.buffer.max_rate_bps != job.bitrate_bps:
            log.warning(
                f"{self.proposer} cannot follow --max-rate: HM takes its buffer to fill at the "
                "target rate"
            )
        if job.buffer and job.intra_period == 1:
            log.warning(
                f"{self.proposer} cannot follow --buffer: HM ignores it in all-intra coding"
            )


class Hm16(Anchor):
    """The R-λ control of HM-16.20, which the papers compare with."""

    random_access_gops = (8,)
    smoothing_frames = 40


class Hm18(Anchor):
    """The control of HM 18.0, as released."""

    proposer = "hm18"
    random_access_gops = (8, 16)
    smoothing_frames = 60

    def plan(self, job: Job) -> None:
        super().plan(job)
        if extra_bits := -job.min_qp // 6:
            log.warning(
                f"hm18 leaves λ on the 8-bit scale, {4**extra_bits} times too small at "
                f"{8 + extra_bits} bits, as HM 18.0 does; hm16 is the fair anchor here"
            )


class OnStructureOf(Allocator):
    """Fixed QP, on the structure that another method plans."""

    _planner: Allocator

    def plan_structure(self, job: Job) -> Iterable[PlannedPicture] | None:
        self._planner.job = job
        if (pictures := self._planner.plan_structure(job)) is None:
            log.warning(
                "its method plans no structure here, so it has the preset's; lookahead plans one "
                "under --preset auto"
            )
        return pictures


class Caller(Allocator):
    """The method of a run that the user's loop steps. It only passes on `hm16`'s proposals."""

    follows_crf = True
