"""x265, with the preset's intra period and about its picture structure."""

from dataclasses import asdict
from typing import ClassVar

from hmrc.encoders.ffmpeg import FfmpegEncoder
from hmrc.encoders.request import Request
from hmrc.video import Colour, VideoFormat

# These have no adaptive B pictures: each run of them is as long as `bframes` allows.
_FAST_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast")
# Keep x265's text about itself out of the stream. With more threads, VBV streams would not repeat.
_ALWAYS = {"info": 0, "pools": "none", "frame-threads": 1}


class X265(FfmpegEncoder):
    codec = "libx265"
    defaults: ClassVar = {"preset": "medium", "tune": "psnr", "passes": "1"}
    choices: ClassVar = {
        "preset": (*_FAST_PRESETS, "medium", "slow", "slower", "veryslow", "placebo"),
        "tune": ("psnr", "ssim", "grain", "zerolatency", "fastdecode", "animation", "none"),
        "passes": ("1", "2"),
    }
    set_by_the_sweep = ("bitrate", "crf", "qp", "lossless", "pass", "stats", "csv", "csv-log-level")
    version_pattern = r"HEVC encoder version (\S+)"

    def passes(self, request: Request) -> list[list[str]]:
        settings = self.settings
        options = ["-preset", settings["preset"]]
        options += ["-tune", settings["tune"]] * (settings["tune"] != "none")
        if request.crf is None:
            options += ["-b:v", f"{_kilo(request.bitrate_bps)}k"]
        else:
            options += ["-crf", f"{request.crf:g}"]
        own = self.own_options(self._x265_params(request))
        suffixes = [":pass=1", ":pass=2"] if self.pass_count(request) == 2 else [""]
        return [[*options, "-x265-params", own + suffix] for suffix in suffixes]

    def sees_future(self, request: Request) -> bool:
        params = self._x265_params(request) | self.settings
        if self.pass_count(request) == 2:
            return True
        if str(params["keyint"]) == "1":  # x265 turns its lookahead off in all-intra coding
            return False
        if "rc-lookahead" in params:
            return params["rc-lookahead"] != "0"
        return params["tune"] != "zerolatency"

    def _x265_params(self, request: Request) -> dict[str, object]:
        sequence, settings = self.sequence(request), self.settings
        params: dict[str, object] = {"keyint": sequence.intra_period or -1, "scenecut": 0}
        if not sequence.is_reordered or settings["tune"] == "zerolatency":
            params["bframes"] = 0
        elif settings["preset"] not in _FAST_PRESETS:
            params["bframes"] = min(sequence.gop_size - 1, 16)  # x265 chooses where they go
        params |= {"open-gop": 0} if request.coding.closed_gop else {}
        params |= _signalling(request.format) | _ALWAYS
        if buffer := request.coding.buffer:
            params["vbv-maxrate"] = _kilo(buffer.max_rate_bps)
            params["vbv-bufsize"] = _kilo(buffer.size_bits)
            params["vbv-init"] = buffer.initial_fullness
            params |= {"hrd": 1} if request.coding.hrd else {}
        return params


def _signalling(format: VideoFormat) -> dict[str, object]:
    colour, plain = asdict(format.colour), asdict(Colour())
    names = {"primaries": "colorprim", "transfer": "transfer", "matrix": "colormatrix"}
    names["chroma_location"] = "chromaloc"
    options = {name: colour[key] for key, name in names.items() if colour[key] != plain[key]}
    return options | ({"range": "full"} if format.colour.full_range else {})


def _kilo(bits: int) -> int:
    """x265 takes rates and sizes in whole thousands."""
    return max(round(bits / 1000), 1)
