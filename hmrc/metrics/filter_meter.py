"""Metrics that one of FFmpeg's filters computes."""

import subprocess
from abc import abstractmethod
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from hmrc.errors import HmrcError
from hmrc.files import temporary_folder
from hmrc.metrics.meter import Meter
from hmrc.video.format import Frame, VideoFormat


class FilterMeter(Meter):
    """Stacks the original above the decoded picture, so that one pipe to FFmpeg carries both."""

    key: ClassVar[str]  # as --metric names it
    depths: ClassVar[tuple[int, ...]]  # the bit depths that the filter accepts
    is_luma_only: ClassVar[bool] = False
    remedy: ClassVar[str] = ""  # if FFmpeg fails

    @abstractmethod
    def executable(self) -> str: ...

    @abstractmethod
    def graph(self) -> str:
        """It takes the pads [original] and [decoded], and writes to the file `log`."""

    @abstractmethod
    def scores(self, log: Path) -> dict[str, float]: ...

    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        super().__init__(original, decoded)
        deepest = max(original.bit_depth, decoded.bit_depth)
        if deepest > max(self.depths):
            raise HmrcError(f"the metric {self.key} takes {max(self.depths)} bits, not {deepest}")
        self.depth = min(depth for depth in self.depths if depth >= deepest)
        chroma = "444" if self.is_luma_only else original.chroma
        self._stacked = replace(
            original, height=2 * original.height, bit_depth=self.depth, chroma=chroma
        )
        self._stack = ExitStack()
        self._folder = self._stack.enter_context(temporary_folder())
        self._messages = self._folder / "messages.txt"
        try:
            with self._messages.open("wb") as messages:
                self._process = subprocess.Popen(
                    self._command(),
                    cwd=self._folder,
                    stdin=subprocess.PIPE,
                    stdout=messages,
                    stderr=messages,
                )
        except (OSError, RuntimeError, HmrcError) as error:
            self._stack.close()
            raise HmrcError(f"the metric {self.key} cannot start FFmpeg: {error}") from error

    def add(self, original: Frame, decoded: Frame) -> None:
        samples = bytearray(self._stacked.frame_bytes)
        planes = self._stacked.unpack(samples)[: 1 if self.is_luma_only else 3]
        for plane, top, bottom in zip(planes, original, decoded, strict=False):
            np.concatenate([top, bottom], out=plane)
            plane[: len(top)] <<= self.depth - self.original_format.bit_depth
            plane[len(top) :] <<= self.depth - self.decoded_format.bit_depth
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(samples)
        except BrokenPipeError:
            raise self._failure() from None

    def result(self) -> dict[str, float]:
        self._process.communicate()
        try:
            scores = self.scores(self._folder / "log")
        except (OSError, ValueError, LookupError, TypeError):
            raise self._failure() from None
        if self._process.returncode or not np.isfinite(list(scores.values())).all():
            raise self._failure()
        return scores

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()
        self._stack.close()

    def _command(self) -> list[str]:
        video = self._stacked
        source = (
            f"-f rawvideo -pix_fmt {video.pix_fmt} -s {video.width}x{video.height} "
            f"-framerate {video.fps} -i pipe:0"
        )
        graph = (
            "split[top][bottom];[top]crop=iw:ih/2:0:0[original];"
            f"[bottom]crop=iw:ih/2:0:ih/2[decoded];{self.graph()}"
        )
        return [self.executable(), *f"-v error {source} -filter_complex {graph} -f null -".split()]

    def _failure(self) -> HmrcError:
        self._process.wait()
        last_lines = self._messages.read_text(errors="replace").splitlines()[-5:]
        headline = f"FFmpeg gave no {self.key}. {self.remedy}".rstrip()
        return HmrcError("\n".join([headline, " ".join(self._command()), *last_lines]))
