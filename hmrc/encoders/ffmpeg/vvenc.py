"""VVenC (H.266), with the preset's intra period and its own picture structure."""

from dataclasses import replace
from typing import ClassVar

from hmrc.encoders.ffmpeg import FfmpegEncoder
from hmrc.encoders.request import Request, SequenceParameters

_ALWAYS = {
    "POC0IDR": 1,  # intra pictures where HM has them; by default the first ends the first GOP
    "AccessUnitDelimiter": 0,
    "Verbosity": 4,  # a line for each picture, since FFmpeg learns neither its type nor its QP
}
_LOW_DELAY = {"PicReordering": 0, "DecodingRefreshType": "none", "GOPSize": 8}


class Vvenc(FfmpegEncoder):
    codec = "libvvenc"
    suffix = ".266"
    defaults: ClassVar = {"preset": "medium", "tune": "psnr", "passes": "2"}
    choices: ClassVar = {
        "preset": ("faster", "fast", "medium", "slow", "slower"),
        "tune": ("psnr", "xpsnr"),  # its perceptual QP adaptation is derived from XPSNR
        "passes": ("1", "2"),
    }
    set_by_the_sweep = ("bitrate", "targetbitrate", "qp", "internalbitdepth", "verbosity")
    keeps_buffer = False
    is_420_only = True
    version_pattern = r"libvvenc version: (\S+)"
    picture_pattern = r"POC .*, (?P<type>.)-SLICE, QP +(?P<qp>-?\d+)"

    def sequence(self, request: Request) -> SequenceParameters:
        return replace(super().sequence(request), bit_depth=10)  # all that FFmpeg gives it

    def passes(self, request: Request) -> list[list[str]]:
        sequence, settings = self.sequence(request), self.settings
        options = ["-preset", settings["preset"], "-threads", "1"]
        options += ["-qpa", "1" if settings["tune"] == "xpsnr" else "0"]
        if request.crf is None:
            options += ["-b:v", str(request.bitrate_bps)]
        else:
            options += ["-qp", str(round(request.crf))]
        own: dict[str, object] = {"IntraPeriod": sequence.intra_period or -1, **_ALWAYS}
        if not sequence.is_reordered and sequence.intra_period != 1:
            own |= _LOW_DELAY
        elif request.coding.closed_gop:
            own["DecodingRefreshType"] = "idr_no_radl"  # "idr" has leading pictures
        return self.in_passes(request, [*options, "-vvenc-params", self.own_options(own)])
