"""HDR-VDP-2 on video: scores for the picture and each luma class, and the probability map."""

import numpy as np
from PIL import Image

from hmrc.metrics.hdr_vdp2.eye import DARKEST_NITS
from hmrc.metrics.hdr_vdp2.model import VisibleDifference
from hmrc.metrics.hdr_vdp2.viewing import Viewing
from hmrc.metrics.light import Light, luminance_nits
from hmrc.metrics.luma_classes import regions
from hmrc.metrics.meter import FrameMean
from hmrc.video.format import Frame, VideoFormat

_MAP_COLOURS = ((0.2, 0.2, 1), (0.2, 1, 1), (0.2, 1, 0.2), (1, 1, 0.2), (1, 0.2, 0.2))  # 0 to 1


class HdrVdp2(FrameMean):
    def __init__(self, original: VideoFormat, decoded: VideoFormat, **viewing: float) -> None:
        super().__init__(original, decoded)
        self._viewing = Viewing(**viewing)
        self._pixels_per_degree = self._viewing.resolution(original)

    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        comparison = self._compare(original, decoded)
        masks = regions("hdr_vdp2", original.y, self.original_format.bit_depth)
        return {key: comparison.quality(mask) for key, mask in masks.items()}

    def probability_picture(self, original: Frame, decoded: Frame) -> Image.Image:
        """The original, tinted from blue (the difference goes unseen) to red (it is seen)."""
        probability = self._compare(original, decoded).probability_map()
        stops = np.linspace(0, 1, len(_MAP_COLOURS))
        tint = np.dstack([np.interp(probability, stops, c) for c in np.transpose(_MAP_COLOURS)])
        brightness = 0.25 + 0.75 * original.y / max(int(original.y.max()), 1)
        return Image.fromarray(np.rint(255 * tint * brightness[..., None]).astype(np.uint8))

    def _compare(self, original: Frame, decoded: Frame) -> VisibleDifference:
        reference = self._shown_nits(original, self.original_format.bit_depth)
        test = self._shown_nits(decoded, self.decoded_format.bit_depth)
        return VisibleDifference(reference, test, self._pixels_per_degree)

    def _shown_nits(self, frame: Frame, bit_depth: int) -> Light:
        nits = luminance_nits(frame, bit_depth, self.original_format.colour)
        return np.maximum(np.minimum(nits, self._viewing.peak_nits), DARKEST_NITS)
