import numpy as np

from hmrc.allocators import Allocator, Picture, Qp


class RoiOffset(Allocator):
    """HM 18.0's control of pictures, with a plain QP offset in the region of --roi."""

    proposer = "hm18"

    def qp_block_size(self) -> int:
        return 16

    def decide_picture(self, picture: Picture) -> Qp | None:
        weights = self.job.roi(picture.frame)
        if weights is None:
            return None
        offsets = -3 * np.log2(weights)  # a weight of 4 lowers QP by 6
        # HM learns from a picture's mean λ, so that must stay the one that it proposed.
        offsets -= offsets.mean()
        proposal = picture.proposal
        qps = np.clip(proposal.qp + offsets, self.job.min_qp, 51)
        return Qp(qps, proposal.lambda_ * 2 ** (offsets / 3))
