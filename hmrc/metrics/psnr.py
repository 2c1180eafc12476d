"""PSNR as HM reports it: the mean over frames, with the peak 255·2^(depth−8)."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import log
from hmrc.video.format import Frame, Plane

LOSSLESS_DB = 100.0  # what identical pictures score, and the most that any pair does


def mean_squared_error(a: NDArray[Any], b: NDArray[Any]) -> float:
    difference = np.subtract(a, b, dtype=np.float64).ravel()
    return float(np.einsum("i,i->", difference, difference) / difference.size)


def peak_ratio_db(mse: float, peak: float) -> float:
    return min(10 * math.log10(peak**2 / mse), LOSSLESS_DB) if mse > 0 else LOSSLESS_DB


def psnr_db(mse: float, bit_depth: int) -> float:
    return peak_ratio_db(mse, peak=255 << (bit_depth - 8))


def rescaled(plane: Plane, from_depth: int, to_depth: int) -> NDArray[np.float64]:
    """Samples on another depth's scale: HM's shift, without its rounding."""
    return np.multiply(plane, 2.0 ** (to_depth - from_depth), dtype=np.float64)


def frame_mse(
    original: Frame, decoded: Frame, original_depth: int, decoded_depth: int
) -> tuple[float, ...]:
    """Each plane's MSE on the 8-bit scale, whatever the depths. In 4:0:0, luma's alone."""
    return tuple(
        plane_mse(a, b, original_depth, decoded_depth)
        for a, b in zip(original, decoded, strict=True)
        if a.size and b.size
    )


def plane_mse(original: Plane, decoded: Plane, original_depth: int, decoded_depth: int) -> float:
    """On the 8-bit scale. In integers and in place, since large temporary arrays cost the most."""
    depth = max(original_depth, decoded_depth)
    kind = np.int32 if depth < 16 else np.int64  # that holds a squared difference
    errors = np.left_shift(original, depth - original_depth, dtype=kind)
    shift = depth - decoded_depth
    errors -= np.left_shift(decoded, shift, dtype=kind) if shift else decoded
    total = int(np.square(errors, out=errors).sum(dtype=np.int64))
    return total / (errors.size << 2 * (depth - 8))


def lossless_warning(psnrs_per_frame: Sequence[Sequence[float]]) -> str | None:
    """Names the planes in which lossless pictures lift a mean, over frames or over planes."""
    planes = zip("YUV", zip(*psnrs_per_frame, strict=True), strict=False)
    lifted = [name for name, psnrs in planes if max(psnrs) >= LOSSLESS_DB]
    if not lifted or min(map(min, psnrs_per_frame)) >= LOSSLESS_DB:
        return None
    unaffected = "psnr_y_pooled" if "Y" in lifted else "psnr_y"
    return (
        f"some pictures are lossless in {', '.join(lifted)} and count as {LOSSLESS_DB:g} dB, which "
        f"lifts the mean PSNR; {unaffected} is free of that"
    )


def warn_of_lossless(mse_per_frame: Sequence[tuple[float, ...]]) -> None:
    if warning := lossless_warning([[psnr_db(mse, 8) for mse in frame] for frame in mse_per_frame]):
        log.warning(warning)


def psnr_summary(mse_per_frame: Sequence[tuple[float, ...]]) -> dict[str, float]:
    """A clip's PSNRs, from `frame_mse` of each frame. 4:0:0 has no keys for chroma."""
    planes = list(zip(*mse_per_frame, strict=True))
    y, *chroma = (fmean(psnr_db(mse, 8) for mse in plane) for plane in planes)
    summary = {"psnr_y": y}
    if chroma:
        u, v = chroma
        summary |= {"psnr_u": u, "psnr_v": v, "psnr_yuv": (6 * y + u + v) / 8}
    summary["psnr_y_pooled"] = psnr_db(fmean(planes[0]), 8)
    return summary | {"psnr_y_worst": psnr_db(max(planes[0]), 8)}
