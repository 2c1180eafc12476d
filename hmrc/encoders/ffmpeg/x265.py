"""x265, with the preset's intra period and about its picture structure."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import ClassVar

from hmrc.encoders.ffmpeg import FfmpegEncoder
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError
from hmrc.units import parse_choice
from hmrc.video import Colour, VideoFormat

_FAST_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast")
_CHOICES = {
    "preset": (*_FAST_PRESETS, "medium", "slow", "slower", "veryslow", "placebo"),
    "tune": ("psnr", "ssim", "grain", "zerolatency", "fastdecode", "animation", "none"),
    "passes": ("1", "2"),
}
_SET_BY_THE_SWEEP = ("bitrate", "crf", "qp", "lossless", "pass", "stats", "csv", "csv-log-level")
# Keep x265's text about itself out of the stream. With more threads, VBV streams would not repeat.
_ALWAYS = {"info": 0, "pools": "none", "frame-threads": 1}
_MEDIUM_LOOKAHEAD = 20  # the faster presets' lookahead is too short for a long run of B pictures


class X265(FfmpegEncoder):
    """Any parameter other than preset, tune and passes is an option of x265's own."""

    codec = "libx265"
    defaults: ClassVar = {"preset": "medium", "tune": "psnr", "passes": "1"}
    version_pattern = r"HEVC encoder version (\S+)"

    def __init__(self, parameters: Mapping[str, str]) -> None:
        super().__init__(parameters)
        for key, value in self.settings.items():
            try:
                if key in _CHOICES:
                    parse_choice(value, _CHOICES[key])
                elif key in _SET_BY_THE_SWEEP:
                    raise HmrcError("the sweep sets it")
                elif not re.fullmatch(r"[\w.+-]*", key + value):
                    raise HmrcError("expected a word or a number")
            except HmrcError as error:
                raise HmrcError(f"x265: {key}={value}: {error}") from None

    def passes(self, request: Request) -> list[list[str]]:
        settings = self.settings
        options = ["-preset", settings["preset"]]
        options += ["-tune", settings["tune"]] * (settings["tune"] != "none")
        if request.crf is None:
            options += ["-b:v", f"{_kilo(request.bitrate_bps)}k"]
        elif settings["passes"] == "1":
            options += ["-crf", f"{request.crf:g}"]
        else:
            raise HmrcError("x265: passes=2 is for a rate, not for --crf")
        own = ":".join(f"{key}={value}" for key, value in self._x265_params(request).items())
        suffixes = [":pass=1", ":pass=2"] if settings["passes"] == "2" else [""]
        return [[*options, "-x265-params", own + suffix] for suffix in suffixes]

    def sees_future(self, request: Request) -> bool:
        usual = 0 if self.settings["tune"] == "zerolatency" else _MEDIUM_LOOKAHEAD
        looks_ahead = str(self._x265_params(request).get("rc-lookahead", usual)) != "0"
        return looks_ahead or self.settings["passes"] == "2"

    def _x265_params(self, request: Request) -> dict[str, object]:
        sequence, settings = self.sequence(request), self.settings
        params: dict[str, object] = {"keyint": sequence.intra_period or -1, "scenecut": 0}
        params["bframes"] = 0
        if sequence.is_reordered and settings["tune"] != "zerolatency":
            params["bframes"] = min(sequence.gop_size - 1, 16)  # x265 chooses where they go
            if settings["preset"] in _FAST_PRESETS:
                params["rc-lookahead"] = _MEDIUM_LOOKAHEAD
        params |= _signalling(request.format) | _ALWAYS
        if buffer := request.coding.buffer:
            params["vbv-maxrate"] = _kilo(buffer.max_rate_bps)
            params["vbv-bufsize"] = _kilo(buffer.size_bits)
            params["vbv-init"] = buffer.initial_fullness
            params |= {"hrd": 1} if request.coding.hrd else {}
        return params | {key: value for key, value in settings.items() if key not in _CHOICES}


def _signalling(format: VideoFormat) -> dict[str, object]:
    colour, plain = asdict(format.colour), asdict(Colour())
    names = {"primaries": "colorprim", "transfer": "transfer", "matrix": "colormatrix"}
    names["chroma_location"] = "chromaloc"
    options = {name: colour[key] for key, name in names.items() if colour[key] != plain[key]}
    return options | ({"range": "full"} if format.colour.full_range else {})


def _kilo(bits: int) -> int:
    """x265 takes rates and sizes in whole thousands."""
    return max(round(bits / 1000), 1)
