"""JVET's weighted PSNR for PQ video, in which an error counts more where the picture is bright."""

import numpy as np
from numpy.typing import NDArray

from hmrc.metrics.meter import FrameMean
from hmrc.metrics.psnr import psnr_db, rescaled
from hmrc.video.format import Frame, Plane


def wpsnr_weights(luma: Plane, bit_depth: int) -> NDArray[np.float64]:
    """Each sample's weight, 2^(clip(0.015·Y − 7.5, −3, 6)/3) of its 10-bit luma Y: 0.5 to 4."""
    return np.exp2(np.clip(0.015 * rescaled(luma, bit_depth, 10) - 7.5, -3, 6) / 3)


class Wpsnr(FrameMean):
    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        original_depth = self.original_format.bit_depth
        decoded_depth = self.decoded_format.bit_depth
        weights = wpsnr_weights(original.y, original_depth)
        scores = {}
        for name, first, second in zip("yuv", original, decoded, strict=True):
            if first.size:
                error = rescaled(first, original_depth, 10) - rescaled(second, decoded_depth, 10)
                # A chroma sample takes the weight of the luma sample at its top left.
                row_step, column_step = -(-np.array(weights.shape) // first.shape)
                weighted_mse = np.mean(weights[::row_step, ::column_step] * error**2)
                scores[f"wpsnr_{name}"] = psnr_db(float(weighted_mse), 10)
        return scores
