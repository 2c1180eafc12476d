"""Whole encodes towards a target, of which only the best is published."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from hmrc.encoders import Coding, encoder_for
from hmrc.encoding.driver import code, started
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.pipeline import Encode, Metrics, Progress, Written, process_cpu_seconds
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.segments.encode import remove_segments
from hmrc.encoding.settings import Bitrate, Crf, Outputs, Workers
from hmrc.encoding.targets.kinds import Target
from hmrc.encoding.targets.steering import Steering
from hmrc.errors import HmrcError, log, muted
from hmrc.video import Clip


@dataclass
class Attempts:
    """Call `start`, then `code` and `keep_latest` as often as needed, and `finish` or `refusal`."""

    target: Target
    views: list[Clip]
    coding: Coding
    outputs: Outputs
    progress: Progress
    work: WorkFolder
    workers: Workers

    def __post_init__(self) -> None:
        self.count, self._cpu_seconds, self._start_time = 0, 0.0, time.monotonic()
        self._latest: Encode | None = None
        self._best: Encode | None = None

    @property
    def within_buffer(self) -> str:
        """For a message about what is out of reach."""
        return " within this buffer" if self.coding.buffer else ""

    def start(self, goal: Bitrate | Crf) -> Encode:
        """Check the settings and the outputs, with a goal that stands in for the first one."""
        if self._latest and self._latest is not self._best:
            self._latest.close()
        goal, encoder = replace(goal, method=goal.method.unshared()), encoder_for(self.coding)
        self._latest = started(self.views, goal, self.coding, self.outputs, encoder, self.work)
        self._latest.warns_of_rate = False
        return self._latest

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """The block's CPU time counts in the result."""
        before_seconds = process_cpu_seconds()
        yield
        self._cpu_seconds += process_cpu_seconds() - before_seconds

    def code(self, goal: Bitrate | Crf, steering: Steering | None = None) -> Written:
        """A later attempt does not repeat what the first has said of the settings."""
        with muted(still_collects=True) if self.count else nullcontext():
            if self.count:
                self.progress(-sum(map(len, self.views)))
            job = self.start(goal) if self.count else self._latest
            assert job
            if not self.count:
                job.aim_at(replace(goal, method=goal.method.unshared()))
            code(job, self.outputs, self.progress, self.workers, steering, self.count)
            self._written = job.write(self.outputs)
        self.count += 1
        self._cpu_seconds += self._written.cpu_seconds
        return self._written

    def keep_latest(self, figures: Mapping[str, float]) -> None:
        if self._best:
            self._best.close()
        self._best, self._best_written, self._figures = self._latest, self._written, figures

    def finish(self, metrics: Metrics | None, miss: str | None) -> EncodeResult:
        """`miss` is the warning, if the target was not reached."""
        assert self._best
        times = {"seconds": time.monotonic() - self._start_time, "cpu_seconds": self._cpu_seconds}
        result = self._best.publish(self._best_written, self.outputs, metrics)
        self._remove_segments()
        if miss:
            log.warning(miss)
        return replace(
            result,
            summary={**result.summary, **times, "attempts": self.count, **self._figures},
            provenance=result.provenance | {"target": str(self.target), "sees_future": True},
            warnings=(*result.warnings, *filter(None, [miss])),
        )

    def refusal(self, reason: str) -> HmrcError:
        """The same command would end in the same way, so nothing is kept for it."""
        self._remove_segments()
        return HmrcError(f"{self.views[0].source}: {reason}")

    def close(self) -> None:
        for job in filter(None, (self._latest, self._best)):
            job.close()

    def _remove_segments(self) -> None:
        if self.coding.segment:
            remove_segments(self.outputs)
