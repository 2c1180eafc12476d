"""Python's end of the live link; patches/control/link.cpp is the encoder's.

The encoder sends a header of three uint32 (kind, count of doubles, count of uint16 samples), then
those. An answer is a uint32 count, then doubles. Both ends run on one machine, in its byte order.

    GREETING      version, CTU size, bit depth       → answers CTUs?, wants reconstructions?
    PICTURE       bits, QP, λ, POC, slice type, level, n, n references' POCs,
                  a Hadamard cost per CTU            → a decision
    CTU           bits, QP, λ, index                 → a decision, if CTUs are answered
    CTU_DONE      bits, QP, λ, MSE, prediction MSE, coded QP or NaN
    PICTURE_DONE  the same, then the reconstructed planes if they are wanted

A decision is ACCEPT; or BITS, bits, clip?; or GIVEN, n QPs, n λs.
"""

import os
import struct
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum

from hmrc.errors import HmrcError

VERSION = 1
_HEADER = struct.Struct("=III")


class Message(IntEnum):
    GREETING = 0
    PICTURE = 1
    CTU = 2
    CTU_DONE = 3
    PICTURE_DONE = 4


class Answer(IntEnum):
    ACCEPT = 0
    BITS = 1
    GIVEN = 2


class Link:
    """A pair of pipes. The encoder inherits `encoder_fds`, and is told of them by `arguments`."""

    def __init__(self) -> None:
        encoder_reads, self._answers_fd = os.pipe()
        questions_fd, encoder_writes = os.pipe()
        self._questions = os.fdopen(questions_fd, "rb")
        self.encoder_fds = [encoder_reads, encoder_writes]
        self.arguments = [f"--LinkReadFd={encoder_reads}", f"--LinkWriteFd={encoder_writes}"]

    def messages(
        self, answers_ctus: bool, wants_reconstructions: bool
    ) -> Iterator[tuple[int, Sequence[float], bytes]]:
        """Kind, values and samples of each message after the greeting, until the encoder ends."""
        self._close_encoder_fds()  # or its death would not end the pipe
        while len(header := self._questions.read(_HEADER.size)) == _HEADER.size:
            kind, value_count, sample_count = _HEADER.unpack(header)
            values = self._questions.read(8 * value_count)
            samples = self._questions.read(2 * sample_count)
            if (len(values), len(samples)) != (8 * value_count, 2 * sample_count):
                return
            if kind != Message.GREETING:
                yield kind, array("d", values), samples
            elif (version := array("d", values)[0]) == VERSION:
                self.answer([answers_ctus, wants_reconstructions])
            else:
                raise HmrcError(f"the encoder speaks link version {version:g}, not {VERSION}")

    def answer(self, values: Sequence[float]) -> None:
        with suppress(BrokenPipeError):  # the encoder's exit status says why
            os.write(self._answers_fd, struct.pack(f"=I{len(values)}d", len(values), *values))

    def close(self) -> None:
        self._close_encoder_fds()
        self._questions.close()
        os.close(self._answers_fd)

    def _close_encoder_fds(self) -> None:
        while self.encoder_fds:
            os.close(self.encoder_fds.pop())
