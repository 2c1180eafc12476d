"""The sender's queue: pictures enter as they are captured, and leave as the channel allows."""

from dataclasses import dataclass, replace
from fractions import Fraction

from hmrc.allocators import Queue
from hmrc.encoding.channel.capacity import Channel


@dataclass(frozen=True)
class Sender:
    """The queue after some pictures, in coding order. Coding and propagation take no time.

    A picture that is coded after a later frame cannot enter before that frame is captured.
    """

    channel: Channel
    fps: Fraction
    newest_frame: int = 0
    capacities_bps: tuple[float, ...] = ()  # of each frame interval up to that frame
    last_bit: float = 0  # where the queue ends, on the scale of `Channel.bits_by`

    def at(self, frame: int) -> "Sender":
        """The queue at the moment when that frame's picture can be coded."""
        newest, fps = max(frame, self.newest_frame), float(self.fps)
        passed = (self._bits_by(x + 1) - self._bits_by(x) for x in range(self.newest_frame, newest))
        # Without rounding, errors in the cumulative sums would make a constant capacity vary.
        capacities_bps = (*self.capacities_bps, *(round(bits * fps, 3) for bits in passed))
        last_bit = max(self.last_bit, self._bits_by(newest))
        return replace(self, newest_frame=newest, capacities_bps=capacities_bps, last_bit=last_bit)

    def after(self, bits: int) -> "Sender":
        return replace(self, last_bit=self.last_bit + bits)

    @property
    def queue(self) -> Queue:
        past_bps = self.capacities_bps
        waiting_bits = round(self.last_bit - self._bits_by(self.newest_frame), 3)
        return Queue(waiting_bits, past_bps[-1] if past_bps else self.channel.start_bps, past_bps)

    def delay_ms(self, frame: int) -> float:
        """The time from that frame's capture until the last bit now in the queue has been sent."""
        return round(1000 * (self.channel.time_of(self.last_bit) - float(frame / self.fps)), 6)

    def _bits_by(self, frame: int) -> float:
        return self.channel.bits_by(float(frame / self.fps))
