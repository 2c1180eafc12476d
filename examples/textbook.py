import math

from hmrc.allocators import Allocator, Bits, HmrcError, Job, Outcome, Picture, Qp


class Textbook(Allocator):
    """Follows a channel: aims each picture at the capacity, less a part of the queue."""

    drain: float = 0.5  # the fraction of the queue's excess that each picture removes
    fullness: float = 0.1  # the queue to keep, as a part of what the delay allows

    def plan(self, job: Job) -> None:
        if job.max_delay_s is None:
            raise HmrcError("Textbook needs --channel and --max-delay")
        self.fps = float(job.format.fps)
        self.delay_frames = job.max_delay_s * self.fps
        self.qp, self.bits = 0.0, 0  # of the last picture

    def decide_picture(self, picture: Picture) -> Bits | Qp:
        queue = picture.queue
        frame_bits = queue.mean_capacity_bps(round(self.delay_frames)) / self.fps
        allowed_bits = frame_bits * self.delay_frames
        if picture.type == "I":
            return Bits(max(0.75 * allowed_bits - queue.waiting_bits, 1))
        if not self.bits:
            return Qp(self.qp)
        bits = frame_bits - self.drain * (queue.waiting_bits - self.fullness * allowed_bits)
        self.note(target_bits=max(bits, 1))
        # Six steps of QP halve the bits. Go half of the way, and down only slowly.
        step = 3 * math.log2(self.bits / max(bits, 1))
        return Qp(min(max(self.qp + min(max(step, -2), 6), 0), 51))

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self.qp, self.bits = outcome.qp, outcome.bits * (picture.type != "I")
