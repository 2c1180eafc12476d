"""An encode from end to end: plan, code, verify, measure, publish."""

import copy
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.registry import allocator_errors
from hmrc.bitstream.views import picture_bits
from hmrc.encoders import (
    Ability,
    CodedFiles,
    CodedPicture,
    Coding,
    Encoder,
    Features,
    LiveSession,
)
from hmrc.encoding import caveats
from hmrc.encoding.misses import warn_of_dropped_quality, warn_of_misses
from hmrc.encoding.outputs import WorkFolder, check_outputs, publish, recon_paths, write_container
from hmrc.encoding.passes import EncodePass, make_pass
from hmrc.encoding.planning import plan, with_picture_qps
from hmrc.encoding.provenance import describe
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Bitrate, Control, Goal, Outputs, OverChannel, Replay
from hmrc.encoding.stepping.journal import Journal
from hmrc.encoding.stepping.recorders import ResultRecorder
from hmrc.encoding.stepping.stepper import Exchange, Stepper
from hmrc.encoding.summary import summarise
from hmrc.encoding.verification.decoding import FrameMses, check_written, verify
from hmrc.encoding.verification.early import EarlyVerifier
from hmrc.encoding.verification.views import Decoder
from hmrc.errors import HmrcError, collected_warnings, log, muted
from hmrc.files import usable_cores
from hmrc.native import build_cpu_seconds
from hmrc.video import MUXERS, Audio, Clip, audio_for

Progress = Callable[[int], object]  # is given the count of newly coded pictures
Metrics = Callable[[Path, int, Decoder], dict[str, float]]  # of a bare stream, at its bit depth

_BUDGET_FILE, _TRACE_FILE = "budget.csv", "trace.csv"


class Verified(NamedTuple):
    files: CodedFiles
    pictures: list[CodedPicture]  # with the sizes that they have in the stream
    mses: list[FrameMses]  # by view
    decoder: Decoder


class Written(NamedTuple):
    """A whole encode in its work folder."""

    verified: Verified
    file: Path  # the stream, in its container if it gets one
    level_warnings: list[str]
    cpu_seconds: float


