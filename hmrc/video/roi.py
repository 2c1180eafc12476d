"""A region of interest: how much each luma sample's distortion counts."""

import hashlib
import math
import re
import tempfile
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError, log
from hmrc.units import counted
from hmrc.video import ffmpeg_process, images, raw
from hmrc.video.clip import Clip
from hmrc.video.delta_qp import MAX_DELTA_QP, read_delta_qps, stretched
from hmrc.video.format import VideoFormat
from hmrc.video.probe import Input, probe

DEFAULT_WEIGHT = 6.0
_WHITE = 255
_TEXT_SUFFIXES = (".txt", ".csv")

Levels = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Roi:
    """Read from a mask or from delta-QP maps. Each sample has a level, which indexes a weight."""

    digest: str  # of the levels alone: --roi-weight does not change it
    _shape: tuple[int, int]
    _maps: Sequence[bytes]  # one for all frames, or one each: a level per sample, compressed
    _weights: NDArray[np.float32]  # by level
    _lowest_inside: int  # the level at which the region begins

    @classmethod
    def open(
        cls,
        path: Path,
        format: VideoFormat,
        frame_count: int,
        weight: float = DEFAULT_WEIGHT,
        skipped: int | None = None,
    ) -> "Roi":
        """`weight` is that of a mask's white. `skipped` is as `Clip.skipped`."""
        if _is_text(path):
            maps, lowest_inside = _delta_qp_maps(path, format, frame_count, skipped)
            # Three steps of QP double λ, as halving the weight does.
            weights = [2 ** ((level - MAX_DELTA_QP) / 3) for level in range(2 * MAX_DELTA_QP + 1)]
        else:
            maps, lowest_inside = _masks(path, format, frame_count, skipped), (_WHITE + 1) // 2
            weights = [math.pow(weight, level / _WHITE) for level in range(_WHITE + 1)]
        digest = hashlib.sha256(bytes([lowest_inside]))
        for each in maps:
            digest.update(zlib.decompress(each))
        shape = format.height, format.width
        return cls(digest.hexdigest(), shape, maps, np.array(weights, np.float32), lowest_inside)

    @classmethod
    def of(cls, path: Path, clip: Clip, weight: float = DEFAULT_WEIGHT) -> "Roi":
        """As `open`, but a mask of the whole source follows --skip and --frames."""
        return cls.open(path, clip.format, clip.frame_count, weight, clip.skipped)

    @property
    def is_still(self) -> bool:
        return len(self._maps) == 1

    def stretch(self, frames: range) -> "Roi":
        return (
            self if self.is_still else replace(self, _maps=self._maps[frames.start : frames.stop])
        )

    def weights(self, frame: int) -> NDArray[np.float32]:
        """[row, column]. Black, and a delta QP of 0, weigh 1."""
        return self._weights[self._levels(frame)]

    def region(self, frame: int) -> NDArray[np.bool_]:
        """[row, column]: nearer white than black, or with a negative delta QP."""
        return self._levels(frame) >= self._lowest_inside

    def _levels(self, frame: int) -> Levels:
        levels = zlib.decompress(self._maps[0 if self.is_still else frame])
        return np.frombuffer(levels, np.uint8).reshape(self._shape)


def _is_text(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        if re.fullmatch(rb"[-+0-9\s]*", file.read(32)):
            return True
    return path.suffix.lower() in _TEXT_SUFFIXES


def _packed(levels: Levels) -> bytes:
    return zlib.compress(levels.tobytes(), 1)


def _delta_qp_maps(
    path: Path, format: VideoFormat, frame_count: int, skipped: int | None
) -> tuple[list[bytes], int]:
    """The maps, and the region's lowest level. A level is MAX_DELTA_QP − delta QP."""
    cells = [(MAX_DELTA_QP - each).astype(np.uint8) for each in read_delta_qps(path)]
    first = _first_used(len(cells), frame_count, skipped)
    if first is None:
        first = skipped or 0
        fate = "they repeat, as in Kvazaar" if len(cells) < first + frame_count else "some are left"
        log.warning(
            f"{path}: has {len(cells)} maps, and the clip {counted(frame_count, 'frame')}; {fate}"
        )
    if len(cells) > 1:
        cells = [cells[(first + frame) % len(cells)] for frame in range(frame_count)]
    lowest, highest = min(int(x.min()) for x in cells), max(int(x.max()) for x in cells)
    # The region is where the delta QP is negative, or if none is, where it is below the highest.
    lowest_inside = MAX_DELTA_QP + 1 if highest > MAX_DELTA_QP else lowest + 1
    return [_packed(stretched(each, format)) for each in cells], lowest_inside


def _masks(path: Path, format: VideoFormat, frame_count: int, skipped: int | None) -> list[bytes]:
    maps, darkest, brightest = [], _WHITE, 0
    with closing(_grey_frames(path, format)) as frames:
        for frame in islice(frames, None if skipped is None else skipped + frame_count + 1):
            maps.append(_packed(frame))
            darkest, brightest = min(darkest, int(frame.min())), max(brightest, int(frame.max()))
    first = _first_used(len(maps), frame_count, skipped)
    if first is None:
        after = f" after --skip {skipped}" if skipped else ""
        raise HmrcError(
            f"{path}: the mask has {counted(len(maps), 'frame')}, but the clip has {frame_count}"
            f"{after}; give one picture, or one for each frame"
        )
    if not darkest <= _WHITE // 2 < brightest:
        log.warning(
            f"{path}: the mask marks no region apart from the rest: its levels are {darkest} to "
            f"{brightest}, where black is 0 and white {_WHITE}. Transparency is not read"
        )
    return maps[first : first + frame_count]


def _first_used(count: int, frame_count: int, skipped: int | None) -> int | None:
    """The index of the first selected frame's map; None if `count` maps do not fit the clip."""
    if count in (1, frame_count):
        return 0
    return skipped if skipped is not None and count >= skipped + frame_count else None


def _grey_frames(path: Path, format: VideoFormat) -> Generator[Levels, None, None]:
    if path.suffix.lower() in (*raw.SUFFIXES, ".bin"):
        raise HmrcError(
            f"{path}: a region is an image, a video with a header (such as Y4M), or a delta-QP "
            "map as text; raw samples are not read"
        )
    with tempfile.TemporaryDirectory(prefix="hmrc-") as links:
        if images.is_sequence(path):
            video = images.as_input(path, Path(links))
        elif path.is_file():
            video = Input.of_file(path, path)
        else:
            raise HmrcError(f"{path}: cannot be read: there is no such file")
        _, _, width, height, *_ = probe(video).first_frame
        # A clip of an odd size has lost its last row or column.
        if format.width not in (width, width & ~1) or format.height not in (height, height & ~1):
            raise HmrcError(
                f"{path}: the mask is {width}x{height}, but the clip is "
                f"{format.width}x{format.height}"
            )
        grey = "scale=flags=accurate_rnd+bitexact:out_range=full,format=gray"
        output = {**ffmpeg_process.EVERY_FRAME, "vf": grey, "f": "rawvideo"}
        failure = f"{path}: FFmpeg cannot read a mask from it"
        with ffmpeg_process.start(video.url, video.options, "pipe:1", output, failure) as run:
            while len(samples := run.output.read(width * height)) == width * height:
                frame = np.frombuffer(samples, np.uint8).reshape(height, width)
                yield frame[: format.height, : format.width]
            run.finish()
            if complaint := run.complaint():
                raise HmrcError(f"{failure}: {complaint}")
