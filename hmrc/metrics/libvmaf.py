"""VMAF, SSIM and MS-SSIM of luma, from the libvmaf in imageio-ffmpeg's FFmpeg.

That binary is used even when another FFmpeg is on PATH: few builds have libvmaf.
"""

import json
import math
import subprocess
from contextlib import ExitStack, suppress
from statistics import fmean
from typing import ClassVar

import imageio_ffmpeg
import numpy as np

from hmrc.errors import HmrcError
from hmrc.files import temporary_folder
from hmrc.metrics.meter import Meter
from hmrc.video.format import Frame, VideoFormat

_DEPTHS = (8, 10, 12, 16)  # the bit depths that FFmpeg's libvmaf filter accepts


class _Libvmaf(Meter):
    """Stacks the original above the decoded picture, so that one pipe to FFmpeg carries both."""

    key: ClassVar[str]
    feature: ClassVar[str]
    options: ClassVar[str]

    def __init__(self, original: VideoFormat, decoded: VideoFormat) -> None:
        super().__init__(original, decoded)
        self._depth = next(d for d in _DEPTHS if d >= max(original.bit_depth, decoded.bit_depth))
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
        except (OSError, RuntimeError) as error:
            self._stack.close()
            raise HmrcError(f"the metric {self.key} cannot start FFmpeg: {error}") from error

    def add(self, original: Frame, decoded: Frame) -> None:
        planes = np.zeros((3, 2, *original.y.shape), np.uint8 if self._depth == 8 else "<u2")
        planes[0] = original.y, decoded.y
        planes[0, 0] <<= self._depth - self.original_format.bit_depth
        planes[0, 1] <<= self._depth - self.decoded_format.bit_depth
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(planes.data)
        except BrokenPipeError:
            raise self._failure() from None

    def result(self) -> dict[str, float]:
        self._process.communicate()
        try:
            frames = json.loads((self._folder / "log.json").read_bytes())["frames"]
            score = fmean(frame["metrics"][self.feature] for frame in frames)
        except (OSError, ValueError, LookupError, TypeError):
            raise self._failure() from None
        if self._process.returncode or not math.isfinite(score):
            raise self._failure()
        return {self.key: score}

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()
        self._stack.close()

    def _command(self) -> list[str]:
        width, height = self.original_format.width, self.original_format.height
        pixel_format = "yuv444p" if self._depth == 8 else f"yuv444p{self._depth}le"
        graph = (
            "split[top][bottom];[top]crop=iw:ih/2:0:0[original];"
            "[bottom]crop=iw:ih/2:0:ih/2[decoded];"
            f"[decoded][original]libvmaf=log_fmt=json:log_path=log.json:{self.options}"
        )
        source = f"-f rawvideo -pix_fmt {pixel_format} -s {width}x{2 * height} -i pipe:0"
        arguments = f"-v error {source} -filter_complex {graph} -f null -"
        return [imageio_ffmpeg.get_ffmpeg_exe(), *arguments.split()]

    def _failure(self) -> HmrcError:
        self._process.wait()
        last_lines = self._messages.read_text(errors="replace").splitlines()[-5:]
        return HmrcError(
            f"FFmpeg gave no {self.key}. It needs libvmaf; IMAGEIO_FFMPEG_EXE names another "
            "binary.\n" + "\n".join([" ".join(self._command()), *last_lines])
        )


class Vmaf(_Libvmaf):
    key = feature = "vmaf"
    options = "model=version=vmaf_v0.6.1"


class Ssim(_Libvmaf):
    key, feature = "ssim", "float_ssim"
    options = "model=:feature=name=float_ssim"


class MsSsim(_Libvmaf):
    key, feature = "ms_ssim", "float_ms_ssim"
    options = "model=:feature=name=float_ms_ssim"
