"""The weight of each block's own distortion: by HDR's luma, region, tune and a subclass."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hmrc.allocators import HmrcError, Job, PictureId
from hmrc.allocators.lookahead.blocks import BLOCK, Floats, PerBlock, block_means
from hmrc.allocators.lookahead.constants import Constants
from hmrc.metrics.wpsnr import wpsnr_weights
from hmrc.metrics.xpsnr import visual_activity

Tune = Literal["psnr", "ssim", "xpsnr"]
WeightsOf = Callable[[int], ArrayLike | None]  # by frame

_LEAST_WEIGHT, _GREATEST_WEIGHT = 2**-8, 2**8  # 24 steps of QP either way
_SSIM_C2 = (0.03 * 255) ** 2
# Such a block weighs 1, so that a CRF gives about the same rate under every tune.
_USUAL_VARIANCE, _USUAL_ACTIVITY = 30, 40


def importance(
    job: Job,
    picture: PictureId,
    luma: Floats,
    tune: Tune,
    constants: Constants,
    weights_of: WeightsOf,
) -> PerBlock:
    frame = picture.frame
    weights = np.ones([length // BLOCK for length in luma.shape], np.float32)
    if job.format.colour.hdr == "pq":
        levels = (4 * luma).astype(np.uint16)
        weights *= block_means(wpsnr_weights(levels, 10).astype(np.float32))
    for given in job.roi(frame), _per_sample(weights_of(frame), job, frame):
        if given is not None:
            padding = [(0, full - own) for full, own in zip(luma.shape, given.shape, strict=True)]
            weights *= block_means(np.pad(given, padding, "edge"))
    if tune == "ssim":
        weights *= _ssim_weights(luma) ** constants.ssim_power
    elif tune == "xpsnr":
        weights *= _xpsnr_weights(job, picture) ** constants.xpsnr_power
    return weights


def _per_sample(given: ArrayLike | None, job: Job, frame: int) -> Floats | None:
    if given is None:
        return None
    weights, size = np.asarray(given, np.float32), (job.format.height, job.format.width)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise HmrcError(f"the weights of frame {frame} must be finite, and not negative")
    weights = weights.clip(_LEAST_WEIGHT, _GREATEST_WEIGHT)
    if weights.ndim == 0:
        return np.full(size, weights)
    if weights.shape == job.ctu_pixels.shape:
        weights = weights.reshape(job.ctu_grid)
    for side in (2**power for power in range(job.ctu_size.bit_length())):
        if weights.shape == tuple(-(-length // side) for length in size):
            return weights.repeat(side, 0).repeat(side, 1)[: size[0], : size[1]]
    raise HmrcError(
        f"the weights of frame {frame} have the shape {weights.shape}. Give one per sample, "
        f"{size}, per CTU, {job.ctu_grid}, or per square block of a power of two between"
    )


def _ssim_weights(luma: Floats) -> PerBlock:
    """1 − SSIM ≈ MSE / (2σ² + C₂), with σ² in SSIM's own Gaussian window."""
    from scipy.ndimage import gaussian_filter  # slow to load

    mean, mean_square = (gaussian_filter(x, 1.5, truncate=3) for x in (luma, luma * luma))
    variance = np.maximum(mean_square - mean * mean, 0)
    return block_means((2 * _USUAL_VARIANCE + _SSIM_C2) / (2 * variance + _SSIM_C2))


def _xpsnr_weights(job: Job, picture: PictureId) -> PerBlock:
    """The metric sees black before the clip, and so all but ignores frame 0. A viewer does not."""
    lumas = [job.source(max(picture.frame - age, 0), picture.view).y for age in range(3)]
    activity, side = visual_activity(lumas, job.format)
    rows, columns = (
        np.minimum(np.arange(0, length, BLOCK) + BLOCK // 2, length - 1) // side
        for length in lumas[0].shape
    )
    return np.asarray(_USUAL_ACTIVITY / activity[np.ix_(rows, columns)], np.float32)
