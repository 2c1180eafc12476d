"""Steady quality: one λ, nudged by the debt so far, with smooth CTUs favoured."""

import math

from hmrc.allocators import Allocator, Ctu, Job, Outcome, Picture, Qp


class Steady(Allocator):
    """Try: hmrc encode clip.y4m -o out.hevc --bitrate 500k --method examples/steady.py:Steady"""

    masking: float = 1.0  # QP steps per doubling of a CTU's texture; set by --param masking=2

    def plan(self, job: Job) -> None:
        self.debt_bits = 0.0
        self.share_bits = job.total_bits / job.frame_count

    def decide_picture(self, picture: Picture) -> Qp:
        if picture.frame == 0:
            self.first_qp = picture.proposal.qp  # HM's guess, from the target and the texture
        self.qp = self.first_qp + picture.level + self.debt_bits / self.share_bits
        self.note(debt_bits=self.debt_bits)  # a column of --trace
        return Qp(min(max(self.qp, 0), 51))

    def decide_ctu(self, ctu: Ctu) -> Qp:
        mean_cost = ctu.picture.hadamard_cost / ctu.picture.pixels
        texture = (ctu.hadamard_cost / ctu.pixels + 1) / (mean_cost + 1)
        return Qp(min(max(self.qp + self.masking * math.log2(texture), 0), 51))

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self.debt_bits += outcome.bits - self.share_bits
