import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Allocator, Job, Lookahead, Picture, Qp

SIDE = 32


def masking_weights(job: Job, frame: int) -> NDArray[np.float64]:
    """An error shows less in a busy block. The weights' geometric mean is 1."""
    luma = job.source(frame).y / 2 ** (job.format.bit_depth - 8)
    luma = np.pad(luma, [(0, -length % SIDE) for length in luma.shape], "reflect")
    variances = luma.reshape(len(luma) // 8, 8, -1, 8).var(axis=(1, 3))
    weights = 1 / np.sqrt(2 * variances + 58.5)  # the constant is SSIM's
    weights = weights.reshape(len(luma) // SIDE, SIDE // 8, -1, SIDE // 8).mean(axis=(1, 3))
    return np.asarray(weights / np.exp(np.log(weights).mean()))


class OnFixedQp(Allocator):
    """The preset's QPs, with an offset for each block."""

    follows_qp = True

    def qp_block_size(self) -> int:
        return SIDE

    def decide_picture(self, picture: Picture) -> Qp:
        weights, preset = masking_weights(self.job, picture.frame), picture.proposal
        qps = np.clip(preset.qp - 3 * np.log2(weights), self.job.min_qp, 51)
        return Qp(qps, preset.lambda_ / weights)


class OnLookahead(Lookahead):
    """The same weights, which also propagate to each block's references."""

    def weights(self, frame: int) -> NDArray[np.float64]:
        return masking_weights(self.job, frame)
