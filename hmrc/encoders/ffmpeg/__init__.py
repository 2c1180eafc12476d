"""Encoders that FFmpeg carries. A module here that is named `x265` holds the class `X265`."""

import importlib
import inspect
import pkgutil
import re
import shlex
import subprocess
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from hmrc.encoders.hm.family import base_config
from hmrc.encoders.interface import Ability, CodedFiles, CodedPicture, Encoder, Session
from hmrc.encoders.request import Request, SequenceParameters
from hmrc.errors import HmrcError
from hmrc.units import parse_choice
from hmrc.video import ffmpeg_process

# FFmpeg only warns of an option that an encoder does not take.
_COMPLAINT = re.compile(
    r"(?:\[error\]|\[fatal\]|Check Error):? (.+)"
    r"|\] ((?:Unknown option|Invalid value|Error parsing option).+)"
)
_PACKET = re.compile(r"^0, *-?\d+, *(?P<pts>\d+), *\d+, *(?P<bytes>\d+),", re.MULTILINE)


@dataclass(frozen=True)
class FfmpegEncoder(Encoder):
    """It runs its own rate control, and comes as near to the preset as it can."""

    parameters: Mapping[str, str]  # as the user gave them

    codec: ClassVar[str]  # FFmpeg's name for it
    defaults: ClassVar[Mapping[str, str]] = {}
    choices: ClassVar[Mapping[str, Sequence[str]]] = {}  # of the parameters that hmrc translates
    set_by_the_sweep: ClassVar[Sequence[str]] = ()  # its own options that a user may not give
    keeps_buffer: ClassVar[bool] = True
    is_420_only: ClassVar[bool] = False  # and at up to 10 bits
    oldest_libavformat: ClassVar[int] = 0  # an FFmpeg on PATH with an older one is passed over
    version_pattern: ClassVar[str] = r"encoder +: (Lavc\S+)"  # finds its version in FFmpeg's log
    # This finds each picture, in coding order, in FFmpeg's statistics or in what the codec prints.
    picture_pattern: ClassVar[str] = r" q= *(?P<qp>[-\d.]+) .* type= (?P<type>.)"

    def __post_init__(self) -> None:
        for key, value in self.settings.items():
            try:
                if key in self.choices:
                    parse_choice(value, self.choices[key])
                elif key.lower() in self.set_by_the_sweep:
                    raise HmrcError("the sweep sets it")
                elif not re.fullmatch(r"[\w.+-]*", key + value):
                    raise HmrcError("expected a word or a number")
            except HmrcError as error:
                raise HmrcError(f"{self}: {key}={value}: {error}") from None

    @property
    def abilities(self) -> Ability:  # type: ignore[override]
        """Two passes are for a rate, so a curve that asks for them keeps its rates under --crf."""
        has_two_passes = self.parameters.get("passes") == "2"
        return Ability.OWN_STRUCTURE | (Ability(0) if has_two_passes else Ability.CRF)

    @abstractmethod
    def passes(self, request: Request) -> list[list[str]]:
        """FFmpeg's options for the codec, in each pass."""

    def sees_future(self, request: Request) -> bool:
        """Whether it looks at frames that the picture structure does not make it wait for."""
        return True

    @property
    def settings(self) -> dict[str, str]:
        given = {key.replace("_", "-"): value for key, value in self.parameters.items()}
        return {**self.defaults, **given}

    def executable(self) -> str:
        return ffmpeg_process.executable_with("encoder", self.codec, self.oldest_libavformat)

    def pass_count(self, request: Request) -> int:
        return int(self.settings.get("passes", 1)) if request.crf is None else 1

    def own_options(self, options: Mapping[str, object]) -> str:
        """As -x265-params and its like take them: these options, and then the user's."""
        given = {key: value for key, value in self.settings.items() if key not in self.choices}
        return ":".join(f"{key}={value}" for key, value in {**options, **given}.items())

    def in_passes(self, request: Request, options: list[str]) -> list[list[str]]:
        """For a codec that follows FFmpeg's -pass."""
        return (
            [options] if self.pass_count(request) == 1 else [[*options, "-pass", n] for n in "12"]
        )

    def sequence(self, request: Request) -> SequenceParameters:
        sequence = replace(base_config(request).sequence(), ctu_size=0)  # it reports no CTUs
        if request.keyframes:
            period = request.key_interval or next(iter(request.keyframes[1:]), None)
            sequence = replace(sequence, intra_period=period)
        coded = replace(request.format, bit_depth=sequence.bit_depth).pix_fmt
        if self.is_420_only and coded not in ("yuv420p", "yuv420p10le"):
            raise HmrcError(
                f"{request.views[0].source}: {self} codes yuv420p and yuv420p10le, not {coded}; "
                "--pix-fmt converts a clip"
            )
        return sequence

    def identity(self, request: Request) -> dict[str, Any]:
        passes = self._passes(request)
        # Coding one frame shows the version, and whether it takes the clip and the options.
        # Its rate is kept low, since FFmpeg gives VVenC room for only one byte a pixel.
        low_bps = max(round(request.format.pixels * request.format.fps / 10), 1000)
        trial = replace(request, bitrate_bps=min(request.bitrate_bps, low_bps))
        with TemporaryDirectory(prefix=f"hmrc-{self}-") as folder:
            log = self._run(trial, self._passes(trial)[0], 1, Path(folder)).stderr
        if not (version := re.search(self.version_pattern, log)):
            raise HmrcError(f"{self}: FFmpeg's log does not give its version")
        passes_made = {"passes": str(len(passes))} if "passes" in self.settings else {}
        commands = (["ffmpeg", "-i", "CLIP", *x, "-y", f"out{self.suffix}"] for x in passes)
        return {
            "method": str(self),
            "parameters": self.settings | passes_made,
            "encoder": f"{self} {version[1]}",
            "command": " && ".join(map(shlex.join, commands)),
            "sees_future": self.sees_future(request),
        }

    def setting_warnings(self, request: Request) -> list[str]:
        if request.coding.buffer and not self.keeps_buffer:
            return [f"{self} does not know of the buffer; its stream is only checked against it"]
        return []

    def code_files(self) -> list[Path]:
        return [Path(inspect.getfile(type(self)))]

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        frame_count = len(request.views[0])
        for options in self._passes(request):
            printed = self._run(request, options, frame_count, folder).stdout
        packets = _PACKET.findall((folder / "packets.txt").read_text())
        statistics = re.finditer(
            self.picture_pattern, printed + (folder / "statistics.txt").read_text()
        )
        pictures = [
            CodedPicture(0, int(frame), x["type"], 8 * int(size), None, round(float(x["qp"])))
            for (frame, size), x in zip(packets, statistics, strict=False)
        ]
        if sorted(picture.frame for picture in pictures) != list(range(frame_count)):
            raise HmrcError(f"{self}: FFmpeg does not list each of {frame_count} frames")
        return Session(CodedFiles(folder / f"stream{self.suffix}", [], pictures))

    def _passes(self, request: Request) -> list[list[str]]:
        coded = replace(request.format, bit_depth=self.sequence(request).bit_depth)
        return [["-pix_fmt", coded.pix_fmt, "-c:v", self.codec, *x] for x in self.passes(request)]

    def _run(
        self, request: Request, options: list[str], frame_count: int, folder: Path
    ) -> subprocess.CompletedProcess[str]:
        """Code the first frames into `folder`, with lists of the packets."""
        clip, format = request.views[0], request.format
        source = (
            f"-nostdin -hide_banner -nostats -loglevel level+info -f rawvideo -pix_fmt "
            f"{format.pix_fmt} -s {format.width}x{format.height} -framerate {format.fps} "
            f"-skip_initial_bytes {clip.first_frame * format.frame_bytes} -i"
        )
        outputs = (
            f"-frames:v {frame_count} -vstats_file statistics.txt -map 0 -y "
            f"-f tee stream{self.suffix}|[f=framecrc]packets.txt"
        )
        url = ffmpeg_process.file_url(clip.path)
        command = [self.executable(), *source.split(), url, *options, *outputs.split()]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        complaints = ["".join(found).strip(" .") for found in _COMPLAINT.findall(run.stderr)]
        if run.returncode or complaints:
            cause = "; ".join(complaints[:2]) or f"FFmpeg ended with code {run.returncode}"
            raise HmrcError(f"{clip.source}: {self} cannot code it: {cause}")
        return run


def is_ffmpeg_encoder(name: str) -> bool:
    return name in (module.name for module in pkgutil.iter_modules(__path__))


def ffmpeg_encoder(name: str, parameters: Mapping[str, str]) -> FfmpegEncoder | None:
    """None if this package has no module of that name."""
    if not is_ffmpeg_encoder(name):
        return None
    module = importlib.import_module(f"{__name__}.{name}")
    encoder: FfmpegEncoder = getattr(module, name.capitalize())(parameters)
    return encoder
