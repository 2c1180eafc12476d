"""The standard sequences, and finding a clip among a user's files."""

import csv
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.video.raw import SUFFIXES as RAW_SUFFIXES

_VIDEO_SUFFIXES = {*RAW_SUFFIXES, ".y4m", ".mkv", ".mp4", ".mov", ".avi", ".webm", ".nut", ".mxf"}


class StandardSequence(NamedTuple):
    """A row of the JCT-VC common test conditions, as in HM's per-sequence configurations."""

    clip_class: str
    name: str
    file_stem: str
    size: tuple[int, int]
    fps: int
    frames: int
    bit_depth: int


@cache
def standard_sequences() -> tuple[StandardSequence, ...]:
    with Path(__file__).with_name("ctc.csv").open(newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return tuple(
        StandardSequence(clip_class, name, stem, (int(width), int(height)), *map(int, numbers))
        for clip_class, name, stem, width, height, *numbers in rows
    )


def standard_class(name: str, size: tuple[int, int]) -> str | None:
    for sequence in standard_sequences():
        if sequence.size == size and any(_is_named(name, each) for each in _names(sequence.name)):
            return sequence.clip_class
    return None


class ClipFinder(NamedTuple):
    folders: Sequence[Path]
    wanted: Sequence[str] = ()  # the labels that a sweep is narrowed to; other clips may be missing

    def find(self, name: str, size: tuple[int, int] | None, labels: Sequence[str]) -> Path:
        """`labels` are those that the clip may get, once it is found."""
        try:
            return find_clip(name, size, self.folders)
        except HmrcError:
            if self.wanted and set(labels).isdisjoint(self.wanted):
                return Path(name)
            raise


def find_clip(name: str, size: tuple[int, int] | None, folders: Sequence[Path]) -> Path:
    """The file of that name, or else the one video that is named like NAME_416x240_50.yuv."""
    for folder in folders:
        path = folder / user_path(name)
        if path.is_file() or ("%" in path.name and path.parent.is_dir()):  # numbered pictures
            return path
        videos = [path for path in _files(folder) if path.suffix.lower() in _VIDEO_SUFFIXES]
        for alias in _names(name):
            found = [path for path in videos if _is_named(path.stem, alias) and _fits(path, size)]
            if len(found) > 1:
                listed = " or ".join(map(str, found))
                raise HmrcError(f"{name} could be {listed}; say which with `file`")
            if found:
                return found[0]
    places = " or ".join(map(str, folders))
    raise HmrcError(f"{name} is not in {places}; name its folder with --clips DIR")


def _files(folder: Path) -> list[Path]:
    """Its files and those of its subfolders: collections often have a folder for each class."""
    return sorted([*folder.glob("[!.]*"), *folder.glob("[!.]*/[!.]*")])


def _names(name: str) -> list[str]:
    stems = [sequence.file_stem for sequence in standard_sequences() if sequence.name == name]
    return list(dict.fromkeys([name, *stems]))


def _is_named(stem: str, name: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(name)}(_[0-9]+x[0-9]+.*)?", stem, re.IGNORECASE))


def _fits(path: Path, size: tuple[int, int] | None) -> bool:
    named = re.search(r"_([0-9]+)x([0-9]+)", path.stem)
    return size is None or named is None or (int(named[1]), int(named[2])) == size
