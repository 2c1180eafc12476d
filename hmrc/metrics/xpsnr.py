"""XPSNR (Helmrich et al., 2020), from FFmpeg's filter, which its authors wrote.

It is a PSNR in which a block's error counts less where the original has more spatial and temporal
activity.
"""

import math
import re
from pathlib import Path

from hmrc.metrics.filter_meter import FilterMeter
from hmrc.metrics.psnr import LOSSLESS_DB
from hmrc.video import ffmpeg_process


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
