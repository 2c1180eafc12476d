"""An encode that the caller's own loop drives."""

import io
import os
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hmrc.allocators import Ctu, Decision, Job, Outcome, Picture
from hmrc.encoders import Ability, Coding, Features, ValidDecision, encoder_for
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.pipeline import Encode
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Control, Outputs
from hmrc.encoding.stepping.journal import read_trace_file
from hmrc.encoding.stepping.stepper import Stepper
from hmrc.errors import HmrcError
from hmrc.video import Clip

if TYPE_CHECKING:
    import pandas as pd

File = str | os.PathLike[str]


class _Default(Enum):
    METHOD = "the method decides"


class Run:
    """An encoder that waits for each decision. `hmrc.start` makes one.

    It ends with its `with` block, with `finish` or `close`, or when nothing refers to it any more.
    A decision that is refused leaves it as it was. Any other failure in a step closes it.
    """

    def __init__(self, encode: Encode, outputs: Outputs) -> None:
        self._encode, self._outputs = encode, outputs
        self._closer = weakref.finalize(self, close_if_owner, encode, os.getpid())

    @property
    def job(self) -> Job:
        """The clip and the target, as an allocator is told of them."""
        return self._stepper.encode_pass.allocator.job

    @property
    def picture(self) -> Picture | None:
        """The next picture in coding order, or the one stepped into. None at the end."""
        return self._stepper.picture

    @property
    def ctu(self) -> Ctu | None:
        """The next CTU, between `step_into` and the end of that picture."""
        return self._stepper.ctu

    @property
    def outcome(self) -> Outcome | None:
        """The outcome of the last picture that was finished."""
        return self._stepper.outcome

    @property
    def delay_ms(self) -> float | None:
        """That picture's delay over a channel. A real sender would not know it yet."""
        return self._stepper.delay_ms

    def step(self, decision: Decision | _Default = _Default.METHOD) -> Outcome:
        """Code the next `ctu` if there is one, and else the next `picture`.

        With no argument, the run's method decides. A decision overrules the method, which is still
        asked, and still learns of the outcome.
        """
        checked = self._checked(decision, "step")
        with self._closing_on_failure(), self._encode.working():
            return self._stepper.step(checked)

    def step_into(self, decision: Decision | _Default = _Default.METHOD) -> None:
        """Decide the next picture, and stop before its first CTU."""
        self._need_picture("step into", is_whole=True)
        checked = self._checked(decision, "step into")
        with self._closing_on_failure(), self._encode.working():
            self._stepper.step_into(checked)

    def try_out(self, decisions: Iterable[Decision]) -> list[Outcome]:
        """Really code the next picture under each decision, side by side, and forget it."""
        self._need_picture("try out", is_whole=True)
        checked = list(map(self._stepper.check, decisions))
        with self._closing_on_failure(), self._encode.working():
            return self._stepper.session.try_out(checked)

    def branch(self) -> "Run":
        """A second run from this point, with a copy of the method. Neither affects the other."""
        self._need_picture("branch")
        if self.job.view_count > 1:
            raise HmrcError("a run of several views cannot branch; try_out works there")
        with self._encode.working(is_timed=False):
            return Run(self._encode.branch(), Outputs(None, keep=self._outputs.keep))

    def trace(self) -> "pd.DataFrame":
        """The rows of `--trace` so far, as `hmrc.read_trace` gives them."""
        self._need_open("give its trace")
        assert self._encode.journal
        self._encode.journal.write_trace(text := io.StringIO())
        text.seek(0)
        return read_trace_file(text)

    def finish(
        self,
        output: File,
        *,
        save_budget: File | None = None,
        recon: File | None = None,
        trace: File | None = None,
    ) -> EncodeResult:
        """After the last picture: verify, measure and write the stream, as `hmrc.encode` does."""
        self._need_open("finish")
        if self.picture:
            raise HmrcError(
                f"the run cannot finish before frame {self.picture.frame} is coded; "
                "step while run.picture is not None"
            )
        named = {"stream": output, "budget": save_budget, "recon": recon, "trace": trace}
        paths: dict[str, Any] = {key: Path(x) for key, x in named.items() if x}
        outputs = replace(self._outputs, **paths)
        self._encode.check(outputs)
        result = self._encode.finish(outputs)
        self.close()
        return result

    def close(self) -> None:
        """Stop the encoder and remove its files."""
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> str:
        raise TypeError("a Run is a live process, and cannot be pickled or copied; use branch()")

    @property
    def _stepper(self) -> Stepper:
        assert self._encode.stepper
        return self._encode.stepper

    def _checked(self, decision: Decision | _Default, action: str) -> ValidDecision | None:
        self._need_picture(action)
        return None if decision is _Default.METHOD else self._stepper.check(decision)

    def _need_open(self, action: str) -> None:
        if not self._closer.alive:
            raise HmrcError(f"the run cannot {action}: it has finished, failed or been closed")

    def _need_picture(self, action: str, is_whole: bool = False) -> None:
        self._need_open(action)
        if self.picture is None:
            raise HmrcError(f"the run cannot {action}: every picture is coded; call finish()")
        if is_whole and self.ctu:
            raise HmrcError(f"the run cannot {action} a picture until this one's CTUs are coded")

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise


def start_run(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    features: Features,
    outputs: Outputs,
    work: WorkFolder,
    is_episode: bool = False,
) -> Run:
    """A Gym episode is one of thousands, so its warnings wait until `finish`, if that is called."""
    encoder = encoder_for(coding)
    if Ability.DECISIONS | Ability.FORK not in encoder.abilities:
        raise HmrcError(f"{encoder}: only hmrc's own encoder can be stepped")
    if coding.segment:
        raise HmrcError("a run that is stepped goes picture by picture, so it takes no segments")
    run = Run(encode := Encode(views, control, coding, encoder, work), outputs)
    with run._closing_on_failure():
        if not is_episode:
            encode.check(outputs)
            encode.announce()
        with encode.working():
            encode.plan(features, for_trace=True, for_budget=True)
    return run


def close_if_owner(resource: Encode | ExitStack, owner_pid: int) -> None:
    """A fork of the program, such as a vector environment's, must leave the resource alone."""
    if os.getpid() == owner_pid:
        resource.close()
