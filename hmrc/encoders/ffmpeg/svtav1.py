"""SVT-AV1, with the preset's intra period and its own picture structure."""

from typing import ClassVar

from hmrc.encoders.ffmpeg import FfmpegEncoder
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError

_TUNES = {"vq": 0, "psnr": 1, "ssim": 2}


class Svtav1(FfmpegEncoder):
    codec = "libsvtav1"
    suffix = ".obu"
    defaults: ClassVar = {"preset": "4", "tune": "psnr", "passes": "2"}
    choices: ClassVar = {
        "preset": tuple(map(str, range(14))),
        "tune": tuple(_TUNES),
        "passes": ("1", "2"),
    }
    set_by_the_sweep = ("tbr", "crf", "qp", "rc", "lossless", "pass", "stats")
    keeps_buffer = False
    is_420_only = True
    oldest_libavformat = 63  # FFmpeg 9. Version 5.1, for one, ignores -pass without a word
    version_pattern = r"SVT-AV1 Encoder Lib v(\S+)"

    def pass_count(self, request: Request) -> int:
        return super().pass_count(request) if self.sequence(request).is_reordered else 1

    def sees_future(self, request: Request) -> bool:
        return self.sequence(request).is_reordered

    def passes(self, request: Request) -> list[list[str]]:
        sequence, settings = self.sequence(request), self.settings
        options = ["-preset", settings["preset"]]
        # Its rate control needs a finite intra period.
        own: dict[str, object] = {"keyint": sequence.intra_period or len(request.views[0]) + 1}
        own |= {"tune": _TUNES[settings["tune"]], "lp": 1}
        is_low_delay = not sequence.is_reordered and sequence.intra_period != 1
        if is_low_delay:
            own["pred-struct"] = 1
        if request.crf is not None:
            own["crf"] = f"{request.crf:g}"
            if sequence.is_reordered and sequence.intra_period and not request.coding.closed_gop:
                own["irefresh-type"] = 1  # open GOPs, as HM has. Its rate control closes them
        elif sequence.intra_period == 1:
            raise HmrcError("svtav1: has no rate control for all-intra coding; give --crf")
        else:
            options += ["-b:v", str(request.bitrate_bps)]
            own["rc"] = 2 if is_low_delay else 1  # CBR and VBR: each is the only one there
        return self.in_passes(request, [*options, "-svtav1-params", self.own_options(own)])