class Encode:
    """After `plan`, step the `stepper` to the end. If there is none, all is coded already."""

    def __init__(
        self,
        views: Sequence[Clip],
        control: Control,
        coding: Coding,
        encoder: Encoder,
        work: WorkFolder,
    ) -> None:
        self._views, self._control, self._encoder, self._work = views, control, encoder, work
        self._coding = coding
        self._warnings: dict[str, None] = {}
        self._provenance: dict[str, object] = {}
        self._seconds = self._cpu_seconds = 0.0
        self.stepper: Stepper | None = None
        self.journal: Journal | None = None
        self._early: EarlyVerifier | None = None
        self.audio: Audio | None = None
        self.warns_of_rate = True  # False where the rate is only a means to a size
        with ExitStack() as stack:
            self._folder = stack.enter_context(work.for_one_encode())
            with self.working(is_timed=False):
                self._pass = make_pass(views, control, coding, encoder)
            self._stack = stack.pop_all()

    @property
    def encode_pass(self) -> EncodePass:
        return self._pass

    @property
    def control(self) -> Control:
        return self._control

    def aim_at(self, goal: Goal) -> None:
        """In place of the control that it was made with, before `announce`."""
        with muted():
            self._control = goal
            self._pass = make_pass(self._views, goal, self._coding, self._encoder)

    def check(self, outputs: Outputs) -> None:
        control, views, configs = self._control, self._views, self._pass.sequence.files
        budget = control.budget if isinstance(control, Replay) else None
        allocator_file = control.method.file if isinstance(control, Goal) else None
        channel = control.channel.path if isinstance(control, OverChannel) else None
        inputs = [*(view.source for view in views), *configs, budget, allocator_file]
        inputs += [channel, self._pass.request.coding.roi, self._pass.request.coding.keyframe_file]
        check_outputs(outputs, list(filter(None, inputs)), len(views))
        if (outputs.budget or outputs.trace) and Ability.DECISIONS not in self._encoder.abilities:
            raise HmrcError(
                f"{self._encoder}: has no link to hmrc, so it gives no --trace and no --save-budget"
            )
        if outputs.audio and outputs.stream:
            with self.working(is_timed=False):
                self.audio = audio_for(views[0], outputs.stream)

    def announce(self) -> None:
        """Record the provenance, and warn of the settings. `finish` does so if nobody has."""
        with self.working(is_timed=False):
            self._provenance = describe(self._pass, self._control)
            if build := self._encoder.build():
                self._provenance["encoder_build"] = build
            for warning in self._encoder.setting_warnings(self._pass.request):
                log.warning(warning)
            if isinstance(self._control, Bitrate) and self.warns_of_rate:
                caveats.warn_of_length(self._views[0])
            if isinstance(self._control, OverChannel):  # these were shown when it was read
                self._warnings |= dict.fromkeys(self._control.channel.warnings)

    @contextmanager
    def working(self, is_timed: bool = True) -> Iterator[None]:
        """Add the warnings that the block logs, and the time that it takes, to the result."""
        started, started_cpu = time.monotonic(), process_cpu_seconds()
        with collected_warnings() as warnings:
            try:
                yield
            except OSError as error:
                place = error.filename or self._folder
                raise HmrcError(f"{place}: {error.strerror or error}") from error
        self._warnings |= dict.fromkeys(warnings)
        self._seconds += is_timed * (time.monotonic() - started)
        self._cpu_seconds += is_timed * (process_cpu_seconds() - started_cpu)

    def plan(
        self, features: Features, for_trace: bool, for_budget: bool, maps_block_qps: bool = False
    ) -> None:
        """Let the allocator plan, and open the encoder's session."""
        features = replace(features, details=features.details or self._pass.request.coding.details)
        self._encoder.check(self._pass.request, self._folder)
        self._pass = plan(self._pass, features)
        self._keep(Journal(self._folder, for_budget) if for_trace or for_budget else None)
        request = with_picture_qps(self._pass, self._folder)
        self._session = self._encoder.open(request, self._folder, self._work.scratch)
        self._stack.callback(self._session.close)
        if isinstance(self._session, LiveSession):
            qps_per_ctu = self._pass.sequence.blocks_per_ctu if maps_block_qps else 1
            self._recorder = ResultRecorder(self._pass.allocator.job.ctu_grid, qps_per_ctu)
            self.stepper = Stepper(self._pass, self._session, self._record, not self.journal)

    def verify_early(self) -> None:
        if self.stepper and len(self._views) == 1 and usable_cores() > 1:
            bit_depth = self._pass.sequence.bit_depth
            self._early = EarlyVerifier(self._views[0], self._session.files(), bit_depth)
            self._stack.callback(self._early.close)

    def branch(self) -> "Encode":
        assert self.stepper
        twin = copy.copy(self)
        with ExitStack() as twin._stack:
            twin._folder = twin._stack.enter_context(self._work.for_one_encode())
            twin._warnings, twin._recorder = dict(self._warnings), copy.deepcopy(self._recorder)
            twin._keep(self.journal and self.journal.copy(twin._folder))
            twin.stepper = self.stepper.branch(twin._folder, twin._record)
            twin._pass, twin._session = twin.stepper.encode_pass, twin.stepper.session
            twin._stack.callback(twin._session.close)
            twin._stack = twin._stack.pop_all()
        return twin

    def finish(
        self,
        outputs: Outputs,
        warns_of_unused_roi: bool = True,
        mends_level: bool = True,
        metrics: Metrics | None = None,
    ) -> EncodeResult:
        return self.publish(self.write(outputs, mends_level), outputs, metrics, warns_of_unused_roi)

    def write(self, outputs: Outputs, mends_level: bool = True) -> Written:
        """Verify the stream, and make the file that `publish` puts in its place."""
        if not self._provenance:
            self.announce()
        with self.working(is_timed=False):
            cpu_seconds, verified = self._spent_cpu_seconds(), self._verified()
            file = stream = verified.files.stream
            level_warnings = self._encoder.check_level(self._pass.request, stream, mends_level)
            if outputs.stream and (suffix := outputs.stream.suffix.lower()) in MUXERS:
                file = self._folder / f"stream{suffix}"
                display_order = [each.frame for each in verified.pictures if each.view == 0]
                write_container(stream, display_order, file, self._views[0].format, self.audio)
        return Written(verified, file, level_warnings, cpu_seconds)

    def publish(
        self,
        written: Written,
        outputs: Outputs,
        metrics: Metrics | None = None,
        warns_of_unused_roi: bool = True,
    ) -> EncodeResult:
        clip, request, sequence = self._views[0], self._pass.request, self._pass.sequence
        (coded, pictures, mses, decoder), file, level_warnings, cpu_seconds = written
        with self.working(is_timed=False):
            buffer = request.coding.buffer
            summary, records = summarise(clip, pictures, mses, self._control, buffer)
            summary |= {"seconds": self._seconds, "cpu_seconds": cpu_seconds}
            summary["coded_bit_depth"] = sequence.bit_depth
            own = self._method_results()
            summary |= {name: value for name, value in own.items() if name not in summary}

            self._put_in_place(file, coded.recons, outputs)
            caveats.warn_of_losses(clip, outputs)
            miss_percent = (
                self._pass.allocator._warned_miss_percent if self.warns_of_rate else math.inf
            )
            warn_of_misses(summary, records, buffer, miss_percent)
            warn_of_dropped_quality(self._views, mses)
            for warning in level_warnings:
                log.warning(warning)
            caveats.warn_of_delays(clip, self._pass, pictures)
            if warns_of_unused_roi and request.coding.roi:
                caveats.warn_of_unused_roi(request.coding.roi, self._pass)
            try:
                summary |= metrics(coded.stream, sequence.bit_depth, decoder) if metrics else {}
            except HmrcError as error:
                raise HmrcError(f"{outputs.stream}: is written, but {error}") from error
        # An encoder with its own rate control has said in its identity whether it looks ahead.
        provenance = {"sees_future": self._pass.source_access.has_seen_future} | self._provenance
        provenance["decoder"] = decoder
        return EncodeResult(
            summary, provenance, records, sequence.ctu_size, self._ctu_maps(), tuple(self._warnings)
        )

    def close(self) -> None:
        self._stack.close()

    def _keep(self, journal: Journal | None) -> None:
        self.journal = journal
        if journal:
            self._stack.callback(journal.close)
            if self._work.scratch is None:  # so that --keep shows what led up to a failure
                self._stack.callback(journal.save_trace, self._folder / _TRACE_FILE)

    def _record(self, exchange: Exchange) -> None:
        self._recorder(exchange)
        if self.journal:
            self.journal(exchange)

    def _spent_cpu_seconds(self) -> float:
        seconds = self._cpu_seconds - (self._early.cpu_seconds if self._early else 0)
        seconds += self.stepper.session.unreaped_cpu_seconds if self.stepper else 0
        return seconds + sum(self._pass.reused_cpu_seconds)

    def _verified(self) -> Verified:
        coded = self._session.files()
        pictures = self._recorder.pictures if self.stepper else list(coded.pictures)
        if len(self._views) == 1:
            check_written(coded.stream, sum(picture.bits for picture in pictures) // 8)
        else:
            sizes = zip(pictures, picture_bits(coded.stream.read_bytes()), strict=True)
            pictures = [picture._replace(bits=bits) for picture, bits in sizes]
        early = self._early.mses() if self._early else None
        bit_depth = self._pass.sequence.bit_depth
        return Verified(coded, pictures, *verify(self._views, coded, bit_depth, early))

    def _method_results(self) -> dict[str, object]:
        return own_results(self._pass)

    def _ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        return self._recorder.ctu_maps() if self.stepper else {}

    def _put_in_place(self, file: Path, recons: Sequence[Path], outputs: Outputs) -> None:
        budget, trace = self._folder / _BUDGET_FILE, self._folder / _TRACE_FILE
        if self.journal and outputs.budget:
            self.journal.save_budget(budget, self._pass)
        if self.journal and outputs.trace:
            trace = trace.with_suffix(".csv.gz") if outputs.trace.suffix == ".gz" else trace
            self.journal.save_trace(trace)
        places = zip(recons, recon_paths(outputs, len(self._views)), strict=False)
        publish([(file, outputs.stream), (budget, outputs.budget), (trace, outputs.trace), *places])


def process_cpu_seconds() -> float:
    """The time of this process, and of its children that have ended, except for compilers."""
    return time.process_time() + sum(os.times()[2:4]) - sum(build_cpu_seconds)


def own_results(encode_pass: EncodePass) -> dict[str, object]:
    """The method's own figures. JSON has no NaN or infinity, so those become None."""
    with allocator_errors(encode_pass.name):
        results = {str(k): np.asarray(v).item() for k, v in encode_pass.allocator.results().items()}
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in results.items()
    }
