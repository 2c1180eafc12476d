"""The weight of each block's own distortion: by region, by HDR's luma level, and for SSIM."""

from typing import Literal

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock, block_means
from hmrc.metrics.wpsnr import wpsnr_weights

Tune = Literal["psnr", "ssim"]

_SSIM_C2 = (0.03 * 255) ** 2
_USUAL_VARIANCE = 30  # such a block weighs 1, so that a CRF gives about the same rate


def importance(
    job: Job, picture: PictureId, luma: Floats, tune: Tune, ssim_power: float
) -> PerBlock:
    weights = np.ones([length // BLOCK for length in luma.shape], np.float32)
    if job.format.colour.hdr == "pq":
        levels = (4 * luma).astype(np.uint16)
        weights *= block_means(wpsnr_weights(levels, 10).astype(np.float32))
    if (region := job.roi(picture.frame)) is not None:
        padding = [(0, full - own) for full, own in zip(luma.shape, region.shape, strict=True)]
        weights *= block_means(np.pad(region, padding, "edge"))
    return weights * _ssim_weights(luma) ** ssim_power if tune == "ssim" else weights


def _ssim_weights(luma: Floats) -> PerBlock:
    """1 − SSIM ≈ MSE / (2σ² + C₂), with σ² in SSIM's own Gaussian window."""
    from scipy.ndimage import gaussian_filter  # slow to load

    mean, mean_square = (gaussian_filter(x, 1.5, truncate=3) for x in (luma, luma * luma))
    variance = np.maximum(mean_square - mean * mean, 0)
    return block_means((2 * _USUAL_VARIANCE + _SSIM_C2) / (2 * variance + _SSIM_C2))
