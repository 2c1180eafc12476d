"""Finding FFmpeg, and running it so that no failure is missed and no process is left."""

import functools
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

import ffmpeg

from hmrc.errors import HmrcError, os_errors

Options = Mapping[str, object]

# Output options: take the first video stream that is not cover art, and drop or repeat no frame.
EVERY_FRAME: Options = {"map": "0:V:0", "fps_mode": "passthrough"}

# How a bare stream starts, by FFmpeg's name for its format.
_STARTS = {
    "hevc": rb"\0{2,3}\x01[\x40\x46]\x01",  # a VPS, or an access unit delimiter
    "vvc": rb"\0{2,3}\x01\0[\x79\xa1]",  # an SPS, or that delimiter
    "obu": rb"\x12\0\x0a",  # AV1's temporal delimiter and sequence header
}
_RARE_DECODERS: Mapping[object, str] = {"vvc": "vvc", "obu": "libdav1d"}  # by that name
_OLDEST_LIBAVFORMAT = (59, 27)  # FFmpeg 5.1, the first with -fps_mode and setts's durations


@functools.cache
def executable() -> str:
    """FFmpeg from PATH if it is recent enough, else the one in imageio-ffmpeg."""
    found = shutil.which("ffmpeg")
    return found if found and _libavformat(found) >= _OLDEST_LIBAVFORMAT else _bundled()


def executable_with(
    kind: Literal["filter", "encoder", "decoder"], name: str, oldest_libavformat: int = 0
) -> str:
    """The usual FFmpeg if it has this component, else the one in imageio-ffmpeg."""
    for find in executable, _bundled:
        about = _answer(found := find(), "-h", f"{kind}={name}")
        is_experimental = re.search(r"General capabilities:.* exp ", about)
        is_too_old = oldest_libavformat and _libavformat(found) < (oldest_libavformat,)
        if about.startswith(f"{kind.capitalize()} {name}") and not (is_experimental or is_too_old):
            return found
    raise HmrcError(
        f"{executable()} lacks the {kind} {name}, or is too old for it. Install a recent FFmpeg "
        "that has it, and put it first on PATH"
    )


def _libavformat(binary: str) -> tuple[int, ...]:
    version = re.search(r"libavformat +(\d+)\. *(\d+)", _answer(binary, "-version"))
    return tuple(map(int, version.groups())) if version else ()


@functools.cache
def _answer(*command: str) -> str:
    with os_errors(command[0], "cannot be run"):
        return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout


def _bundled() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError as error:
        raise HmrcError("FFmpeg 5.1 or later is needed: install it, and put it on PATH") from error


def file_url(path: Path) -> str:
    """Keeps FFmpeg from taking a colon for a protocol, or a leading dash for an option."""
    return f"file:{path.absolute()}"


def demuxer(path: Path) -> Options:
    """Name the format of a bare stream: FFmpeg may not recognise a short or layered one."""
    with os_errors(path), path.open("rb") as file:
        head = file.read(6)
    return next(({"f": name} for name, start in _STARTS.items() if re.match(start, head)), {})


class RunningFfmpeg:
    """A running FFmpeg. Its log goes to a file, so that it never waits on a full pipe."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes], failure: str) -> None:
        assert process.stdout
        self.output = process.stdout
        self._process, self._log, self._failure = process, log, failure

    def finish(self) -> None:
        """Wait for the end, and raise if FFmpeg failed."""
        self.output.close()
        if code := self._process.wait():
            raise HmrcError(f"{self._failure}: {self.complaint() or f'it ended with code {code}'}")

    def log_lines(self) -> Iterator[str]:
        self._log.seek(0)
        return (line.decode(errors="replace").rstrip() for line in self._log)

    def complaint(self, harmless: str | None = None) -> str:
        """The first few errors in the log, except those that contain `harmless`."""
        errors: dict[str, None] = {}
        for line in self.log_lines():
            if harmless and harmless in line:
                continue
            if len(errors) < 3 and (match := re.search(r"\[(?:error|fatal|panic)\] (.+)", line)):
                errors[match[1].strip(" .")] = None
        return "; ".join(errors)


@contextmanager
def start(
    input_url: str,
    input_options: Options,
    output_url: str,
    output_options: Options,
    failure: str,
    stdin: int = subprocess.DEVNULL,
    other_tracks: Iterable[tuple[str, Options, str]] = (),
) -> Iterator[RunningFfmpeg]:
    """`failure` opens the message if FFmpeg fails. The process ends with the block.

    Each of `other_tracks` is a further input: its URL, its options, and a stream specifier.
    """
    others = (ffmpeg.input(url, **options)[track] for url, options, track in other_tracks)
    job = ffmpeg.input(input_url, **input_options).output(*others, output_url, **output_options)
    decoder = _RARE_DECODERS.get(input_options.get("f"))
    binary = executable_with("decoder", decoder) if decoder else executable()
    quiet = ["-nostdin", "-hide_banner", "-nostats", "-loglevel", "repeat+level+info", "-y"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            job.compile([binary, *quiet]),
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, "AV_LOG_FORCE_NOCOLOR": "1"},
        ) as process,
    ):
        try:
            yield RunningFfmpeg(process, log, failure)
        finally:
            process.kill()
