"""What every family of metrics looks like to the code that feeds it."""

from abc import ABC, abstractmethod

from hmrc.metrics.psnr import frame_mse, psnr_summary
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


class Psnr(Meter):
    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        super().__init__(original, decoded)
        self._mse_per_frame: list[tuple[float, ...]] = []

    def add(self, original: Frame, decoded: Frame) -> None:
        depths = self.original_format.bit_depth, self.decoded_format.bit_depth
        self._mse_per_frame.append(frame_mse(original, decoded, *depths))

    def result(self) -> dict[str, float]:
        return psnr_summary(self._mse_per_frame)
