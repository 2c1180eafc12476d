"""An encode from end to end: plan, code, verify, measure, publish."""

import copy
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from hmrc.allocators.registry import allocator_errors
from hmrc.bitstream.views import access_units, picture_bits
from hmrc.encoders.hm.build import encoder_path
from hmrc.encoders.htm import check_fits_htm, code_with_htm
from hmrc.encoders.users_hm import code_with
from hmrc.encoding import caveats
from hmrc.encoding.outputs import WorkFolder, check_outputs, publish, recon_paths
from hmrc.encoding.passes import RateControl, rate_control_for
from hmrc.encoding.planning import Planner
from hmrc.encoding.provenance import describe_prepared
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import (
    Bitrate,
    Coding,
    Control,
    Goal,
    Outputs,
    OverChannel,
    Replay,
    Wishes,
)
from hmrc.encoding.stepping.journal import Journal
from hmrc.encoding.stepping.recorders import CodedPicture, ResultRecorder
from hmrc.encoding.stepping.stepper import CodedFiles, Exchange, Stepper
from hmrc.encoding.summary import summarise, warn_of_misses
from hmrc.encoding.verification.decoding import check_written, verify
from hmrc.encoding.verification.early import EarlyVerifier
from hmrc.errors import HmrcError, collected_warnings
from hmrc.files import usable_cores
from hmrc.video import MUXERS, Clip, mux

Progress = Callable[[int], object]  # is given the count of newly coded pictures

_BUDGET_FILE, _TRACE_FILE = "budget.csv", "trace.csv"


def encode(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    outputs: Outputs,
    progress: Progress = lambda count: None,
    work: WorkFolder | None = None,
    is_lone: bool = False,
) -> EncodeResult:
    """Unless it `is_lone`, no core is spare, and a region may be there only to be measured."""
    with closing(Encode(views, control, coding, work or WorkFolder(outputs.keep))) as job:
        job.check(outputs)
        job.announce()
        with job.working():
            job.plan(Wishes(), for_trace=bool(outputs.trace), for_budget=bool(outputs.budget))
            if is_lone:
                job.verify_early()
            while job.stepper and job.stepper.picture:
                job.stepper.step()
                progress(1)
        if job.stepper is None:
            progress(sum(map(len, views)))
        return job.finish(outputs, is_lone)


