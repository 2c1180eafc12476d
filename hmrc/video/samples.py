"""One pass over the selected frames: their digest, and whether they are what they claim to be."""

import hashlib
from dataclasses import replace

import numpy as np

from hmrc.errors import HmrcError, log
from hmrc.video.clip import Clip
from hmrc.video.format import Frame, Plane

_NARROWEST = 16


def check_and_digest(clip: Clip, is_raw: bool) -> str:
    """Hash the samples. If `is_raw`, no header confirms the format, so check that it fits them."""
    depth = clip.format.bit_depth
    digest = hashlib.sha256()
    highest = 0
    for index, frame in enumerate(clip, start=clip.first_frame):
        for plane in frame:
            digest.update(plane.tobytes())
            highest = max(highest, int(plane.max(initial=0)))
        if highest >> depth:
            hint = "; is it 8-bit video, deeper, big-endian, or P010? Say so with --pix-fmt"
            raise HmrcError(
                f"{clip.source}: frame {index} has a sample of {highest}, and {depth} bits hold "
                f"{2**depth - 1} at most{hint if is_raw else ''}"
            )
    if is_raw:
        _check_depth(clip, highest)
        _check_width(clip)
    return digest.hexdigest()


def _check_depth(clip: Clip, highest: int) -> None:
    depth = clip.format.bit_depth
    if (
        depth == 8
        and _has_16_bit_words(clip.frame(0))
        and _has_16_bit_words(clip.frame(len(clip) // 2))
    ):
        raise HmrcError(
            f"{clip.source}: is read as 8-bit video, but every second byte is tiny, as in "
            f"10-bit video; give --pix-fmt {replace(clip.format, bit_depth=10).pix_fmt}"
        )
    if depth > 8 and 0 < highest < 2 ** (depth - 2):
        log.warning(
            f"{clip.source}: is read as {depth}-bit video, but no sample is above {highest}; "
            "check --pix-fmt"
        )


def _has_16_bit_words(frame: Frame) -> bool:
    """Read as bytes, 10- or 12-bit samples alternate between any value and a tiny one."""
    samples = np.concatenate([plane.ravel() for plane in frame])
    low, high = samples[::2], samples[1::2]
    return len(high) >= 64 and bool(high.max() < 16 and low.mean() > 4 * high.mean() + 8)


def _check_width(clip: Clip) -> None:
    width = _better_width(clip.frame(0).y)
    if width:
        log.warning(
            f"{clip.source}: is read as {clip.format.width}x{clip.format.height}, but its rows "
            f"look {width} samples wide; check --size, unless the video is interlaced"
        )


def _better_width(luma: Plane) -> int | None:
    """A width at which each row is far more like the next than at the given one, if any."""
    run, width = luma.ravel()[: 2**18].astype(float), luma.shape[1]
    # Differences along the row leave edges and texture, which match only when lined up.
    detail = np.diff(run)
    longest = min(len(detail) // 4, 8192)
    if longest <= max(width, _NARROWEST):
        return None
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(detail, 2 * len(run))) ** 2)[: longest + 1]
    best = _NARROWEST + int(autocorrelation[_NARROWEST:].argmax())
    is_clear = autocorrelation[best] > max(0.3 * autocorrelation[0], 3 * autocorrelation[width])
    return best if is_clear else None
