"""Encoders that FFmpeg carries. A module here that is named `x265` holds the class `X265`."""

import importlib
import inspect
import pkgutil
import re
import shlex
import subprocess
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from hmrc.encoders.hm.family import base_config
from hmrc.encoders.interface import Ability, CodedFiles, CodedPicture, Encoder, Session
from hmrc.encoders.request import Request, SequenceParameters
from hmrc.errors import HmrcError
from hmrc.video import ffmpeg_process

_COMPLAINT = re.compile(r"\[(?:error|fatal)\]:? (.+)|\] ((?:Unknown option|Invalid value).+)")
_PACKET = re.compile(r"^0, *-?\d+, *(?P<pts>\d+), *\d+, *(?P<bytes>\d+),", re.MULTILINE)
_STATISTICS = re.compile(r" q= *(?P<qp>[-\d.]+) .* type= (?P<type>.)")


@dataclass(frozen=True)
class FfmpegEncoder(Encoder):
    """It runs its own rate control, and comes as near to the preset as it can."""

    parameters: Mapping[str, str]  # as the user gave them

    abilities = Ability.CRF
    codec: ClassVar[str]  # FFmpeg's name for it
    defaults: ClassVar[Mapping[str, str]] = {}
    version_pattern: ClassVar[str] = r"encoder +: (Lavc\S+)"  # finds its version in FFmpeg's log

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

    def sequence(self, request: Request) -> SequenceParameters:
        return replace(base_config(request).sequence(), ctu_size=0)  # it reports no CTUs

    def identity(self, request: Request) -> dict[str, Any]:
        passes = self._passes(request)
        # Coding one frame shows the version, and whether it takes the clip and the options.
        with TemporaryDirectory(prefix=f"hmrc-{self}-") as folder:
            version = self._run(request, passes[0], 1, Path(folder))
        commands = (["ffmpeg", "-i", "CLIP", *x, "-y", f"out{self.suffix}"] for x in passes)
        return {
            "method": str(self),
            "parameters": self.settings,
            "encoder": f"{self} {version}",
            "command": " && ".join(map(shlex.join, commands)),
            "sees_future": self.sees_future(request),
        }

    def code_files(self) -> list[Path]:
        return [Path(inspect.getfile(type(self)))]

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        frame_count = len(request.views[0])
        for options in self._passes(request):
            self._run(request, options, frame_count, folder)
        packets = _PACKET.findall((folder / "packets.txt").read_text())
        statistics = _STATISTICS.findall((folder / "statistics.txt").read_text())
        pictures = [
            CodedPicture(0, int(frame), kind, 8 * int(size), None, round(float(qp)))
            for (frame, size), (qp, kind) in zip(packets, statistics, strict=False)
        ]
        if sorted(picture.frame for picture in pictures) != list(range(frame_count)):
            raise HmrcError(f"{self}: FFmpeg does not list each of {frame_count} frames")
        return Session(CodedFiles(folder / f"stream{self.suffix}", [], pictures))

    def _passes(self, request: Request) -> list[list[str]]:
        coded = replace(request.format, bit_depth=self.sequence(request).bit_depth)
        return [["-pix_fmt", coded.pix_fmt, "-c:v", self.codec, *x] for x in self.passes(request)]

    def _run(self, request: Request, options: list[str], frame_count: int, folder: Path) -> str:
        """Code the first frames into `folder`, with lists of the packets. Returns the version."""
        clip, format, ffmpeg = request.views[0], request.format, ffmpeg_process.executable()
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
        command = [ffmpeg, *source.split(), url, *options, *outputs.split()]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if "Unknown encoder" in run.stderr:
            raise HmrcError(
                f"{self}: {ffmpeg} was built without {self.codec}. Install an FFmpeg that has "
                "it, as Debian's, Homebrew's and conda-forge's do, and put it first on PATH"
            )
        complaints = ["".join(found).strip(" .") for found in _COMPLAINT.findall(run.stderr)]
        version = re.search(self.version_pattern, run.stderr)
        if run.returncode or complaints or not version:
            cause = "; ".join(complaints[:2]) or f"FFmpeg ended with code {run.returncode}"
            raise HmrcError(f"{clip.source}: {self} cannot code it: {cause}")
        return version[1]


def ffmpeg_encoder(name: str, parameters: Mapping[str, str]) -> FfmpegEncoder | None:
    """None if this package has no module of that name."""
    if name not in (module.name for module in pkgutil.iter_modules(__path__)):
        return None
    module = importlib.import_module(f"{__name__}.{name}")
    encoder: FfmpegEncoder = getattr(module, name.capitalize())(parameters)
    return encoder
