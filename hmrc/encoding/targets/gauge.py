"""A target's metric on parts of a clip, so that the parts' distortions average to the whole's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from hmrc.encoders import Request
from hmrc.encoding.targets.scales import DistortionScale
from hmrc.errors import muted
from hmrc.metrics.catalogue import MetricRequest, measure
from hmrc.metrics.own import NoScoreError, sees_sequence
from hmrc.video import Clip, Frame
from hmrc.video.roi import Roi

_PART_FRAMES = 16
_LEAD_IN_FRAMES = {"vmaf": 1, "xpsnr": 2}  # the earlier source frames that a frame's score needs


class Gauge:
    def __init__(self, request: MetricRequest, key: str) -> None:
        self.request, self.key = request.loaded(), key
        self.scale = DistortionScale.of(self.request, key)

    @property
    def adds_up(self) -> bool:
        """A metric that pools for itself may be no mean of its parts."""
        return not (self.request.is_own and sees_sequence(self.request.function()))

    def distortion(self, clip: Clip, roi: Roi | None, coded: Mapping[int, Frame]) -> float:
        """Of consecutive frames, by their numbers. NaN if the metric leaves them all out."""
        first, step = min(coded), self.request.frame_step if self.adds_up else 1
        numbers = [number for number in sorted(coded) if number % step == 0]
        if not numbers:
            return math.nan
        lead_in = range(max(first - _LEAD_IN_FRAMES.get(self.request.family.name, 0), 0), first)
        earlier = list(map(clip.frame, lead_in))
        originals, decoded = map(clip.frame, numbers), (coded[number] for number in numbers)
        roi = roi and roi.stretch(range(first, max(coded) + 1))
        mean = self._mean(clip, roi, [*earlier, *originals], [*earlier, *decoded])
        if not earlier:
            return mean
        # The lead-in counts in that mean, so its own share is taken out again.
        lead_in_sum = len(earlier) * self._mean(clip, roi, earlier, earlier)
        return ((len(earlier) + len(numbers)) * mean - lead_in_sum) / len(numbers)

    def _mean(
        self, clip: Clip, roi: Roi | None, originals: list[Frame], decoded: list[Frame]
    ) -> float:
        request = self.request
        request = replace(request, parameters=request.model_parameters) if self.adds_up else request
        try:
            with muted():
                scores = measure([request], originals, decoded, clip.format, clip.format, roi)
        except NoScoreError:
            return math.nan
        return self.scale.distortion(scores.get(self.key, math.nan))


class MeasuredPart(NamedTuple):
    first_frame: int
    frame_count: int
    distortion: float

    @property
    def frames(self) -> range:
        return range(self.first_frame, self.first_frame + self.frame_count)


class PartMeter:
    """Takes reconstructions in coding order, and measures them a few whole GOPs at a time."""

    def __init__(self, gauge: Gauge, request: Request, frames: range) -> None:
        self._gauge, self._request, self._frames_left = gauge, request, frames
        self._waiting: dict[int, Frame] = {}

    def add(self, frame: int, reconstruction: Frame | None) -> list[MeasuredPart]:
        """The part that this frame completes, if any."""
        assert reconstruction is not None
        waiting, left = self._waiting, self._frames_left
        waiting[frame] = reconstruction
        if len(waiting) < min(_PART_FRAMES, len(left)) or max(waiting) >= left.start + len(waiting):
            return []
        self._waiting, self._frames_left = {}, left[len(waiting) :]
        distortion = self._gauge.distortion(self._request.views[0], self._request.roi, waiting)
        return [MeasuredPart(left.start, len(waiting), distortion)]
