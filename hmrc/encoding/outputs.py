"""An encode's files: checked before it starts, and put in place together when it has ended."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hmrc.bitstream.parameter_sets import max_num_reorder_pics, with_parameter_sets_first
from hmrc.bitstream.views import access_units
from hmrc.encoding.settings import Outputs
from hmrc.errors import HmrcError, os_errors
from hmrc.files import is_same_file, temporary_folder, whole_file
from hmrc.video import Audio, Clip, InputOptions, VideoFormat, mux, open_clip
from hmrc.video.containers import MUXERS, OTHER_CONTAINERS

# What an encode writes into its work folder.
_WORK_FILE = re.compile(
    r"(view\d+/)?(stream\.\w+|(recon\d*|source\d+)\.yuv|encoder\.cfg|(budget|trace)\.csv(\.gz)?)"
)


def recon_paths(outputs: Outputs, view_count: int) -> list[Path]:
    if outputs.recon is None:
        return []
    if view_count == 1:
        return [outputs.recon]
    stem = outputs.recon.stem
    return [outputs.recon.with_stem(f"{stem}_view{view}") for view in range(view_count)]


def check_outputs(outputs: Outputs, inputs: Sequence[Path], view_count: int) -> None:
    keep = outputs.keep
    paths = [outputs.stream, outputs.budget, outputs.trace, *recon_paths(outputs, view_count)]
    for source in inputs:
        if keep and _WORK_FILE.fullmatch(os.path.relpath(source.resolve(), keep.resolve())):
            raise HmrcError(f"{source}: is an input of this encode, and --keep would overwrite it")
    seen: set[Path] = set()
    for path in filter(None, paths):
        if any(is_same_file(path, source) for source in inputs):
            raise HmrcError(f"{path}: is an input of this encode, and would be overwritten")
        if path.resolve() in seen:
            raise HmrcError(f"{path}: is named for two outputs")
        seen.add(path.resolve())
        if path.exists() and not path.is_file():
            raise HmrcError(f"{path}: is not an ordinary file, so it cannot be an output")
        with os_errors(path, "cannot be written"):
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
    if outputs.stream and (suffix := outputs.stream.suffix.lower()) in OTHER_CONTAINERS:
        raise HmrcError(
            f"{outputs.stream}: hmrc writes no {suffix}; name it .hevc, {', '.join(MUXERS)}"
        )
    for recon in recon_paths(outputs, view_count):
        if recon.suffix.lower() in {*MUXERS, *OTHER_CONTAINERS} - {".yuv"}:
            raise HmrcError(f"{recon}: the reconstruction is raw YUV; name it .yuv")


class WorkFolder:
    """For converted clips and the encoder's files. Unless kept, it goes when its last user ends."""

    def __init__(self, keep: Path | None) -> None:
        self._keep, self._user_count, self._encode_count = keep, 0, 0
        self._stack = ExitStack()

    @property
    def scratch(self) -> Path | None:
        return None if self._keep else self._path

    def __enter__(self) -> Path:
        if self._keep:
            self._keep.mkdir(parents=True, exist_ok=True)
        if not self._user_count:
            self._path = (self._keep or self._stack.enter_context(temporary_folder())).absolute()
        self._user_count += 1
        return self._path

    def __exit__(self, *exception: object) -> None:
        self._user_count -= 1
        if not self._user_count:
            self._stack.close()

    @contextmanager
    def for_one_encode(self) -> Iterator[Path]:
        """The first encode gets the folder itself, and each later branch or episode a subfolder."""
        with self as path:
            number, self._encode_count = self._encode_count, self._encode_count + 1
            folder = path / f"run{number}" if number else path
            folder.mkdir(exist_ok=True)
            try:
                yield folder
            finally:
                if number and not self._keep:
                    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def opened_views(
    files: Iterable[Path], options: InputOptions, keep: Path | None
) -> Iterator[tuple[list[Clip], WorkFolder]]:
    """The clips, and the folder that holds their converted copies."""
    with (work := WorkFolder(keep)) as scratch:
        yield [open_clip(file, options, scratch) for file in files], work


def write_container(
    stream: Path, display_order: Sequence[int], path: Path, format: VideoFormat, audio: Audio | None
) -> None:
    units = access_units(with_parameter_sets_first(stream.read_bytes()))
    timed = list(zip(units, display_order, strict=True))
    mux(timed, path, format, audio, max_num_reorder_pics(units[0]))


def publish(finished: Sequence[tuple[Path, Path | None]]) -> None:
    """Copy each file to its place, if it has one. None appears unless all could be written."""
    with ExitStack() as stack:
        for source, target in finished:
            if target is not None:
                partial = stack.enter_context(whole_file(target))
                with source.open("rb") as file, partial.open("wb") as copy:
                    shutil.copyfileobj(file, copy)
