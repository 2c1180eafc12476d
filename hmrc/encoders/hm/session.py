"""The patched HM at work: it codes each view in turn, and waits for decisions on the link."""

import copy
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NoReturn

from hmrc.allocators import Ctu, Outcome, Picture
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.link import LinkedProcess
from hmrc.encoders.hm.protocol import (
    Message,
    MessageReader,
    Topic,
    cpu_seconds,
    ctu_maps,
    decision_values,
    picture_answers,
)
from hmrc.encoders.hm.views import VPS_EXTENSION_BITS, join_runs, view_runs
from hmrc.encoders.interface import CodedFiles, CtuMaps, LiveSession, ValidDecision
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError
from hmrc.files import usable_cores


class HmSession(LiveSession):
    def __init__(
        self, binary: Path, request: Request, config: Config, folder: Path, scratch: Path | None
    ) -> None:
        self._runs = view_runs(binary, request, config, folder)
        self._reader = MessageReader(
            request.format, config.sequence(), request.features, request.first_coded_frame
        )
        self._folder, self._scratch = folder, scratch
        self.cpu_seconds = self.unreaped_cpu_seconds = 0.0
        self._start(view=0)

    def next_picture(self) -> Picture | None:
        if message := self._hm.receive():
            self._announcement = message
            return self._reader.picture(message, self._view)
        if not self._hm.has_finished or self._coded_count < self._runs[0].clip.frame_count:
            _fail(self._hm)
        if self._view + 1 == len(self._runs):
            return None
        self._hm.end()
        self._hm.close()
        self.unreaped_cpu_seconds -= self._view_cpu_seconds  # that process has now been waited for
        self._start(self._view + 1)
        return self.next_picture()

    def decide_picture(self, decision: ValidDecision, waits_at_ctus: bool) -> None:
        self._waits_at_ctus = waits_at_ctus
        self._hm.link.answer(*picture_answers(decision, waits_at_ctus))

    def next_ctu(self, picture: Picture) -> Ctu | Outcome:
        message = self._hm.receive() or _fail(self._hm)
        if message.topic == Topic.CTU:
            return self._reader.ctu(message, picture)
        return self._count_picture(message)

    def code_ctu(self, decision: ValidDecision) -> Outcome:
        # HM asks again about a CTU that overflows its slice, and codes it anew in the next one.
        while True:
            if self._waits_at_ctus:
                self._hm.link.answer(decision_values(decision))
            if (message := self._hm.receive() or _fail(self._hm)).topic != Topic.CTU:
                return self._reader.ctu_outcome(message)

    def finish_picture(self) -> tuple[Outcome, CtuMaps]:
        *of_ctus, done = _rest_of_picture(self._hm)
        return self._count_picture(done), ctu_maps(of_ctus)

    def try_out(self, decisions: Iterable[ValidDecision]) -> list[Outcome]:
        outcomes, cores = [], usable_cores()
        running: deque[LinkedProcess] = deque()
        with ExitStack() as stack:
            for decision in decisions:
                if len(running) == cores:
                    outcomes.append(self._trial_outcome(running.popleft()))
                running.append(stack.enter_context(closing(self._hm.trial())))
                running[-1].link.answer(*picture_answers(decision, waits_at_ctus=False))
            return outcomes + list(map(self._trial_outcome, running))

    def branch(self, folder: Path) -> "HmSession":
        twin = copy.copy(self)
        twin._hm = self._hm.branch(folder)
        twin._runs = [twin._hm.invocation]
        return twin

    def files(self) -> CodedFiles:
        runs = self._runs
        stream = runs[0].stream if len(runs) == 1 else join_runs(runs, self._folder)
        return CodedFiles(stream, [run.recon for run in runs])

    def close(self) -> None:
        self._hm.close()

    def _start(self, view: int) -> None:
        self._view, self._coded_count, self._view_cpu_seconds = view, 0, 0.0
        self._hm = LinkedProcess.start(self._runs[view], self._reader.features, self._scratch)

    def _trial_outcome(self, trial: LinkedProcess) -> Outcome:
        with closing(trial):
            return self._picture_outcome(_rest_of_picture(trial)[-1])

    def _count_picture(self, message: Message) -> Outcome:
        outcome = self._picture_outcome(message)
        self._view_cpu_seconds += cpu_seconds(message)
        self._coded_count += 1
        return outcome

    def _picture_outcome(self, message: Message) -> Outcome:
        self.cpu_seconds += cpu_seconds(message)
        self.unreaped_cpu_seconds += cpu_seconds(message)
        # The bits that joining the views will add to the stream are charged to its first picture.
        is_charged = len(self._runs) > 1 and self._view == self._coded_count == 0
        added_bits = VPS_EXTENSION_BITS * is_charged
        return self._reader.picture_outcome(message, self._announcement, added_bits)


def _rest_of_picture(hm: LinkedProcess) -> list[Message]:
    messages = [hm.receive() or _fail(hm)]
    while messages[-1].topic != Topic.PICTURE_DONE:
        messages.append(hm.receive() or _fail(hm))
    return messages


def _fail(hm: LinkedProcess) -> NoReturn:
    hm.end()
    raise HmrcError(f"{hm.invocation.clip.source}: HM ended before it had coded every frame")
