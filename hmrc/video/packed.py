"""Frames that stay in the user's file, so that a long clip needs no raw copy.

FFmpeg cannot always seek to the right frame. So each frame's checksum is taken as the clip is
opened, and a frame that is decoded later must match it.
"""

import hashlib
import threading
import zlib
from array import array
from collections import OrderedDict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmrc.errors import HmrcError, os_errors
from hmrc.video import ffmpeg_process
from hmrc.video.probe import Input

_KEPT_BYTES = 1 << 27  # of the frames that were read last
_LONGEST_SKIP = 100  # frames; decoding on is quicker than seeking
_SEEK_MARGINS_S = (0, 10)  # a picture may be predicted from before the key frame that is found


class Checksums:
    """Takes the frames as the clip is opened."""

    def __init__(self) -> None:
        self.by_frame, self.digest = array("L"), hashlib.sha256()

    def write(self, samples: bytes) -> None:
        self.by_frame.append(zlib.crc32(samples))
        self.digest.update(samples)


@dataclass(frozen=True, eq=False)
class Y4mFrames:
    path: Path
    frame_bytes: int
    offsets: Sequence[int]

    def read(self, index: int) -> bytes:
        with os_errors(self.path), self.path.open("rb") as file:
            file.seek(self.offsets[index])
            if len(samples := file.read(self.frame_bytes)) < self.frame_bytes:
                raise HmrcError(f"{self.path}: has become shorter since it was opened")
            return samples

    def read_range(self, frames: range) -> Iterator[bytes]:
        return map(self.read, frames)


@dataclass(eq=False)
class CompressedFrames:
    video: Input
    filters: Sequence[str]  # which convert them
    frame_bytes: int
    skipped: int  # the file's frames before these
    times_s: Sequence[float | None]  # of all the file's frames up to the last of these
    checksums: Sequence[int]

    def __post_init__(self) -> None:
        self._lock, self._recent = threading.Lock(), OrderedDict[int, bytes]()
        self._decoding: Generator[bytes, None, None] | None = None
        self._next = 0

    def __reduce__(self) -> tuple[Any, ...]:
        given = self.video, self.filters, self.frame_bytes, self.skipped, self.times_s
        return CompressedFrames, (*given, self.checksums)

    def read(self, index: int) -> bytes:
        """It is quick for frames that are read more or less in order."""
        with self._lock:
            while index not in self._recent:
                if not (self._decoding and 0 <= index - self._next <= _LONGEST_SKIP):
                    self._decoding = self.read_range(range(index, len(self.checksums)))
                    self._next = index
                self._recent[self._next] = next(self._decoding)
                self._next += 1
                if len(self._recent) > max(_KEPT_BYTES // self.frame_bytes, 1):
                    self._recent.popitem(last=False)
            return self._recent[index]

    def read_range(self, frames: range) -> Generator[bytes, None, None]:
        """If a seek leads to other frames, an earlier one is tried, and then the start."""
        index = frames.start
        for margin_s in *_SEEK_MARGINS_S, None:
            with closing(self._decoded(index, margin_s)) as decoded, suppress(HmrcError):
                while index < frames.stop:
                    if zlib.crc32(samples := next(decoded, b"")) != self.checksums[index]:
                        break
                    yield samples
                    index += 1
            if index == frames.stop:
                return
        raise HmrcError(f"{self.video.source}: frame {index} is not what it was when it was opened")

    def _decoded(self, index: int, margin_s: float | None) -> Generator[bytes, None, None]:
        number, options = self.skipped + index, dict(self.video.options)
        trim = f"trim=start_frame={number}"
        before_s, own_s = self.times_s[max(number - 1, 0)], self.times_s[number]
        if margin_s is not None and before_s is not None and own_s and before_s > margin_s:
            options["ss"] = f"{(before_s + own_s) / 2 - margin_s:.6f}"
            trim = f"trim=start={margin_s}"
        output = {**ffmpeg_process.EVERY_FRAME, "vf": ",".join([trim, *self.filters])}
        output |= {"f": "rawvideo", "bsf:v": "setts=ts=N"}
        with ffmpeg_process.start(self.video.url, options, "pipe:1", output, "") as run:
            yield from iter(lambda: run.output.read(self.frame_bytes), b"")


PackedFrames = Y4mFrames | CompressedFrames
