"""A target's metric on parts of a clip, so that the parts' distortions average to the whole's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from hmrc.encoders import Request
from hmrc.encoding.targets.scales import DistortionScale
from hmrc.errors import muted
from hmrc.metrics.catalogue import MetricRequest, measure
from hmrc.metrics.own import NoScoreError, sees_sequence
from hmrc.metrics.psnr import LOSSLESS_DB
from hmrc.video import Clip, Frame
from hmrc.video.roi import Roi

_PART_FRAMES = 16
# A frame's score needs so many source frames before it. Such a lead-in is compared with itself, and
# starts without motion, so it has the same score in any clip.
_LEAD_IN_FRAMES_AND_SCORE = {"vmaf": (1, 97.43), "xpsnr": (2, LOSSLESS_DB)}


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
        request, first, step = self.request, min(coded), 1
        if self.adds_up:  # `every` counts from the clip's start
            request, step = (
                replace(request, parameters=request.model_parameters),
                request.frame_step,
            )
        if not (numbers := [number for number in sorted(coded) if number % step == 0]):
            return math.nan
        most, lead_in_score = _LEAD_IN_FRAMES_AND_SCORE.get(request.family.name, (0, 0))
        lead_in = [clip.frame(number) for number in range(max(first - most, 0), first)]
        originals = chain(lead_in, map(clip.frame, numbers))
        decoded = chain(lead_in, (coded[number] for number in numbers))
        roi = roi and roi.stretch(range(first, max(coded) + 1))
        try:
            with muted():
                scores = measure([request], originals, decoded, clip.format, clip.format, roi)
        except NoScoreError:
            return math.nan
        mean = self.scale.distortion(scores.get(self.key, math.nan))
        return mean + (mean - self.scale.distortion(lead_in_score)) * len(lead_in) / len(numbers)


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
