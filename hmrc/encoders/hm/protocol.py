"""Python's end of the live link; patches/control/link.cpp is the encoder's.

The encoder sends a header of three uint32 (kind, count of doubles, count of uint16 samples), then
those. An answer is a uint32 count, then doubles. Both ends run on one machine, in its byte order.

    GREETING      version, CTU size, bit depth       → wants reconstructions?, wants details?
    PICTURE       bits, QP, λ, POC, slice type, level, n, n references' POCs,
                  a Hadamard cost per CTU            → a decision, its tuning, the count of changed
                                                       samples, how CTUs are answered
    CTU           bits, QP, λ, index                 → a decision, if they are answered ON_REQUEST
    CTU_DONE      bits, QP, λ, MSE, prediction MSE, coded QP or NaN,
                  MSE of Cb, MSE of Cr, residual bits, residual MSE
    PICTURE_DONE  the same, and CPU seconds; then the planes and the blocks, if they are wanted
    FORKED        the process id; a copy's first message
    FINISHED      HM's files are whole               → anything, which lets it exit

A decision is ACCEPT; or BITS, bits, clip?; or GIVEN, n QPs, n λs. Answers IN_ADVANCE follow the
picture's, one for each CTU, and then the change of its source, in bare int16. Before any answer may
come TRIAL or BRANCH, with open files attached: pairs of a file that HM has open and the copy's own,
and last the copy's socket.
"""

import socket
import struct
from array import array
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

VERSION = 3
_HEADER = struct.Struct("=III")
_CHUNK_BYTES = 1 << 16


class Topic(IntEnum):
    GREETING = 0
    PICTURE = 1
    CTU = 2
    CTU_DONE = 3
    PICTURE_DONE = 4
    FORKED = 5
    FINISHED = 6


class Answer(IntEnum):
    ACCEPT = 0
    BITS = 1
    GIVEN = 2
    TRIAL = 3
    BRANCH = 4


class CtuAnswers(IntEnum):
    NONE = 0
    ON_REQUEST = 1
    IN_ADVANCE = 2


class Message(NamedTuple):
    topic: int
    values: Sequence[float]
    samples: bytes


class Link:
    """A pair of sockets. Close `far_end` once the encoder has it, or its death would go unseen."""

    def __init__(self) -> None:
        self._socket, self.far_end = socket.socketpair()
        self._socket.settimeout(None)  # whatever the program has made the default
        self.far_end.settimeout(None)
        self._reader = self._socket.makefile("rb")

    def receive(self) -> Message | None:
        """None once the encoder has gone."""
        with suppress(ConnectionError):
            if len(header := self._reader.read(_HEADER.size)) == _HEADER.size:
                topic, value_count, sample_count = _HEADER.unpack(header)
                values = self._reader.read(8 * value_count)
                samples = self._reader.read(2 * sample_count)
                if (len(values), len(samples)) == (8 * value_count, 2 * sample_count):
                    return Message(topic, array("d", values), samples)
        return None

    def answer(self, *answers: Sequence[float] | bytes, fds: Sequence[int] = ()) -> None:
        data = b"".join(
            each if isinstance(each, bytes) else struct.pack(f"=I{len(each)}d", len(each), *each)
            for each in answers
        )
        with suppress(ConnectionError):  # the next receive() finds that out
            if fds:
                socket.send_fds(self._socket, [data], fds)
            else:
                self._socket.sendall(data)

    def has_ended(self, wait: bool) -> bool:
        """Drops whatever is still to be read."""
        try:
            while self._socket.recv(_CHUNK_BYTES, 0 if wait else socket.MSG_DONTWAIT):
                pass
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    def close(self) -> None:
        for each in self._reader, self._socket, self.far_end:
            each.close()
