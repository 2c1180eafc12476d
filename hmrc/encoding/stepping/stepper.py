"""One pass over a clip, a decision at a time: HM codes each view in turn, under one allocator."""

import copy
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

from hmrc.allocators import Allocator, Ctu, Outcome, Picture
from hmrc.allocators.interface import Note, take_notes
from hmrc.allocators.registry import allocator_errors, allocator_failure
from hmrc.encoders.hm.build import encoder_path
from hmrc.encoders.hm.link import LinkedEncoder
from hmrc.encoders.hm.protocol import Message, Topic
from hmrc.encoding.channel.sender import Sender
from hmrc.encoding.passes import RateControl
from hmrc.encoding.protocol import MessageReader, cpu_seconds
from hmrc.encoding.settings import Coding, OverChannel
from hmrc.encoding.stepping.decisions import BadDecisionError, Checked, DecisionRules
from hmrc.encoding.verification.views import VPS_EXTENSION_BITS, join_runs, view_runs
from hmrc.errors import HmrcError
from hmrc.files import usable_cores
from hmrc.video import Clip

_Result = TypeVar("_Result")


class Exchange(NamedTuple):
    """All that passed about one picture or CTU."""

    subject: Picture | Ctu
    decision: Checked
    outcome: Outcome
    notes: dict[str, Note]
    delay_ms: float | None = None  # of a picture, over a channel


Listener = Callable[[Exchange], None]  # hears of a picture's CTUs, then of the picture


@dataclass(frozen=True)
class CodedFiles:
    stream: Path
    recons: list[Path]  # of each view


def code_views(
    views: Sequence[Clip],
    rate_control: RateControl,
    coding: Coding,
    folder: Path,
    listener: Listener,
) -> None:
    """A whole pass, of which only what the listener hears is wanted."""
    with closing(Stepper(views, rate_control, coding, folder, listener)) as stepper:
        stepper.start()
        while stepper.picture:
            stepper.step()


