import math

from hmrc.allocators import Allocator, Job, Outcome, Picture, Qp


class Steady(Allocator):
    """The preset's QP cascade, shifted so that the pictures left take the bits left."""

    memory: float = 0.85  # of the rate predictor; set by --param memory=0.5

    def plan(self, job: Job) -> None:
        self.bits_left = job.total_bits
        self.to_come = list(job.outline)  # with the preset's QP and λ for each picture
        self.level_bits: dict[int, float] = {}  # a picture's size at those, by level

    def decide_picture(self, picture: Picture) -> Qp:
        preset = self.to_come[0].proposal
        if not self.level_bits:
            self.shift = float(picture.proposal.qp - preset.qp)  # HM's first guess
        elif all(later.level in self.level_bits for later in self.to_come):
            expected_bits = sum(self.level_bits[later.level] for later in self.to_come)
            wanted = 6 * math.log2(expected_bits / max(self.bits_left, 1))  # 6 steps halve the bits
            self.shift += min(max(wanted - self.shift, -0.5), 0.5)
        self.note(shift=self.shift)  # a column of --trace
        return Qp(min(max(preset.qp + self.shift, 0), 51), preset.lambda_ * 2 ** (self.shift / 3))

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self.bits_left -= outcome.bits
        del self.to_come[0]
        bits = outcome.bits * 2 ** (self.shift / 6)
        earlier_bits = self.level_bits.get(picture.level, bits)
        self.level_bits[picture.level] = bits + self.memory * (earlier_bits - bits)
