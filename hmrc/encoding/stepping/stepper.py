"""One pass over a clip, a decision at a time: the allocator is asked, and the encoder is told."""

import copy
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from hmrc.allocators import Allocator, Ctu, Outcome, Picture
from hmrc.allocators.interface import Note, take_notes
from hmrc.allocators.registry import allocator_errors, allocator_failure
from hmrc.encoders import CtuMaps, LiveSession, ValidDecision
from hmrc.encoding.channel.sender import Sender
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.settings import OverChannel
from hmrc.encoding.stepping.decisions import BadDecisionError, DecisionRules
from hmrc.errors import HmrcError

_Result = TypeVar("_Result")


class Exchange(NamedTuple):
    """All that passed between the allocator and the encoder about one picture or CTU."""

    subject: Picture | Ctu
    decision: ValidDecision
    outcome: Outcome
    notes: dict[str, Note]
    delay_ms: float | None = None  # of a picture, over a channel
    ctu_maps: CtuMaps | None = None  # of a picture, in place of exchanges about its CTUs


Listener = Callable[[Exchange], None]  # it hears of a picture's CTUs, and then of the picture


def code_whole_pass(encode_pass: EncodePass, folder: Path, listener: Listener) -> float:
    """For a pass whose stream is not wanted. Returns the encoder's CPU seconds."""
    with closing(encode_pass.encoder.open(encode_pass.request, folder)) as session:
        assert isinstance(session, LiveSession)
        stepper = Stepper(encode_pass, session, listener)
        while stepper.picture:
            stepper.step()
        return session.cpu_seconds


