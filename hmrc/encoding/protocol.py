"""The link's messages, as the pictures, CTUs and outcomes that an allocator is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Blocks, Ctu, Details, Outcome, Picture, PictureId, Proposal
from hmrc.encoders.hm.protocol import Message
from hmrc.encoding.channel.sender import Sender
from hmrc.encoding.passes import RateControl
from hmrc.metrics.psnr import rescaled
from hmrc.video import Frame, VideoFormat

_SLICE_TYPES: tuple[Literal["B", "P", "I"], ...] = ("B", "P", "I")
_FIRST_REFERENCE = 7


@dataclass(frozen=True)
class MessageReader:
    format: VideoFormat
    rate_control: RateControl

    def picture(self, message: Message, view: int, sender: Sender | None) -> Picture:
        frame, slice_type, level = map(int, message.values[3:6])
        pocs = _reference_pocs(message)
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
            queue=sender.at(frame).queue if sender else None,
        )

    def ctu(self, message: Message, picture: Picture) -> Ctu:
        index, size = int(message.values[3]), self.rate_control.config.ctu_size
        row, column = divmod(index, -(-self.format.width // size))
        x, y = column * size, row * size
        width, height = min(size, self.format.width - x), min(size, self.format.height - y)
        return Ctu(picture, index, x, y, width, height, _proposal(message.values))

    def ctu_outcome(self, message: Message) -> Outcome:
        return self._outcome(message.values, 0, None, None)

    def picture_outcome(self, message: Message, question: Message, added_bits: int) -> Outcome:
        """`question` is the message that announced the picture."""
        samples, frame, blocks = np.frombuffer(message.samples, np.uint16), None, None
        if self.rate_control.wants_reconstruction:
            count = self.format.frame_bytes // (1 if self.format.bit_depth == 8 else 2)
            frame, samples = self._frame(samples[:count]), samples[count:]
        if self.rate_control.wants_details:
            blocks = self._blocks(samples.view(np.int16), _reference_pocs(question))
        return self._outcome(message.values, added_bits, frame, blocks)

    def _outcome(
        self, values: Sequence[float], added_bits: int, frame: Frame | None, blocks: Blocks | None
    ) -> Outcome:
        bits, qp, lambda_, mse, prediction_mse, coded_qp = values[:6]
        whole_bits, details = int(bits) + added_bits, None
        if self.rate_control.wants_details:
            mse_u, mse_v, residual_bits, residual_mse = values[6:10]
            residual = min(int(residual_bits), whole_bits)
            details = Details(mse_u, mse_v, whole_bits - residual, residual, residual_mse, blocks)
        whole_coded_qp = None if math.isnan(coded_qp) else int(coded_qp)
        return Outcome(
            whole_bits, int(qp), lambda_, mse, prediction_mse, whole_coded_qp, frame, details
        )

    def _frame(self, samples: NDArray[np.uint16]) -> Frame:
        """At the source's depth, so that an allocator can compare the two."""
        depth = self.format.bit_depth
        scaled = rescaled(samples, self.rate_control.config.bit_depth, depth)
        words = scaled.round().clip(max=2**depth - 1).astype("u1" if depth == 8 else "<u2")
        return self.format.unpack(words.tobytes())

    def _blocks(self, values: NDArray[np.int16], pocs: list[int]) -> Blocks:
        grid = (-(-length // Blocks.SIDE) for length in (self.format.height, self.format.width))
        values = values.reshape(*grid, -1)
        by_list = values[..., 3:].reshape(*values.shape[:2], 2, 3)
        distinct = list(dict.fromkeys(pocs))
        references = np.array([*map(distinct.index, pocs), -1], np.int16)[by_list[..., 0]]
        return Blocks(values[..., 0], values[..., 1], values[..., 2], references, by_list[..., 1:])


def cpu_seconds(picture_done: Message) -> float:
    return picture_done.values[-1]


def _reference_pocs(picture: Message) -> list[int]:
    """List 0, then list 1."""
    count = int(picture.values[_FIRST_REFERENCE - 1])
    return list(map(int, picture.values[_FIRST_REFERENCE : _FIRST_REFERENCE + count]))


def _proposal(values: Sequence[float]) -> Proposal:
    return Proposal(int(values[0]), int(values[1]), values[2])
