"""The display that shows the video, and how far away the viewer sits."""

import math
from dataclasses import dataclass

from hmrc.errors import HmrcError
from hmrc.metrics.light import PQ_PEAK_NITS
from hmrc.video.format import VideoFormat

_USUAL_PIXELS_PER_DEGREE = 30.0
_PIXELS_PER_DEGREE_RANGE = (1, 1000)
_METRES_PER_INCH = 0.0254


@dataclass(frozen=True)
class Viewing:
    """`pixels_per_degree`, or the distance and diagonal of a display that the video fills."""

    pixels_per_degree: float | None = None
    distance_m: float | None = None
    diagonal_in: float | None = None
    peak_nits: float = PQ_PEAK_NITS

    def __post_init__(self) -> None:
        missing = [self.distance_m, self.diagonal_in].count(None)
        if missing == 1 or (missing == 0 and self.pixels_per_degree):
            raise HmrcError(
                "the metric hdr_vdp2 takes distance_m together with diagonal_in, "
                "or else pixels_per_degree"
            )

    def resolution(self, video: VideoFormat) -> float:
        """Pixels per degree of the viewer's sight, as a mean over the picture's height."""
        resolution = self._resolution(video)
        lowest, highest = _PIXELS_PER_DEGREE_RANGE
        if not lowest <= resolution <= highest:
            raise HmrcError(
                f"the metric hdr_vdp2 takes {lowest} to {highest} pixels per degree, "
                f"and its parameters give {resolution:.3g}"
            )
        return resolution

    def _resolution(self, video: VideoFormat) -> float:
        if self.distance_m is None or self.diagonal_in is None:
            return self.pixels_per_degree or _USUAL_PIXELS_PER_DEGREE
        pixel_m = self.diagonal_in * _METRES_PER_INCH / math.hypot(video.width, video.height)
        degrees = 2 * math.degrees(math.atan2(pixel_m * video.height / 2, self.distance_m))
        return video.height / degrees if degrees else math.inf
