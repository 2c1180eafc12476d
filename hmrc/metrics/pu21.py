"""PSNR of luminance on the perceptually uniform scale PU21 (Mantiuk and Azimi, PCS 2021)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmrc.metrics.light import PQ_PEAK_NITS, luminance_nits
from hmrc.metrics.meter import FrameMean
from hmrc.metrics.psnr import mean_squared_error, peak_ratio_db
from hmrc.video.format import Frame

_BANDING_WITH_GLARE = (
    0.353487901,
    0.3734658629,
    8.277049286e-05,
    0.9062562627,
    0.09150303166,
    0.9099517204,
    596.3148142,
)
_MIN_NITS = 0.005
_PEAK = 256  # about what 100 cd/m², SDR's white, maps to


def pu21(nits: ArrayLike) -> NDArray[np.float64]:
    p1, p2, p3, p4, p5, p6, p7 = _BANDING_WITH_GLARE
    power = np.clip(np.asarray(nits, dtype=np.float64), _MIN_NITS, PQ_PEAK_NITS) ** p4
    return np.maximum(p7 * (((p1 + p2 * power) / (1 + p3 * power)) ** p5 - p6), 0)


class Pu21Psnr(FrameMean):
    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        colour = self.original_format.colour
        first = pu21(luminance_nits(original, self.original_format.bit_depth, colour))
        second = pu21(luminance_nits(decoded, self.decoded_format.bit_depth, colour))
        return {"pu21_psnr": peak_ratio_db(mean_squared_error(first, second), _PEAK)}
