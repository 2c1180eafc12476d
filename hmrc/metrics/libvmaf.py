"""VMAF, SSIM and MS-SSIM of luma, from the libvmaf in imageio-ffmpeg's FFmpeg.

That binary is used even when another FFmpeg is on PATH: few builds have libvmaf.
"""

import json
from pathlib import Path
from statistics import fmean
from typing import ClassVar

import imageio_ffmpeg

from hmrc.metrics.filter_meter import FilterMeter


class _Libvmaf(FilterMeter):
    feature: ClassVar[str]
    options: ClassVar[str]

    depths = (8, 10, 12, 16)
    is_luma_only = True
    remedy = "It needs libvmaf; IMAGEIO_FFMPEG_EXE names another binary."

    def executable(self) -> str:
        return str(imageio_ffmpeg.get_ffmpeg_exe())

    def graph(self) -> str:
        return f"[decoded][original]libvmaf=log_fmt=json:log_path=log:{self.options}"

    def scores(self, log: Path) -> dict[str, float]:
        frames = json.loads(log.read_bytes())["frames"]
        score = fmean(frame["metrics"][self.feature] for frame in frames)
        return {self.key: score}


class Vmaf(_Libvmaf):
    key = feature = "vmaf"
    options = "model=version=vmaf_v0.6.1"


class Ssim(_Libvmaf):
    key, feature = "ssim", "float_ssim"
    options = "model=:feature=name=float_ssim"


class MsSsim(_Libvmaf):
    key, feature = "ms_ssim", "float_ms_ssim"
    options = "model=:feature=name=float_ms_ssim"
