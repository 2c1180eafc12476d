"""Metrics of a finished stream.

The pipeline does not import this module, so that a change to a metric leaves encodes cached.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from hmrc.encoders import Coding
from hmrc.encoding.verification.views import Decoder, decode_views
from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import (
    MetricLike,
    MetricRequest,
    check_metric_names,
    check_metrics_apply,
    measure,
)
from hmrc.video import Clip
from hmrc.video.roi import Roi


@dataclass(frozen=True)
class StreamMetrics:
    requests: Sequence[MetricRequest]
    views: Sequence[Clip]
    roi: Roi | None

    @classmethod
    def checked(
        cls, names: Iterable[MetricLike], views: Sequence[Clip], coding: Coding
    ) -> "StreamMetrics | None":
        """Refuse now what would fail after the encode. None if PSNR, which it has, is all."""
        requests = [x for x in check_metric_names(names) if x.family.name != "psnr"]
        if not requests:
            return None
        roi = coding.open_roi(views[0])
        try:
            check_metrics_apply(requests, views[0].format, roi)
        except HmrcError as error:
            raise HmrcError(f"{views[0].source}: {error}") from error
        return cls([request.loaded() for request in requests], views, roi)

    def __call__(self, stream: Path, bit_depth: int, decoder: Decoder) -> dict[str, float]:
        """The mean over the views."""
        coded = replace(self.views[0].format, bit_depth=bit_depth)
        decoded_views = decode_views(stream, len(self.views), coded, decoder)
        figures = []
        for view, decoded in zip(self.views, decoded_views, strict=True):
            with closing(decoded):
                figures.append(measure(self.requests, view, decoded, view.format, coded, self.roi))
        return {name: fmean(each[name] for each in figures) for name in figures[0]}
