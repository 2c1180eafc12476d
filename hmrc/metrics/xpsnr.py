"""XPSNR (Helmrich et al., 2020), from FFmpeg's filter, which its authors wrote.

It is a PSNR in which a block's error counts less where the original has more spatial and temporal
activity.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.metrics.filter_meter import FilterMeter
from hmrc.metrics.psnr import LOSSLESS_DB
from hmrc.video import Plane, VideoFormat, ffmpeg_process
from hmrc.video.format import block_means

_UHD_PIXELS, _HALVED_ABOVE_PIXELS, _SMOOTHED_UP_TO_PIXELS = 3840 * 2160, 2048 * 1152, 640 * 480
_SECOND_ORDER_FROM_FPS = 32
_LEAST_ACTIVITY = 4
_TOP_HALF = [[0, -1, -1, -1, -1, 0], [-1, -2, -3, -3, -2, -1], [-1, -3, 12, 12, -3, -1]]
_HIGH_PASS = {1: [[-1, -2, -1], [-2, 12, -2], [-1, -2, -1]], 2: _TOP_HALF + _TOP_HALF[::-1]}


class Xpsnr(FilterMeter):
    key = "xpsnr"
    depths = (8, 9, 10, 12, 14)  # the filter holds a sample in a signed 16-bit word

    def executable(self) -> str:
        return ffmpeg_process.executable_with("filter", "xpsnr")

    def graph(self) -> str:
        return "[original][decoded]xpsnr=stats_file=log"  # it takes the weights from the first

    def scores(self, log: Path) -> dict[str, float]:
        _, averages = log.read_text().split("XPSNR average")
        # The filter's peak, 2^depth − 1, would give an 8-bit clip 0.026 dB for being coded at 10.
        depth = self.original_format.bit_depth
        offset_db = 20 * math.log10((1 - 2**-depth) / (1 - 2**-self.depth))
        return {
            f"xpsnr_{plane}": min(float(value) + offset_db, LOSSLESS_DB)
            for plane, value in re.findall(r" ([yuv]): (\S+)", averages)
        }


def visual_activity(lumas: Sequence[Plane], format: VideoFormat) -> tuple[NDArray[np.float64], int]:
    """What XPSNR divides each block's squared error by, on the 8-bit scale, and the blocks' side.

    `lumas` are of a frame and of the two before it.
    """
    side = max(4 * int(32 * math.sqrt(format.pixels / _UHD_PIXELS) + 0.5), 4)
    scale = 2 if format.pixels > _HALVED_ABOVE_PIXELS else 1
    own, last, older = (np.asarray(x, np.float32) for x in lumas)
    change = own - last if format.fps < _SECOND_ORDER_FROM_FPS else own - 2 * last + older
    change = block_means(change, scale) if scale > 1 else change
    padded, (rows, columns) = np.pad(own, (scale, 2 * scale), "edge"), change.shape
    detail = sum(
        np.float32(tap / scale**2) * padded[y::scale, x::scale][:rows, :columns]
        for (y, x), tap in np.ndenumerate(_HIGH_PASS[scale])
    )
    activity = block_means(np.abs(detail) + 2 * np.abs(change), side // scale)
    activity = np.maximum(activity * 2.0 ** (8 - format.bit_depth), _LEAST_ACTIVITY)
    if format.pixels <= _SMOOTHED_UP_TO_PIXELS:  # no block is calmer than left, right and above
        around = np.pad(activity, 1, constant_values=activity.max())
        calmest = np.minimum.reduce([around[1:-1, :-2], around[1:-1, 2:], around[:-2, 1:-1]])
        activity = np.maximum(activity, calmest)
    return activity, side
