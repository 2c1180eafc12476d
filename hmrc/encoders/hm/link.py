"""A running HM that waits for decisions, and the copies that it forks of itself."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoders.hm.protocol import VERSION, Answer, Link, Message, Topic
from hmrc.encoders.request import Features
from hmrc.errors import HmrcError
from hmrc.process import running


class LinkedProcess:
    """It must be closed. If this process dies first, HM stops and removes the scratch folder."""

    def __init__(self, invocation: Invocation) -> None:
        self.invocation, self.link = invocation, Link()
        self._process: subprocess.Popen[bytes] | None = None  # None for a copy: HM is its parent
        self._copy_pid: int | None = None
        self.has_finished = False  # if so, HM waits for an answer before it exits
        self._stack = ExitStack()
        self._stack.callback(self.link.close)

    @classmethod
    def start(
        cls, invocation: Invocation, features: Features, scratch: Path | None
    ) -> "LinkedProcess":
        encoder = cls(invocation)
        with encoder._stack as stack:
            with encoder.link.far_end as far_end:
                options = [f"--LinkFd={far_end.fileno()}", f"--LinkScratch={scratch or ''}"]
                process = running(
                    invocation.prepare() + options, invocation.log, [far_end.fileno()]
                )
                encoder._process = stack.enter_context(process)
            if greeting := encoder.link.receive():
                if (version := greeting.values[0]) != VERSION:
                    raise HmrcError(f"the encoder speaks link version {version:g}, not {VERSION}")
                encoder.link.answer([features.reconstruction, features.details])
            encoder._stack = stack.pop_all()
        return encoder

    def receive(self) -> Message | None:
        """None when HM has finished or failed."""
        self._await_fork()
        message = self.link.receive()
        self.has_finished = bool(message and message.topic == Topic.FINISHED)
        return None if self.has_finished else message

    def trial(self) -> "LinkedProcess":
        """A copy that writes no file, and ends after one picture."""
        return self._fork(Answer.TRIAL, self.invocation, [])

    def branch(self, folder: Path) -> "LinkedProcess":
        """A copy that goes on in `folder`, with copies of the files written so far."""
        own, other = self.invocation, replace(self.invocation, folder=folder)
        written = [(own.stream, other.stream), (own.recon, other.recon), (own.log, other.log)]
        opened = [(own.clip.path, os.O_RDONLY)] * 2
        for old, new in written:
            shutil.copyfile(old, new)
            opened += [(old, os.O_RDONLY), (new, os.O_WRONLY)]
        with ExitStack() as stack:
            fds = []
            for path, mode in opened:
                fds.append(os.open(path, mode))
                stack.callback(os.close, fds[-1])
            copy = self._fork(Answer.BRANCH, other, fds)
        copy._await_fork()  # otherwise this process could be closed before it has forked
        return copy

    def end(self) -> None:
        """After the last message: let HM exit, and raise if it has failed."""
        self._let_exit()
        if self._process is None:
            source = self.invocation.clip.source
            raise HmrcError(f"HM on {source} failed: a copy of it ended early, or could not start")
        self.invocation.check_exit("HM", self._process)

    def close(self) -> None:
        with self._stack:
            self._let_exit()

    def _let_exit(self) -> None:
        if self.has_finished:
            self.has_finished = False
            self.link.answer([])
            self.link.has_ended(wait=True)

    def _fork(self, kind: Answer, invocation: Invocation, fds: list[int]) -> "LinkedProcess":
        copy = LinkedProcess(invocation)
        copy._stack.callback(copy._kill_copy)
        with copy.link.far_end as far_end:
            self.link.answer([kind], fds=[*fds, far_end.fileno()])
        return copy

    def _await_fork(self) -> None:
        if not (self._process or self._copy_pid) and (forked := self.link.receive()):
            self._copy_pid = int(forked.values[0])

    def _kill_copy(self) -> None:
        self._await_fork()
        # As long as the copy holds its socket it is alive, so its process id cannot be reused.
        if self._copy_pid and not self.link.has_ended(wait=False):
            with suppress(ProcessLookupError):
                os.kill(self._copy_pid, signal.SIGKILL)
            self.link.has_ended(wait=True)
