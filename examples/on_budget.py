import math

import numpy as np

from hmrc.allocators import Allocator, Job, Outcome, Picture, Qp, lambda_of_qp


def next_guess(errors: dict[float, float], best: float) -> tuple[float, float]:
    """The QP at which the rate error should be 0, and how far to each side of it to try next."""
    beyond = [qp for qp in errors if errors[qp] * errors[best] < 0]
    if not beyond:
        step = 7 * errors[best]  # 7 steps of QP change the bits by about a factor of e
        return best + 1.5 * step, abs(step) / 2 + 0.1
    other = min(beyond, key=lambda qp: abs(qp - best))
    share = errors[best] / (errors[best] - errors[other])
    return best + share * (other - best), abs(other - best) / 8 + 0.01


class OnBudget(Allocator):
    """Gives each picture an even share of the bits, and finds the QP for it by really trying."""

    tolerance: float = 0.005  # of a picture's budget
    rounds: int = 6  # of two trials each
    intra_shares: float = 4

    def plan(self, job: Job) -> None:
        self.bits_left = job.total_bits
        self.shares = [self.intra_shares if each.type == "I" else 1 for each in job.outline]
        self.qps: dict[str, float] = {}  # the last QP of each picture type
        # The CTUs step to the next QP one by one, so that the bits follow a fractional QP.
        count = job.ctu_pixels.size
        self.dither = (np.random.default_rng(0).permutation(count) + 0.5) / count - 0.5

    def decision(self, qp: float) -> Qp:
        return Qp(np.clip(qp + self.dither, 0, 51), lambda_of_qp(qp))

    def decide_picture(self, picture: Picture) -> Qp:
        budget = max(self.bits_left * self.shares[0] / sum(self.shares), 1)
        errors: dict[float, float] = {}  # ln(bits / budget), by QP
        guess, spread = self.qps.get(picture.type, float(picture.proposal.qp)), 0.5
        for _ in range(self.rounds):
            qps = [min(max(guess + side * spread, 0), 51) for side in (-1, 1)]
            for qp, outcome in zip(qps, self.try_out(map(self.decision, qps)), strict=True):
                errors[qp] = math.log(outcome.bits / budget)
            best = min(errors, key=lambda qp: abs(errors[qp]))
            if abs(errors[best]) < self.tolerance:
                break
            guess, spread = next_guess(errors, best)
        self.qps[picture.type] = best
        self.note(target_bits=budget, trials=len(errors))
        return self.decision(best)

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self.bits_left -= outcome.bits
        del self.shares[0]
