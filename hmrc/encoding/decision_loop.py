"""The exchange between a running HM and an allocator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from hmrc.allocators import Allocator, Ctu, Outcome, Picture, PictureId, Proposal
from hmrc.allocators.interface import Note, take_notes
from hmrc.allocators.registry import allocator_failure
from hmrc.encoding import decisions
from hmrc.encoding.rate_control import RateControl
from hmrc.errors import HmrcError
from hmrc.hm.invocation import Invocation
from hmrc.hm.link import Link, Message
from hmrc.metrics.psnr import rescaled
from hmrc.video import Frame

_SLICE_TYPES: tuple[Literal["B", "P", "I"], ...] = ("B", "P", "I")
_Result = TypeVar("_Result")


class Exchange(NamedTuple):
    """All that passed about one picture or CTU."""

    subject: Picture | Ctu
    decision: decisions.Checked
    outcome: Outcome
    notes: dict[str, Note]


Listener = Callable[[Exchange], None]  # hears of a picture's CTUs, then of the picture


def run_linked(
    run: Invocation, view: int, rate_control: RateControl, listener: Listener, added_bits: int = 0
) -> None:
    """`added_bits` will be added to HM's stream later, and are charged to its first picture."""
    with run.linked() as link:
        _DecisionLoop(link, run, view, rate_control, listener).run(added_bits)


class _DecisionLoop:
    def __init__(
        self, link: Link, run: Invocation, view: int, rate_control: RateControl, listener: Listener
    ) -> None:
        self._link, self._view, self._listener = link, view, listener
        self._name, self._allocator = rate_control.name, rate_control.allocator
        self._min_qp, self._blocks_per_ctu = rate_control.min_qp, rate_control.blocks_per_ctu
        self._foresight, self._newest_frame = rate_control.foresight, 0
        self._ctu_size = run.config.ctu_size
        self._format, self._coded_depth = run.clip.format, run.config.bit_depth
        # Otherwise HM need not wait for an answer at every CTU.
        overrides = type(self._allocator).decide_ctu is not Allocator.decide_ctu
        self._answers_ctus = overrides and rate_control.bitrate_bps > 0

    def run(self, added_bits: int) -> None:
        wishes = self._answers_ctus, self._allocator.needs_reconstruction
        for kind, values, samples in self._link.messages(*wishes):
            if kind == Message.CTU:
                self._decide_ctu(values)
            elif kind == Message.CTU_DONE:
                self._learn_ctu(_outcome(values, None))
            elif kind == Message.PICTURE:
                self._decide_picture(values)
            else:
                outcome = _outcome(values, self._frame(samples) if samples else None)
                self._learn_picture(replace(outcome, bits=outcome.bits + added_bits))
                added_bits = 0

    def _decide_picture(self, values: Sequence[float]) -> None:
        frame, slice_type, level, reference_count = map(int, values[3:7])
        pocs = dict.fromkeys(map(int, values[7 : 7 + reference_count]))
        # A reference of the same instant is the base view's picture.
        references = tuple(PictureId(0 if poc == frame else self._view, poc) for poc in pocs)
        self._picture = Picture(
            view=self._view,
            frame=frame,
            type=_SLICE_TYPES[slice_type],
            level=level,
            references=references,
            pixels=self._format.pixels,
            ctu_hadamard_costs=np.array(values[7 + reference_count :]),
            proposal=_proposal(values),
        )
        self._newest_frame = max(self._newest_frame, frame)
        self._foresight.newest_frame = self._newest_frame
        decision = self._call(self._allocator.decide_picture, self._picture)
        self._picture_decision = self._answer(decision, None)
        self._picture_notes = take_notes(self._allocator)

    def _decide_ctu(self, values: Sequence[float]) -> None:
        index, size = int(values[3]), self._ctu_size
        row, column = divmod(index, -(-self._format.width // size))
        x, y = column * size, row * size
        width, height = min(size, self._format.width - x), min(size, self._format.height - y)
        self._ctu = Ctu(self._picture, index, x, y, width, height, _proposal(values))
        self._ctu_decision: decisions.Checked = None
        if self._answers_ctus:
            decision = self._call(self._allocator.decide_ctu, self._ctu)
            self._ctu_decision = self._answer(decision, index)

    def _learn_ctu(self, outcome: Outcome) -> None:
        self._call(self._allocator.learn_ctu, self._ctu, outcome)
        notes = take_notes(self._allocator)
        self._listener(Exchange(self._ctu, self._ctu_decision, outcome, notes))

    def _learn_picture(self, outcome: Outcome) -> None:
        self._call(self._allocator.learn_picture, self._picture, outcome)
        notes = self._picture_notes | take_notes(self._allocator)
        self._listener(Exchange(self._picture, self._picture_decision, outcome, notes))

    def _call(self, hook: Callable[..., _Result], *arguments: object) -> _Result:
        try:
            return hook(*arguments)
        except (Exception, SystemExit) as error:
            raise allocator_failure(self._name, error) from error

    def _answer(self, decision: object, ctu: int | None) -> decisions.Checked:
        block_count = 1 if ctu is None else self._blocks_per_ctu
        try:
            checked = decisions.check(decision, self._min_qp, block_count)
        except decisions.BadDecisionError as error:
            place = f"frame {self._picture.frame}" + ("" if ctu is None else f", CTU {ctu}")
            raise HmrcError(f"allocator {self._name}, {place}: answered {error}") from None
        self._link.answer(decisions.on_the_link(checked))
        return checked

    def _frame(self, samples: bytes) -> Frame:
        """At the source's depth, so that an allocator can compare the two."""
        depth = self._format.bit_depth
        scaled = rescaled(np.frombuffer(samples, np.uint16), self._coded_depth, depth)
        words = scaled.round().clip(max=2**depth - 1).astype("u1" if depth == 8 else "<u2")
        return self._format.unpack(words.tobytes())


def _proposal(values: Sequence[float]) -> Proposal:
    return Proposal(int(values[0]), int(values[1]), values[2])


def _outcome(values: Sequence[float], reconstruction: Frame | None) -> Outcome:
    bits, qp, lambda_, mse, prediction_mse, coded_qp = values
    whole_coded_qp = None if math.isnan(coded_qp) else int(coded_qp)
    return Outcome(int(bits), int(qp), lambda_, mse, prediction_mse, whole_coded_qp, reconstruction)
