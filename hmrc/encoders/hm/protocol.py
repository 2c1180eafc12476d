"""The wire format of the link to HM. patches/control/link.cpp is the encoder's end.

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

import math
import socket
import struct
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Bits, Blocks, Ctu, Details, Outcome, Picture, PictureId, Proposal
from hmrc.allocators.tuning import TUNING_LIMITS
from hmrc.encoders.interface import CtuMaps, ValidDecision
from hmrc.encoders.request import Features, SequenceParameters
from hmrc.metrics.psnr import rescaled
from hmrc.video import Frame, VideoFormat

VERSION = 3
_HEADER = struct.Struct("=III")
_CHUNK_BYTES = 1 << 16
_SLICE_TYPES: tuple[Literal["B", "P", "I"], ...] = ("B", "P", "I")
_LEAST_LAMBDA = 1e-6  # options such as LambdaModifier0 can make it 0, and methods divide by it
_FIRST_REFERENCE = 7  # its place among the values of a PICTURE message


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
        self._socket.settimeout(None)  # in case the program has set a default timeout
        self.far_end.settimeout(None)
        self._reader = self._socket.makefile("rb")

    def receive(self) -> Message | None:
        """None once the encoder has gone."""
        try:
            topic, value_count, sample_count = _HEADER.unpack(self._reader.read(_HEADER.size))
            values, samples = map(self._reader.read, (8 * value_count, 2 * sample_count))
        except (ConnectionError, struct.error):
            return None
        is_whole = len(values) + len(samples) == 8 * value_count + 2 * sample_count
        return Message(topic, array("d", values), samples) if is_whole else None

    def answer(self, *answers: Sequence[float] | bytes, fds: Sequence[int] = ()) -> None:
        data = b"".join(
            each if isinstance(each, bytes) else struct.pack(f"=I{len(each)}d", len(each), *each)
            for each in answers
        )
        with suppress(ConnectionError):  # the next receive() will report that the encoder has gone
            if fds:
                socket.send_fds(self._socket, [data], fds)
            else:
                self._socket.sendall(data)

    def has_ended(self, wait: bool) -> bool:
        """Whether the encoder has closed its end. Messages that are still unread are dropped."""
        try:
            while self._socket.recv(_CHUNK_BYTES, 0 if wait else socket.MSG_DONTWAIT):
                pass
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    def close(self) -> None:
        for each in self._reader, self._socket, self.far_end:
            each.close()


def decision_values(decision: ValidDecision) -> list[float]:
    choice = decision.choice
    if choice is None:
        return [Answer.ACCEPT]
    if isinstance(choice, Bits):
        return [Answer.BITS, choice.bits, choice.clip]
    return [Answer.GIVEN, *choice.qps, *choice.lambdas]


def picture_answers(decision: ValidDecision, waits_at_ctus: bool) -> list[Sequence[float] | bytes]:
    tuning = [decision.tuning.get(name, math.nan) for name in TUNING_LIMITS]
    ctus = [] if waits_at_ctus else list(map(decision_values, decision.ctus))
    how = CtuAnswers.IN_ADVANCE if ctus else CtuAnswers.NONE
    how = CtuAnswers.ON_REQUEST if waits_at_ctus else how
    picture = [*decision_values(decision), *tuning, len(decision.source_change) // 2, how]
    return [picture, *ctus, decision.source_change]


@dataclass(frozen=True)
class MessageReader:
    """Turns messages into the pictures, CTUs and outcomes that an allocator is given."""

    format: VideoFormat
    sequence: SequenceParameters
    features: Features
    first_frame: int = 0  # the number that HM's picture 0 has

    def picture(self, message: Message, view: int) -> Picture:
        frame, slice_type, level = map(int, message.values[3:6])
        frame, pocs = (
            frame + self.first_frame,
            [x + self.first_frame for x in _reference_pocs(message)],
        )
        return Picture(
            view=view,
            frame=frame,
            type=_SLICE_TYPES[slice_type],
            level=level,
            # A reference of the same instant is the base view's picture.
            references=tuple(PictureId(0 if x == frame else view, x) for x in dict.fromkeys(pocs)),
            pixels=self.format.pixels,
            ctu_hadamard_costs=np.array(message.values[_FIRST_REFERENCE + len(pocs) :]),
            proposal=_proposal(message.values),
        )

    def ctu(self, message: Message, picture: Picture) -> Ctu:
        index, size = int(message.values[3]), self.sequence.ctu_size
        row, column = divmod(index, -(-self.format.width // size))
        x, y = column * size, row * size
        width, height = min(size, self.format.width - x), min(size, self.format.height - y)
        return Ctu(picture, index, x, y, width, height, _proposal(message.values))

    def ctu_outcome(self, message: Message) -> Outcome:
        return self._outcome(message.values, 0, None, None)

    def picture_outcome(self, message: Message, announcement: Message, added_bits: int) -> Outcome:
        """`announcement` is the picture's PICTURE message, which lists its references."""
        samples, frame, blocks = np.frombuffer(message.samples, np.uint16), None, None
        if self.features.reconstruction:
            count = self.format.frame_bytes // (1 if self.format.bit_depth == 8 else 2)
            frame, samples = self._frame(samples[:count]), samples[count:]
        if self.features.details:
            blocks = self._blocks(samples.view(np.int16), _reference_pocs(announcement))
        return self._outcome(message.values, added_bits, frame, blocks)

    def _outcome(
        self, values: Sequence[float], added_bits: int, frame: Frame | None, blocks: Blocks | None
    ) -> Outcome:
        bits, qp, lambda_, mse, prediction_mse, coded_qp = values[:6]
        whole_bits, details = int(bits) + added_bits, None
        if self.features.details:
            mse_u, mse_v, residual_bits, residual_mse = values[6:10]
            residual = min(int(residual_bits), whole_bits)
            details = Details(mse_u, mse_v, whole_bits - residual, residual, residual_mse, blocks)
        whole_coded_qp = None if math.isnan(coded_qp) else int(coded_qp)
        return Outcome(
            whole_bits, int(qp), lambda_, mse, prediction_mse, whole_coded_qp, frame, details
        )

    def _frame(self, samples: NDArray[np.uint16]) -> Frame:
        """The reconstruction at the source's depth, so that an allocator can compare the two."""
        depth = self.format.bit_depth
        if self.sequence.bit_depth != depth:
            scaled = rescaled(samples, self.sequence.bit_depth, depth)
            samples = scaled.round().clip(max=2**depth - 1).astype(np.uint16)
        return self.format.unpack(samples.astype("u1" if depth == 8 else "<u2").tobytes())

    def _blocks(self, values: NDArray[np.int16], pocs: list[int]) -> Blocks:
        grid = (-(-length // Blocks.SIDE) for length in (self.format.height, self.format.width))
        values = values.reshape(*grid, -1)
        by_list = values[..., 3:].reshape(*values.shape[:2], 2, 3)
        distinct = list(dict.fromkeys(pocs))
        references = np.array([*map(distinct.index, pocs), -1], np.int16)[by_list[..., 0]]
        return Blocks(values[..., 0], values[..., 1], values[..., 2], references, by_list[..., 1:])


def ctu_maps(messages: Sequence[Message]) -> CtuMaps:
    """From a picture's CTU and CTU_DONE messages. With tiles, they are not in raster order."""
    outcomes = {
        asked.values[3]: done.values
        for asked, done in pairwise(messages)
        if done.topic == Topic.CTU_DONE
    }
    in_order = [outcomes[index] for index in sorted(outcomes)]
    return {"bits": [each[0] for each in in_order], "qp": [each[1] for each in in_order]}


def cpu_seconds(picture_done: Message) -> float:
    return picture_done.values[-1]


def _reference_pocs(picture: Message) -> list[int]:
    """List 0, then list 1."""
    count = int(picture.values[_FIRST_REFERENCE - 1])
    return list(map(int, picture.values[_FIRST_REFERENCE : _FIRST_REFERENCE + count]))


def _proposal(values: Sequence[float]) -> Proposal:
    return Proposal(int(values[0]), int(values[1]), max(_LEAST_LAMBDA, values[2]))
