"""What a segment is told by the encode that it belongs to."""

from dataclasses import dataclass, fields
from functools import cached_property

from hmrc.allocators import Job, Picture
from hmrc.allocators.lookahead.rate_control.first_pass import FirstPassStatistics
from hmrc.allocators.lookahead.rate_control.skim import Skim
from hmrc.allocators.lookahead.rate_control.vbv import Join, Vbv

_HEADER_SLACK_BITS = 100  # a key frame's header is longer in the stream than at a segment's start


@dataclass(frozen=True)
class SegmentPlan:
    pictures: list[Picture]  # in coding order
    # The segment before codes these, but they are predicted from this one's first picture.
    leading: list[Picture]
    # The index of the next segment's key frame, which that segment decides and pays for.
    given: int | None
    bits: float = 0  # for the others
    known: Skim | FirstPassStatistics | None = None
    start: Join | None = None
    end: Join | None = None

    def job_of(self, whole: Job) -> "SegmentJob":
        return SegmentJob(**{field.name: getattr(whole, field.name) for field in fields(Job)})

    def promise(self, vbv: Vbv) -> None:
        """Before the first picture, set the buffer's fullness and what it must be at the end."""
        if self.start:
            vbv.fullness_bits = self.start.before_bits - _HEADER_SLACK_BITS
        if self.end and self.given is None:
            vbv.promised_bits[0] = self.end.before_bits
        elif self.end and self.given is not None:
            vbv.promised_bits[len(self.pictures) - self.given] = self.end.before_bits
            vbv.promised_bits[0] = self.end.after_bits(self.end.key_bits)
        self._move_promises(vbv, -1)

    def keep_joins(self, vbv: Vbv, index: int, bits: int) -> None:
        """Once the picture of that index has been taken out of the buffer."""
        if self.start and self.leading and index == 0:
            after_bits = self.start.after_bits(bits + _HEADER_SLACK_BITS)
            vbv.fullness_bits = max(after_bits, vbv.arriving_bits)
            self._move_promises(vbv, 1)
        if self.end and index == self.given:
            vbv.promised_bits[0] = self.end.after_bits(bits)

    def _move_promises(self, vbv: Vbv, sign: int) -> None:
        """The first picture's plan does not see what the buffer gains over the leading pictures."""
        if self.start and self.leading:
            gain_bits = sign * (self.start.gain_bits - vbv.arriving_bits)
            vbv.promised_bits = {left: x + gain_bits for left, x in vbv.promised_bits.items()}


class SegmentJob(Job):
    """It counts the segment's pictures and bits, but its frames have the whole clip's numbers."""

    _segment_plan: SegmentPlan

    @property
    def frame_count(self) -> int:
        return len(self._segment_plan.pictures)

    @property
    def total_bits(self) -> float:
        return self._segment_plan.bits

    @cached_property
    def outline(self) -> list[Picture]:
        return self._segment_plan.pictures
