"""x265 beside HM: run through FFmpeg, then decoded and measured as our own streams are."""

import csv
import os
import re
import shlex
import subprocess
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hmrc import __version__
from hmrc.bitstream.views import picture_bits
from hmrc.encoders.hm.config import Config
from hmrc.encoding import caveats
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Bitrate, Coding, Crf
from hmrc.encoding.stepping.recorders import CodedPicture
from hmrc.encoding.summary import summarise, warn_of_misses
from hmrc.errors import HmrcError, collected_warnings
from hmrc.metrics.psnr import frame_mse
from hmrc.units import parse_choice
from hmrc.video import Clip, Colour, VideoFormat, decode_frames, ffmpeg_process

X265 = "x265"
_FAST_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast")
_CHOICES = {
    "preset": (*_FAST_PRESETS, "medium", "slow", "slower", "veryslow", "placebo"),
    "tune": ("psnr", "ssim", "grain", "zerolatency", "fastdecode", "animation", "none"),
    "passes": ("1", "2"),
}
_DEFAULTS = {"preset": "medium", "tune": "psnr", "passes": "1"}
_SET_BY_THE_SWEEP = ("bitrate", "crf", "qp", "lossless", "pass", "stats", "csv", "csv-log-level")
# No text about the encoder in the stream. One thread, for a stream that repeats under a buffer.
_ALWAYS = {"info": 0, "pools": "none", "frame-threads": 1}
_MEDIUM_LOOKAHEAD = 20  # the faster presets' is too short for a long run of B pictures
_STREAM, _FRAME_LOG = "stream.hevc", "frames.csv"
_COMPLAINT = re.compile(r"\[(?:error|fatal)\]:? (.+)|\] ((?:Unknown option|Invalid value).+)")


def x265_settings(parameters: Mapping[str, object]) -> dict[str, str]:
    """With the defaults. Any other than preset, tune and passes is an option of x265's own."""
    settings = _DEFAULTS | {key.replace("_", "-"): str(value) for key, value in parameters.items()}
    for key, value in settings.items():
        try:
            if key in _CHOICES:
                parse_choice(value, _CHOICES[key])
            elif key in _SET_BY_THE_SWEEP:
                raise HmrcError("the sweep sets it")
            elif not re.fullmatch(r"[\w.+-]*", key + value):
                raise HmrcError("expected a word or a number")
        except HmrcError as error:
            raise HmrcError(f"x265: {key}={value}: {error}") from None
    return settings


