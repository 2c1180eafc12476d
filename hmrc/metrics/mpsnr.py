"""Multi-exposure PSNR (Munkberg et al. 2006), as in the JCT-VC HDR tests.

Both pictures are photographed at fifty exposures, and the 8-bit photographs are compared.
"""

import numpy as np
from numpy.typing import NDArray

from hmrc.metrics.light import Light, rgb_nits
from hmrc.metrics.luma_classes import regions
from hmrc.metrics.meter import FrameMean
from hmrc.metrics.psnr import psnr_db
from hmrc.video.format import Frame

_GAMMA = 2.2
_GAINS = (255 * 2 ** (np.arange(-34, 16) / _GAMMA)).astype(np.float32)  # −34 to 15 stops
_STRIP_PIXELS = 16_384  # few enough to stay in the processor's cache through all the exposures


def exposure_errors(original: Light, decoded: Light) -> NDArray[np.float32]:
    """For each pixel of [component, pixel] arrays: its summed squared error, and its exposures.

    An exposure counts where the original is not all 0, and has no component at 255.
    """
    original, decoded = original ** (1 / _GAMMA), decoded ** (1 / _GAMMA)
    brightest = original.max(axis=0)
    squared_error, exposures = totals = np.zeros((2, brightest.size), np.float32)
    for gain in _GAINS:
        level = np.rint(gain * brightest)
        counts = (level > 0) & (level < 255)
        if counts.any():
            error = np.rint(gain * original) - np.minimum(np.rint(gain * decoded), 255)
            squared_error += counts * np.einsum("cp,cp->p", error, error)
            exposures += counts
    return totals


class Mpsnr(FrameMean):
    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        depth, colour = self.original_format.bit_depth, self.original_format.colour
        first = rgb_nits(original, depth, colour).reshape(3, -1)
        second = rgb_nits(decoded, self.decoded_format.bit_depth, colour).reshape(3, -1)
        strips = (
            np.s_[:, at : at + _STRIP_PIXELS] for at in range(0, first.shape[1], _STRIP_PIXELS)
        )
        totals = np.hstack([exposure_errors(first[strip], second[strip]) for strip in strips])
        scores = {}
        for key, mask in regions("mpsnr", original.y, depth).items():
            squared_error, exposures = totals.sum(axis=1, where=mask.ravel(), dtype=np.float64)
            if exposures:  # a black region has none
                scores[key] = psnr_db(squared_error / (3 * exposures), 8)
        return scores
