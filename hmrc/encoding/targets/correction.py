"""Moves the CRF during an encode, so that the frames to come make up for those that are measured.

The samples say which parts of the clip are easy and which hard. So an easy opening, which they
foresaw, moves nothing: the aim is one CRF for the whole clip, not one quality for every part.
"""

import numpy as np

from hmrc.encoding.targets.search import QualityForecast, valid_crf

_FURTHEST = 4.0  # from the first CRF
_LAST_FRAMES = 16  # little is predicted from them, as from a sample's, so they get no offset
# The samples are taken to be out by one offset in CRF. What one frame says of it is limited, since
# content that no sample has seen says nothing. The first estimate counts as so many frames.
_LARGEST_SURPRISE, _PRIOR_FRAMES = 2.0, 64


class CrfCorrection:
    def __init__(self, forecast: QualityForecast, wanted: float, offset: float) -> None:
        """At first, the clip is expected to do as its samples do at a CRF `offset` lower."""
        self._forecast, self._goal = forecast, forecast.scale.distortion(wanted)
        count = len(forecast.levels)
        self._offsets = offset * (np.arange(count) < count - _LAST_FRAMES)
        first_offset = float(self._offsets.mean()) if forecast.crf > 0 else 0
        self.crf = self._first_crf = valid_crf(forecast.crf + first_offset)
        self.crfs = np.full(count, np.nan)  # of the frames that are coded, or given out to be
        self._measured, self._is_measured = np.full(count, np.nan), np.zeros(count, bool)
        self._surprise_sum, self._surprise_frames = 0.0, 0

    def assign(self, frames: range) -> None:
        """Those are coded at the present CRF."""
        self.crfs[frames.start : frames.stop] = self.crf

    def learn(self, frames: range, distortion: float) -> None:
        """It is NaN if the metric leaves those frames out."""
        part, forecast = slice(frames.start, frames.stop), self._forecast
        self._measured[part], self._is_measured[part] = distortion, True
        expected = forecast.distortions(self.crfs - self._offsets)[part].mean()
        if np.isfinite(distortion) and (slope := forecast.slopes[part].mean()) > 0:
            surprise = np.diff(forecast.scale.level([distortion, expected]))[0] / slope
            self._surprise_sum += len(frames) * surprise.clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)
            self._surprise_frames += len(frames)

    def move(self, longest_step: float) -> float:
        """Towards the CRF at which the frames that are left bring the clip to its goal."""
        low = valid_crf(max(self.crf - longest_step, self._first_crf - _FURTHEST))
        high = valid_crf(min(self.crf + longest_step, self._first_crf + _FURTHEST))
        means = [self._mean_distortion(crf) for crf in (low, high)]
        if means[0] < means[1]:
            self.crf = valid_crf(float(np.interp(self._goal, means, [low, high])))
        return self.crf

    def _mean_distortion(self, crf: float) -> float:
        offsets = self._offsets + self._surprise_sum / (self._surprise_frames + _PRIOR_FRAMES)
        expected = self._forecast.distortions(np.nan_to_num(self.crfs, nan=crf) - offsets)
        distortions = np.where(self._is_measured, self._measured, expected)
        return self._goal if np.isnan(distortions).all() else float(np.nanmean(distortions))