class Encode:
    """After `plan`, step its `stepper` to the end. A user's own encoder has none, and is done."""

    def __init__(
        self, views: Sequence[Clip], control: Control, coding: Coding, work: WorkFolder
    ) -> None:
        self._views, self._control, self._work = views, control, work
        self._coding = coding.under(control)
        self._warnings: dict[str, None] = {}
        self._provenance: dict[str, object] = {}
        self._seconds = self._cpu_seconds = 0.0
        self.stepper: Stepper | None = None
        self.journal: Journal | None = None
        self._early: EarlyVerifier | None = None
        with ExitStack() as stack:
            self._folder = stack.enter_context(work.for_one_encode())
            with self.working(is_timed=False):
                self._planned = rate_control_for(control, self._coding, views)
                self._roi = self._coding.open_roi(views[0])
            self._stack = stack.pop_all()

    def check(self, outputs: Outputs) -> None:
        control, views = self._control, self._views
        budget = control.budget if isinstance(control, Replay) else None
        allocator_file = control.method.file if isinstance(control, Goal) else None
        channel = control.channel.path if isinstance(control, OverChannel) else None
        configs = self._coding.configure(views[0].format).files
        inputs = [*(view.source for view in views), *configs, budget, allocator_file]
        check_outputs(outputs, [*inputs, channel, self._coding.roi], len(views))
        if self._coding.htm_encoder is not None:
            check_fits_htm(views, outputs)

    def announce(self) -> None:
        """Note what makes this encode, and warn of its settings. If not before, `finish` does."""
        views, control, rate_control = self._views, self._control, self._rate_control
        with self.working(is_timed=False):
            self._provenance = describe_prepared(
                views, control, self._coding, rate_control, self._roi
            )
            if self._coding.encoder is None:
                self._provenance["encoder_build"] = encoder_path().parent.name
            caveats.warn_of_settings(views[0], self._coding, rate_control.config)
            if isinstance(control, Bitrate):
                caveats.warn_of_length(views[0])

    @contextmanager
    def working(self, is_timed: bool = True) -> Iterator[None]:
        """The block's warnings and time become the result's."""
        started, started_cpu = time.monotonic(), _cpu_seconds()
        with collected_warnings() as warnings:
            try:
                yield
            except OSError as error:
                place = error.filename or self._folder
                raise HmrcError(f"{place}: {error.strerror or error}") from error
        self._warnings |= dict.fromkeys(warnings)
        self._seconds += is_timed * (time.monotonic() - started)
        self._cpu_seconds += is_timed * (_cpu_seconds() - started_cpu)

    def plan(self, wishes: Wishes, *, for_trace: bool, for_budget: bool) -> None:
        views, coding, folder = self._views, self._coding, self._folder
        rate_control = self._rate_control
        if coding.encoder is not None:
            self._coded = code_with(coding.encoder, views, rate_control, folder)
            return

        wishes = replace(wishes, details=wishes.details or coding.details)
        config = coding.configure(views[0].format)
        planner = Planner(views, coding, config, rate_control.goal, self._roi)
        self._planned = rate_control = planner.plan(rate_control).with_wishes(wishes)
        if coding.htm_encoder is not None:
            self._coded = code_with_htm(coding.htm_encoder, views, rate_control, coding, folder)
            return

        self._recorder = ResultRecorder(rate_control.allocator.job.ctu_grid)
        self._keep(Journal(folder, for_budget) if for_trace or for_budget else None)
        self.stepper = Stepper(views, rate_control, coding, folder, self._record)
        self._stack.enter_context(closing(self.stepper)).start(self._work.scratch)

    def verify_early(self) -> None:
        if self.stepper and len(self._views) == 1 and usable_cores() > 1:
            coded, bit_depth = self.stepper.coded_files(), self._rate_control.config.bit_depth
            self._early = EarlyVerifier(self._views[0], coded, bit_depth)
            self._stack.callback(self._early.close)

    def branch(self) -> "Encode":
        assert self.stepper
        twin = copy.copy(self)
        with ExitStack() as twin._stack:
            twin._folder = twin._stack.enter_context(self._work.for_one_encode())
            twin._warnings, twin._recorder = dict(self._warnings), self._recorder.copy()
            twin._keep(self.journal and self.journal.copy(twin._folder))
            twin.stepper = self.stepper.branch(twin._folder, twin._record)
            twin._stack.callback(twin.stepper.close)
            twin._stack = twin._stack.pop_all()
        return twin

    def finish(self, outputs: Outputs, is_lone: bool) -> EncodeResult:
        clip, config = self._views[0], self._rate_control.config
        if not self._provenance:
            self.announce()
        with self.working(is_timed=False):
            cpu_seconds = self._cpu_seconds - (self._early.cpu_seconds if self._early else 0)
            cpu_seconds += self.stepper.unreaped_cpu_seconds if self.stepper else 0
            coded, pictures = self._verifiable()
            early = self._early.mses() if self._early else None
            mses = verify(self._views, coded, config.bit_depth, early)
            buffer = self._coding.buffer
            summary, records = summarise(clip, pictures, mses, self._control, buffer)
            summary |= {"seconds": self._seconds, "cpu_seconds": cpu_seconds}
            summary["coded_bit_depth"] = config.bit_depth
            own = _own_results(self._rate_control)
            summary |= {name: value for name, value in own.items() if name not in summary}

            self._publish(coded, pictures, outputs)
            caveats.warn_of_tracks(clip, outputs)
            warn_of_misses(summary, pictures)
            caveats.warn_of_level(clip, config, pictures)
            caveats.warn_of_delays(clip, self._rate_control, pictures)
            if is_lone and self._coding.roi:
                caveats.warn_of_unused_roi(self._coding.roi, self._rate_control)
        provenance = self._provenance | {
            "sees_future": self._rate_control.foresight.has_seen_future
        }
        maps = self._recorder.ctu_maps() if self.stepper else {}
        return EncodeResult(
            summary, provenance, records, config.ctu_size, maps, tuple(self._warnings)
        )

    def close(self) -> None:
        self._stack.close()

    def _keep(self, journal: Journal | None) -> None:
        self.journal = journal
        if journal:
            self._stack.callback(journal.close)
            if self._work.scratch is None:  # so that --keep shows what led up to a failure
                self._stack.callback(journal.save_trace, self._folder / _TRACE_FILE)

    @property
    def _rate_control(self) -> RateControl:
        """A branch's stepper has its own copy of the allocator."""
        return self.stepper.rate_control if self.stepper else self._planned

    def _record(self, exchange: Exchange) -> None:
        self._recorder(exchange)
        if self.journal:
            self.journal(exchange)

    def _verifiable(self) -> tuple[CodedFiles, list[CodedPicture]]:
        """The files, and the pictures with the sizes that they have there."""
        stepper = self.stepper
        coded, pictures = (
            (stepper.coded_files(), self._recorder.pictures) if stepper else self._coded
        )
        if len(self._views) == 1:
            check_written(coded.stream, sum(picture.bits for picture in pictures) // 8)
            return coded, pictures
        sizes = zip(pictures, picture_bits(coded.stream.read_bytes()), strict=True)
        return coded, [picture._replace(bits=bits) for picture, bits in sizes]

    def _publish(
        self, coded: CodedFiles, pictures: Sequence[CodedPicture], outputs: Outputs
    ) -> None:
        stream, budget, trace = (
            coded.stream,
            self._folder / _BUDGET_FILE,
            self._folder / _TRACE_FILE,
        )
        if outputs.stream and (suffix := outputs.stream.suffix.lower()) in MUXERS:
            stream = self._folder / f"stream{suffix}"
            display_order = [picture.frame for picture in pictures if picture.view == 0]
            timed = zip(access_units(coded.stream.read_bytes()), display_order, strict=True)
            mux(list(timed), stream, self._views[0].format)
        if self.journal and outputs.budget:
            self.journal.save_budget(budget, self._rate_control)
        if self.journal and outputs.trace:
            trace = trace.with_suffix(".csv.gz") if outputs.trace.suffix == ".gz" else trace
            self.journal.save_trace(trace)
        recons = zip(coded.recons, recon_paths(outputs, len(self._views)), strict=False)
        publish(
            [(stream, outputs.stream), (budget, outputs.budget), (trace, outputs.trace), *recons]
        )


def _cpu_seconds() -> float:
    """Of this process and of its children that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def _own_results(rate_control: RateControl) -> dict[str, object]:
    """The method's figures, as strict JSON takes them."""
    with allocator_errors(rate_control.name):
        results = {
            str(k): np.asarray(v).item() for k, v in rate_control.allocator.results().items()
        }
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in results.items()
    }