class Stepper:
    """Between calls, the encoder waits at `ctu` if there is one, or else before `picture`.

    The allocator is asked at every step. A decision that is passed in overrules its answer.
    """

    def __init__(
        self,
        encode_pass: EncodePass,
        session: LiveSession,
        listener: Listener,
        maps_suffice: bool = False,
    ) -> None:
        """If `maps_suffice` for the listener, it may get `Exchange.ctu_maps`, which is faster."""
        self.encode_pass, self.session, self._listener = encode_pass, session, listener
        self._maps_suffice = maps_suffice
        goal, format = encode_pass.goal, encode_pass.request.format
        self._rules = DecisionRules(format, encode_pass.sequence, has_delta_qp=goal is not None)
        self._sender = Sender(goal.channel, format.fps) if isinstance(goal, OverChannel) else None
        self._newest = (0, 0)  # the view, and its latest frame that the encoder has reached
        self.picture: Picture | None = None
        self.ctu: Ctu | None = None
        self.outcome: Outcome | None = None  # of the last picture
        self.delay_ms: float | None = None  # its delay, over a channel
        self._await_picture()

    def check(self, decision: object, allocator_name: str = "") -> ValidDecision:
        """Check a decision for the CTU or picture that the encoder waits at."""
        picture = self.picture
        assert picture
        try:
            if self.ctu:
                return self._rules.for_ctu(decision)
            clip = self.encode_pass.request.views[picture.view]
            return self._rules.for_picture(decision, lambda: clip.frame(picture.frame))
        except BadDecisionError as error:
            place = f"frame {picture.frame}" + (f", CTU {self.ctu.index}" if self.ctu else "")
            if allocator_name:
                raise HmrcError(f"allocator {allocator_name}, {place}: answered {error}") from None
            raise HmrcError(f"{place}: was given {error}") from None

    def step(self, decision: ValidDecision | None = None) -> Outcome:
        """Code the CTU that the encoder waits at, or else the whole picture."""
        if self.ctu:
            return self._step_ctu(decision)
        self.step_into(decision, waits_at_ctus=False)
        while self.ctu:
            self._step_ctu(None)
        assert self.outcome
        return self.outcome

    def step_into(self, decision: ValidDecision | None = None, waits_at_ctus: bool = True) -> None:
        """Decide the picture, and go on to its first CTU."""
        allocator = self.encode_pass.allocator
        allocator._try_out = lambda decisions: self.session.try_out(
            [self.check(each, self.encode_pass.name) for each in decisions]
        )
        try:
            answer = self._ask(allocator.decide_picture, self.picture)
        finally:
            del allocator._try_out
        self._decision, self._notes = decision or answer, take_notes(allocator)
        has_hook = _is_overridden(allocator, "decide_ctu")
        self._asks_ctus = has_hook and self._rules.has_delta_qp and not answer.ctus
        self._follows_ctu_answers = self._asks_ctus and decision is None
        # The encoder is faster if it need not wait for an answer at every CTU.
        self.session.decide_picture(self._decision, waits_at_ctus or self._follows_ctu_answers)
        self._call(allocator.while_coding, self.picture)
        has_decisions = waits_at_ctus or self._asks_ctus or self._decision.ctus
        if self._maps_suffice and not (has_decisions or _is_overridden(allocator, "learn_ctu")):
            self._end_picture(*self.session.finish_picture())
        else:
            self._await_ctu()

    def branch(self, folder: Path, listener: Listener) -> "Stepper":
        """A copy with an allocator and a session of its own. The caller must close that session."""
        twin, allocator = copy.copy(self), self.encode_pass.allocator
        with allocator_errors(self.encode_pass.name):
            twins_allocator = copy.deepcopy(allocator, {id(allocator.job): allocator.job})
        twins_allocator.job = allocator.job
        twin.encode_pass = copy.copy(self.encode_pass)
        twin.encode_pass.allocator = twins_allocator
        twin.session, twin._listener = self.session.branch(folder), listener
        return twin

    def _await_picture(self) -> None:
        self.picture = picture = self.session.next_picture()
        if picture:
            self._newest = max(self._newest, picture.id)
            self.encode_pass.source_access.newest_frame = self._newest[1]
        if picture and self._sender:
            self.picture = replace(picture, queue=self._sender.at(picture.frame).queue)

    def _await_ctu(self) -> None:
        assert self.picture
        if isinstance(found := self.session.next_ctu(self.picture), Ctu):
            self.ctu = found
        else:
            self._end_picture(found)

    def _end_picture(self, outcome: Outcome, ctu_maps: CtuMaps | None = None) -> None:
        assert self.picture
        self.ctu, self.outcome = None, outcome
        allocator = self.encode_pass.allocator
        self._call(allocator.learn_picture, self.picture, self.outcome)
        notes = self._notes | take_notes(allocator)
        if self._sender:
            self._sender = self._sender.at(self.picture.frame).after(self.outcome.bits)
            self.delay_ms = self._sender.delay_ms(self.picture.frame)
        self._listener(
            Exchange(self.picture, self._decision, outcome, notes, self.delay_ms, ctu_maps)
        )
        self._await_picture()

    def _step_ctu(self, decision: ValidDecision | None) -> Outcome:
        assert self.ctu
        allocator, planned = self.encode_pass.allocator, self._decision.ctus
        answer = self._ask(allocator.decide_ctu, self.ctu) if self._asks_ctus else None
        if decision is None and self._follows_ctu_answers:
            decision = answer
        decision = decision or (planned[self.ctu.index] if planned else ValidDecision())
        outcome = self.session.code_ctu(decision)
        self._call(allocator.learn_ctu, self.ctu, outcome)
        self._listener(Exchange(self.ctu, decision, outcome, take_notes(allocator)))
        self._await_ctu()
        return outcome

    def _ask(self, hook: Callable[..., object], subject: object) -> ValidDecision:
        return self.check(self._call(hook, subject), self.encode_pass.name)

    def _call(self, hook: Callable[..., _Result], *arguments: object) -> _Result:
        try:
            return hook(*arguments)
        except (Exception, SystemExit) as error:
            raise allocator_failure(self.encode_pass.name, error) from error


def _is_overridden(allocator: Allocator, hook: str) -> bool:
    return getattr(getattr(allocator, hook), "__func__", None) is not getattr(Allocator, hook)
