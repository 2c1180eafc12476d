"""A metric's value as a distortion, which rises with the CRF and is a mean over the frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmrc.metrics.catalogue import MetricRequest

Numbers = NDArray[np.float64]

_MOST_DECADES = 30


@dataclass(frozen=True)
class DistortionScale:
    """A distortion's level is about linear in the CRF: it is its logarithm, or else itself."""

    sign: int = -1  # 1 if lower values are better
    ceiling: float = 0  # a little above the best value, if the metric has one
    decibels: float = 0  # for each tenfold distortion, if it is pooled before the logarithm
    usual_slope: float | None = None  # of the level, for each step of CRF; only a first guess
    tolerance: float | None = None  # how near a target counts as reached, in the metric's unit

    @classmethod
    def of(cls, request: MetricRequest, key: str) -> "DistortionScale":
        if request.is_own:
            return cls(-1 if getattr(request.function(), "higher_is_better", True) else 1)
        if key == "vmaf":
            return cls(ceiling=101, usual_slope=0.13, tolerance=0.5)
        if "ssim" in key:
            return cls(ceiling=1.0001, usual_slope=0.13)
        if key == "psnr_y_pooled":
            return cls(decibels=10, usual_slope=0.13, tolerance=0.2)
        if "xpsnr" in key:
            return cls(decibels=20, usual_slope=0.06, tolerance=0.2)
        return cls(usual_slope=0.55, tolerance=0.2) if "psnr" in key else cls()

    def distortion(self, value: float) -> float:
        if self.decibels:
            return 10 ** min(-value / self.decibels, _MOST_DECADES)
        return self.ceiling + self.sign * value

    def value(self, distortion: float) -> float:
        if self.decibels:
            return float(-self.decibels * np.log10(max(distortion, 10**-_MOST_DECADES)))
        return self.sign * (distortion - self.ceiling)

    def level(self, distortion: ArrayLike) -> Numbers:
        values = np.asarray(distortion, float)
        return (
            np.log(np.maximum(values, 10**-_MOST_DECADES))
            if self.ceiling or self.decibels
            else values
        )

    def at_level(self, level: ArrayLike) -> Numbers:
        return np.exp(level) if self.ceiling or self.decibels else np.asarray(level, float)