@dataclass(frozen=True)
class X265Encode:
    clip: Clip
    goal: Bitrate | Crf
    coding: Coding  # HM's, which x265 comes as near to as it can

    @property
    def settings(self) -> dict[str, str]:
        return x265_settings(self.goal.method.parameters)

    def passes(self) -> list[list[str]]:
        """For each, what stands between FFmpeg's input and its output."""
        settings, coded = self.settings, self._coded_format()
        options = ["-pix_fmt", coded.pix_fmt, "-c:v", "libx265", "-preset", settings["preset"]]
        options += ["-tune", settings["tune"]] * (settings["tune"] != "none")
        if isinstance(self.goal, Bitrate):
            options += ["-b:v", f"{_kilo(self.goal.bps)}k"]
        elif settings["passes"] == "1":
            options += ["-crf", f"{self.goal.crf:g}"]
        else:
            raise HmrcError("x265: passes=2 is for a rate, not for --crf")
        own = ":".join(f"{key}={value}" for key, value in self._own_options().items())
        suffixes = [":pass=1", ":pass=2"] if settings["passes"] == "2" else [""]
        return [[*options, "-x265-params", own + suffix] for suffix in suffixes]

    def version(self) -> str:
        """From coding one frame, which also shows whether x265 takes the clip and the options."""
        with TemporaryDirectory(prefix="hmrc-x265-") as folder:
            return self._run(self.passes()[0], 1, Path(folder))

    def encode(self, stream: Path) -> EncodeResult:
        clip, coded, passes = self.clip, self._coded_format(), self.passes()
        started, started_cpu = time.monotonic(), sum(os.times()[2:4])
        with TemporaryDirectory(prefix="hmrc-x265-") as name:
            for options in passes:
                version = self._run(options, len(clip), Path(name))
            times = {"seconds": time.monotonic() - started}
            times["cpu_seconds"] = sum(os.times()[2:4]) - started_cpu
            stream.write_bytes(content := Path(name, _STREAM).read_bytes())
            pictures = _pictures(Path(name, _FRAME_LOG), picture_bits(content))
        with closing(decode_frames(stream, coded)) as decoded:
            depths = clip.format.bit_depth, coded.bit_depth
            mses = [frame_mse(*pair, *depths) for pair in zip(clip, decoded, strict=True)]
        with collected_warnings() as warnings:
            buffer = self.coding.under(self.goal).buffer
            summary, records = summarise(clip, pictures, [mses], self.goal, buffer)
            if isinstance(self.goal, Bitrate):
                caveats.warn_of_length(clip)
            warn_of_misses(summary, pictures)
        commands = (["ffmpeg", "-i", "CLIP", *options, "-y", "out.hevc"] for options in passes)
        provenance = {
            "inputs": [{"digest": clip.digest, "frames": len(clip)}],
            "method": X265,
            "parameters": self.settings,
            "encoder": f"x265 {version}",
            "command": " && ".join(map(shlex.join, commands)),
            "sees_future": self._sees_future(),
            "hmrc": __version__,
        }
        summary |= times | {"coded_bit_depth": coded.bit_depth}
        return EncodeResult(summary, provenance, records, 0, {}, tuple(warnings))

    def _coded_format(self) -> VideoFormat:
        format = self.clip.format
        return replace(format, bit_depth=self.coding.configure(format).bit_depth)

    def _own_options(self) -> dict[str, object]:
        settings, coding, format = self.settings, self.coding.under(self.goal), self.clip.format
        options = _structure(coding.configure(format), settings) | _signalling(format) | _ALWAYS
        if buffer := coding.buffer:
            options["vbv-maxrate"] = _kilo(buffer.max_rate_bps)
            options["vbv-bufsize"] = _kilo(buffer.size_bits)
            options["vbv-init"] = buffer.initial_fullness
            options |= {"hrd": 1} if coding.hrd else {}
        return options | {key: value for key, value in settings.items() if key not in _CHOICES}

    def _sees_future(self) -> bool:
        usual = 0 if self.settings["tune"] == "zerolatency" else _MEDIUM_LOOKAHEAD
        looks_ahead = str(self._own_options().get("rc-lookahead", usual)) != "0"
        return looks_ahead or self.settings["passes"] == "2"

    def _run(self, options: list[str], frames: int, folder: Path) -> str:
        """Returns x265's version."""
        format, ffmpeg = self.clip.format, ffmpeg_process.executable()
        source = (
            f"-nostdin -hide_banner -nostats -loglevel level+info -f rawvideo -pix_fmt "
            f"{format.pix_fmt} -s {format.width}x{format.height} -framerate {format.fps} "
            f"-skip_initial_bytes {self.clip.first_frame * format.frame_bytes} -i"
        )
        command = [ffmpeg, *source.split(), ffmpeg_process.file_url(self.clip.path), *options]
        command[-1] += f":csv={_FRAME_LOG}:csv-log-level=1"
        command += ["-frames:v", str(frames), "-y", _STREAM]
        (folder / _FRAME_LOG).unlink(missing_ok=True)  # x265 would add to it
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if "Unknown encoder" in run.stderr:
            raise HmrcError(
                f"x265: {ffmpeg} was built without libx265. Install an FFmpeg that has it, as "
                "Debian's, Homebrew's and conda-forge's do, and put it first on PATH"
            )
        complaints = ["".join(found).strip(" .") for found in _COMPLAINT.findall(run.stderr)]
        version = re.search(r"HEVC encoder version (\S+)", run.stderr)
        if run.returncode or complaints or not version:
            cause = "; ".join(complaints[:2]) or f"FFmpeg ended with code {run.returncode}"
            raise HmrcError(f"{self.clip.source}: x265 cannot code it: {cause}")
        return version[1]


def _structure(config: Config, settings: Mapping[str, str]) -> dict[str, object]:
    """HM's intra pictures, and B pictures where it reorders: at most a GOP's, at x265's choice."""
    options: dict[str, object] = {"keyint": config.intra_period or -1, "scenecut": 0}
    _, first_frame, *_ = config.values.get("Frame1", "P 1").split()
    if config.intra_period == 1 or first_frame == "1" or settings["tune"] == "zerolatency":
        return options | {"bframes": 0}
    options["bframes"] = min(config.gop_size - 1, 16)
    return options | (
        {"rc-lookahead": _MEDIUM_LOOKAHEAD} if settings["preset"] in _FAST_PRESETS else {}
    )


def _signalling(format: VideoFormat) -> dict[str, object]:
    colour, plain = asdict(format.colour), asdict(Colour())
    names = {"primaries": "colorprim", "transfer": "transfer", "matrix": "colormatrix"}
    options = {name: colour[key] for key, name in names.items() if colour[key] != plain[key]}
    return options | ({"range": "full"} if format.colour.full_range else {})


def _kilo(bits: int) -> int:
    """x265 takes rates and sizes in whole thousands."""
    return max(round(bits / 1000), 1)


def _pictures(frame_log: Path, sizes: list[int]) -> list[CodedPicture]:
    pictures: list[CodedPicture] = []
    with frame_log.open(newline="") as file:
        rows, idr_frame = csv.DictReader(file, skipinitialspace=True), 0
        for bits, row in zip(sizes, rows, strict=False):  # a summary may follow
            idr_frame = len(pictures) if int(row["POC"]) == 0 else idr_frame
            frame, kind = idr_frame + int(row["POC"]), row["Type"][0].upper()
            pictures.append(CodedPicture(0, frame, kind, bits, None, round(float(row["QP"]))))
    if sorted(picture.frame for picture in pictures) != list(range(len(sizes))):
        raise HmrcError(f"x265: its log does not list each of {len(sizes)} frames")
    return pictures
