"""Luma PSNR inside a region of interest, and outside it."""

from itertools import count

from hmrc.metrics.meter import FrameMean
from hmrc.metrics.psnr import plane_mse, psnr_db
from hmrc.video.format import Frame, VideoFormat
from hmrc.video.roi import Roi


class RoiPsnr(FrameMean):
    def __init__(self, original: VideoFormat, decoded: VideoFormat, roi: Roi) -> None:
        super().__init__(original, decoded)
        self._regions = map(roi.region, count())

    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        depths = self.original_format.bit_depth, self.decoded_format.bit_depth
        inside = next(self._regions)
        return {
            key: psnr_db(plane_mse(original.y[part], decoded.y[part], *depths), 8)
            for key, part in (("roi_psnr", inside), ("non_roi_psnr", ~inside))
            if part.any()
        }
