"""The interface through which every metric is given frames and returns its figures."""

from abc import ABC, abstractmethod
from collections import defaultdict
from statistics import fmean

from hmrc.metrics.psnr import frame_mse, psnr_summary, warn_of_lossless
from hmrc.video.format import Frame, VideoFormat


class Meter(ABC):
    """Takes a clip's frames pair by pair, then gives the clip's figures."""

    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        self.original_format = original
        self.decoded_format = decoded

    @abstractmethod
    def add(self, original: Frame, decoded: Frame) -> None: ...

    @abstractmethod
    def result(self) -> dict[str, float]: ...

    def close(self) -> None:  # noqa: B027 (most meters hold nothing)
        """Release what the meter holds, whether or not it got to the end."""


class FrameMean(Meter):
    """A meter whose every figure is the mean over the frames that have that figure."""

    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        super().__init__(original, decoded)
        self._scores: defaultdict[str, list[float]] = defaultdict(list)

    @abstractmethod
    def score(self, original: Frame, decoded: Frame) -> dict[str, float]: ...

    def add(self, original: Frame, decoded: Frame) -> None:
        for key, value in self.score(original, decoded).items():
            self._scores[key].append(value)

    def result(self) -> dict[str, float]:
        return {key: fmean(values) for key, values in self._scores.items()}


class Psnr(Meter):
    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        super().__init__(original, decoded)
        self._mse_per_frame: list[tuple[float, ...]] = []

    def add(self, original: Frame, decoded: Frame) -> None:
        depths = self.original_format.bit_depth, self.decoded_format.bit_depth
        self._mse_per_frame.append(frame_mse(original, decoded, *depths))

    def result(self) -> dict[str, float]:
        warn_of_lossless(self._mse_per_frame)
        return psnr_summary(self._mse_per_frame)