class Stepper:
    """Between calls, HM waits at `ctu` if there is one, or else before `picture`.

    The allocator is asked at every step. A decision that is passed in overrules its answer.
    """

    def __init__(
        self,
        views: Sequence[Clip],
        rate_control: RateControl,
        coding: Coding,
        folder: Path,
        listener: Listener,
    ) -> None:
        self.rate_control, self._listener, self._folder = rate_control, listener, folder
        self._runs = view_runs(encoder_path(), views, rate_control.config, coding, folder)
        self._reader = MessageReader(views[0].format, rate_control)
        self._rules = DecisionRules(views[0].format, rate_control)
        self._encoder: LinkedEncoder | None = None
        goal, fps = rate_control.goal, views[0].format.fps
        self._sender = Sender(goal.channel, fps) if isinstance(goal, OverChannel) else None
        self._views, self._view = views, 0
        self._trial_cpu_seconds = 0.0
        self.picture: Picture | None = None
        self.ctu: Ctu | None = None
        self.outcome: Outcome | None = None  # of the last picture
        self.delay_ms: float | None = None  # its delay, over a channel

    @property
    def unreaped_cpu_seconds(self) -> float:
        """The part of HM's time that the system does not count among this process's children."""
        return self._trial_cpu_seconds + self._own_cpu_seconds

    def start(self, scratch: Path | None = None) -> None:
        """HM removes `scratch` if this process is killed."""
        wishes = self.rate_control.wants_reconstruction, self.rate_control.wants_details
        self._encoder = LinkedEncoder.start(self._runs[self._view], wishes, scratch)
        self._scratch, self._own_cpu_seconds = scratch, 0.0
        self._coded_count = self._newest_frame = 0
        self._await_picture()

    def check(self, decision: object, culprit: str = "") -> Checked:
        """For the CTU or picture in hand."""
        assert self.picture
        try:
            if self.ctu:
                return self._rules.for_ctu(decision)
            original = partial(self._views[self._view].frame, self.picture.frame)
            return self._rules.for_picture(decision, original)
        except BadDecisionError as error:
            place = f"frame {self.picture.frame}" + (f", CTU {self.ctu.index}" if self.ctu else "")
            culprit = (
                f"allocator {culprit}, {place}: answered" if culprit else f"{place}: was given"
            )
            raise HmrcError(f"{culprit} {error}") from None

    def step(self, decision: Checked | None = None) -> Outcome:
        """Code the CTU in hand, or else the whole picture."""
        if self.ctu:
            return self._step_ctu(decision)
        self.step_into(decision, waits_at_ctus=False)
        while self.ctu:
            self._step_ctu(None)
        assert self.outcome
        return self.outcome

    def step_into(self, decision: Checked | None = None, waits_at_ctus: bool = True) -> None:
        """Decide the picture, and go on to its first CTU."""
        allocator = self.rate_control.allocator
        allocator._try_out = lambda decisions: self.try_out(
            [self.check(each, self.rate_control.name) for each in decisions]
        )
        try:
            answer = self._ask(allocator.decide_picture, self.picture)
        finally:
            del allocator._try_out
        self._decision, self._notes = decision or answer, take_notes(allocator)
        has_hook = type(allocator).decide_ctu is not Allocator.decide_ctu
        self._asks_ctus = has_hook and self.rate_control.goal is not None and not answer.ctus
        self._heeds_ctus = self._asks_ctus and decision is None
        # Otherwise HM need not wait for an answer at every CTU.
        self._waits_at_ctus = waits_at_ctus or self._heeds_ctus
        self._running.link.answer(*self._decision.picture_answers(self._waits_at_ctus))
        self._call(allocator.while_coding, self.picture)
        self._await_ctu()

    def try_out(self, decisions: Iterable[Checked]) -> list[Outcome]:
        outcomes, cores = [], usable_cores()
        running: deque[LinkedEncoder] = deque()
        with ExitStack() as stack:
            for decision in decisions:
                if len(running) == cores:
                    outcomes.append(self._trial_outcome(running.popleft()))
                running.append(stack.enter_context(closing(self._running.trial())))
                running[-1].link.answer(*decision.picture_answers(waits_at_ctus=False))
            return outcomes + list(map(self._trial_outcome, running))

    def branch(self, folder: Path, listener: Listener) -> "Stepper":
        twin, allocator = copy.copy(self), self.rate_control.allocator
        with allocator_errors(self.rate_control.name):
            twins_allocator = copy.deepcopy(allocator, {id(allocator.job): allocator.job})
        twins_allocator.job = allocator.job
        twin.rate_control = replace(self.rate_control, allocator=twins_allocator)
        twin._encoder = self._running.branch(folder)
        twin._runs, twin._listener = [twin._encoder.invocation], listener
        return twin

    def coded_files(self) -> CodedFiles:
        runs = self._runs
        stream = runs[0].stream if len(runs) == 1 else join_runs(runs, self._folder)
        return CodedFiles(stream, [run.recon for run in runs])

    def close(self) -> None:
        encoder, self._encoder = self._encoder, None
        if encoder:
            encoder.close()

    @property
    def _running(self) -> LinkedEncoder:
        assert self._encoder
        return self._encoder

    def _await_picture(self) -> None:
        self.picture = None
        if message := self._running.receive():
            self._question = message
            self.picture = self._reader.picture(message, self._view, self._sender)
            self._newest_frame = max(self._newest_frame, self.picture.frame)
            self.rate_control.foresight.newest_frame = self._newest_frame
        elif not self._running.has_finished or self._coded_count < self._runs[0].clip.frame_count:
            _fail(self._running)
        elif self._view + 1 < len(self._runs):
            self._running.end()
            self.close()
            self._view += 1
            self.start(self._scratch)

    def _await_ctu(self) -> None:
        assert self.picture
        message = self._running.receive() or _fail(self._running)
        if message.topic == Topic.CTU:
            self.ctu = self._reader.ctu(message, self.picture)
            return
        self.ctu, self.outcome = None, self._picture_outcome(message)
        self._own_cpu_seconds += cpu_seconds(message)
        self._coded_count += 1
        allocator = self.rate_control.allocator
        self._call(allocator.learn_picture, self.picture, self.outcome)
        notes = self._notes | take_notes(allocator)
        if self._sender:
            self._sender = self._sender.at(self.picture.frame).after(self.outcome.bits)
            self.delay_ms = self._sender.delay_ms(self.picture.frame)
        self._listener(Exchange(self.picture, self._decision, self.outcome, notes, self.delay_ms))
        self._await_picture()

    def _step_ctu(self, decision: Checked | None) -> Outcome:
        assert self.ctu
        allocator, planned = self.rate_control.allocator, self._decision.ctus
        answer = self._ask(allocator.decide_ctu, self.ctu) if self._asks_ctus else None
        if decision is None and self._heeds_ctus:
            decision = answer
        decision = decision or (planned[self.ctu.index] if planned else Checked())
        if self._waits_at_ctus:
            self._running.link.answer(decision.values())
        message = self._running.receive() or _fail(self._running)
        outcome = self._reader.ctu_outcome(message)
        self._call(allocator.learn_ctu, self.ctu, outcome)
        self._listener(Exchange(self.ctu, decision, outcome, take_notes(allocator)))
        self._await_ctu()
        return outcome

    def _trial_outcome(self, trial: LinkedEncoder) -> Outcome:
        with closing(trial):
            while (message := trial.receive() or _fail(trial)).topic != Topic.PICTURE_DONE:
                pass
        self._trial_cpu_seconds += cpu_seconds(message)
        return self._picture_outcome(message)

    def _picture_outcome(self, message: Message) -> Outcome:
        """What joining the views will add to the stream is charged to its first picture."""
        is_charged = len(self._runs) > 1 and self._view == self._coded_count == 0
        return self._reader.picture_outcome(
            message, self._question, VPS_EXTENSION_BITS * is_charged
        )

    def _ask(self, hook: Callable[..., object], subject: object) -> Checked:
        return self.check(self._call(hook, subject), self.rate_control.name)

    def _call(self, hook: Callable[..., _Result], *arguments: object) -> _Result:
        try:
            return hook(*arguments)
        except (Exception, SystemExit) as error:
            raise allocator_failure(self.rate_control.name, error) from error


def _fail(encoder: LinkedEncoder) -> NoReturn:
    encoder.end()
    raise HmrcError(f"{encoder.invocation.clip.source}: HM ended before it had coded every frame")
