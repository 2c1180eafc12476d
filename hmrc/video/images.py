"""Numbered pictures: a folder of them, or a pattern such as frame%03d.png."""

import re
import shutil
import tempfile
from itertools import pairwise
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.video.ffmpeg_process import file_url
from hmrc.video.probe import Input

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".ppm", ".pgm", ".dpx", ".webp")

_PLACEHOLDER = re.compile(r"%[0-9]*d")


def is_sequence(source: Path) -> bool:
    return source.is_dir() or (not source.exists() and bool(_PLACEHOLDER.search(source.name)))


def sequence_name(source: Path) -> str:
    if source.is_dir():
        return source.resolve().name
    return _PLACEHOLDER.sub("", source.stem).strip("_-. ") or source.resolve().parent.name


def as_input(source: Path, scratch: Path) -> Input:
    """The pictures are linked into `scratch` under plain names, whatever their own."""
    pictures = _find_pictures(source)
    folder, suffix = Path(tempfile.mkdtemp(dir=scratch)), pictures[0].suffix.lower()
    for index, picture in enumerate(pictures):
        try:
            (folder / f"{index}{suffix}").symlink_to(picture.absolute())
        except OSError:  # on Windows, only administrators may make symbolic links
            shutil.copyfile(picture, folder / f"{index}{suffix}")
    return Input(source, f"{file_url(folder).replace('%', '%%')}/%d{suffix}", {"f": "image2"})


def _find_pictures(source: Path) -> list[Path]:
    if source.is_dir():
        folder = source
        pattern = rf"(?!\.)(.*?)([0-9]+)([^0-9]*(?i:{'|'.join(map(re.escape, SUFFIXES))}))"
    else:
        folder = source.parent
        before, after = (re.escape(part) for part in _PLACEHOLDER.split(source.name, maxsplit=1))
        pattern = f"({before})([0-9]+)({after})"
    matches = [match for path in folder.iterdir() if (match := re.fullmatch(pattern, path.name))]
    if not matches:
        raise HmrcError(f"{source}: no numbered pictures are there")
    matches.sort(key=lambda match: (match[1], match[3], int(match[2])))
    for one, following in pairwise(matches):
        if one.group(1, 3) != following.group(1, 3):
            raise HmrcError(
                f"{source}: holds more than one series ({one[0]}, {following[0]}); "
                f"name one, like {folder / f'{one[1]}%d{one[3]}'}"
            )
        # FFmpeg would stop silently at a gap in the numbers.
        if int(following[2]) != int(one[2]) + 1:
            raise HmrcError(f"{source}: the numbers do not run on from {one[0]} to {following[0]}")
    return [folder / match[0] for match in matches]
