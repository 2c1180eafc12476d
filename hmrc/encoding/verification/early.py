"""Verification on another core, while HM is still writing its files."""

import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from hmrc.encoders import CodedFiles
from hmrc.encoding.verification.decoding import FrameMses, frame_mses, matching
from hmrc.errors import HmrcError
from hmrc.video import Clip, Frame, VideoFormat
from hmrc.video.decode import decode_arriving

_POLL_SECONDS = 0.05
_PIECE_BYTES = 1024


class EarlyVerifier:
    """For one view. It reports only success: after any failure, `verify` runs to find the cause."""

    def __init__(self, clip: Clip, coded: CodedFiles, bit_depth: int) -> None:
        self.cpu_seconds = 0.0  # so far, in this process
        self._has_ended, self._is_abandoned = threading.Event(), False
        # Unlike a pipe, a socket can be ended even if an allocator's fork has inherited it.
        self._inlet, self._outlet = socket.socketpair()
        self._pool = ThreadPoolExecutor(2)
        self._feeding = self._pool.submit(self._feed, coded.stream)
        self._comparing = self._pool.submit(self._compare, clip, coded.recons[0], bit_depth)

    def mses(self) -> FrameMses | None:
        """Call this when HM has finished. It gives each frame's distortion, or None on failure."""
        self._has_ended.set()
        with suppress(HmrcError, OSError):
            self._feeding.result()
            return self._comparing.result()
        return None

    def close(self) -> None:
        self._is_abandoned = True
        self._has_ended.set()
        self._pool.shutdown()
        self._inlet.close()

    def _feed(self, stream: Path) -> None:
        try:
            for piece in self._pieces(stream, _PIECE_BYTES):
                self._inlet.sendall(piece)
        finally:
            self._inlet.shutdown(socket.SHUT_WR)

    def _compare(self, clip: Clip, recon: Path, bit_depth: int) -> FrameMses:
        format = replace(clip.format, bit_depth=bit_depth)
        with self._outlet, closing(decode_arriving(self._outlet.fileno(), format)) as decoded:
            return frame_mses(clip, matching(clip, self._frames(recon, format), decoded), bit_depth)

    def _frames(self, recon: Path, format: VideoFormat) -> Iterator[Frame]:
        for samples in self._pieces(recon, format.frame_bytes):
            self.cpu_seconds = time.thread_time()
            if len(samples) == format.frame_bytes:
                yield format.unpack(samples)

    def _pieces(self, path: Path, size: int) -> Iterator[bytes]:
        """Read a file that grows until HM ends. Only the last piece may be shorter than `size`."""
        if not path.is_file():
            raise HmrcError(f"{path}: is no ordinary file")
        with path.open("rb") as file:
            piece = b""
            while not self._is_abandoned:
                is_whole = self._has_ended.is_set()  # asked first, so that no last write is missed
                piece += file.read(size - len(piece))
                if len(piece) < size and not is_whole:
                    self._has_ended.wait(_POLL_SECONDS)
                    continue
                if not piece:
                    return
                yield piece
                piece = b""
