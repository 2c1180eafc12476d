"""An encode from end to end: plan, code, verify, measure, publish."""

import math
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmrc.allocators import Picture
from hmrc.allocators.registry import allocator_errors
from hmrc.bitstream.views import access_units, picture_bits
from hmrc.encoding import caveats
from hmrc.encoding.decision_loop import Exchange, Listener
from hmrc.encoding.htm import check_fits_htm, code_with_htm
from hmrc.encoding.outputs import check_outputs, publish, recon_paths, work_folder
from hmrc.encoding.own_encoder import code_with
from hmrc.encoding.passes import CodedFiles, code_views
from hmrc.encoding.planning import Planner
from hmrc.encoding.provenance import describe
from hmrc.encoding.rate_control import RateControl, rate_control_for
from hmrc.encoding.recorders import BudgetRecorder, CodedPicture, ResultRecorder, TraceRecorder
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Bitrate, Coding, Control, Outputs, Replay
from hmrc.encoding.summary import summarise, warn_of_misses
from hmrc.encoding.verification import check_written, verify
from hmrc.errors import HmrcError, collected_warnings
from hmrc.hm.build import encoder_path
from hmrc.video import MUXERS, Clip, mux

Progress = Callable[[int], object]  # is given the count of newly coded pictures

_BUDGET_FILE, _TRACE_FILE = "budget.csv", "trace.csv"


def encode(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    outputs: Outputs,
    progress: Progress | None = None,
) -> EncodeResult:
    budget = control.budget if isinstance(control, Replay) else None
    allocator_file = control.method.file if isinstance(control, Bitrate) else None
    config = coding.configure(views[0].format)
    inputs = [*(view.source for view in views), *config.files, budget, allocator_file]
    check_outputs(outputs, inputs, len(views))
    if coding.htm_encoder is not None:
        check_fits_htm(views, outputs)
    provenance = describe(views, control, coding)
    if coding.encoder is None:
        provenance["encoder_build"] = encoder_path().parent.name

    with work_folder(outputs.keep) as folder, collected_warnings() as warnings:
        try:
            pipeline = _Pipeline(views, control, coding, outputs, folder)
            result = pipeline.run(provenance, progress or (lambda count: None))
            return replace(result, warnings=tuple(warnings))
        except OSError as error:
            raise HmrcError(f"{error.filename or folder}: {error.strerror or error}") from error


class _Pipeline:
    def __init__(
        self,
        views: Sequence[Clip],
        control: Control,
        coding: Coding,
        outputs: Outputs,
        folder: Path,
    ) -> None:
        self._views, self._coding, self._outputs, self._folder = views, coding, outputs, folder
        self._target_bps = control.bps if isinstance(control, Bitrate) else None
        self._config = coding.configure(views[0].format)
        self._rate_control = rate_control_for(control, coding, views)
        self._recorder: ResultRecorder | None = None

    def run(self, provenance: dict[str, Any], progress: Progress) -> EncodeResult:
        clip, bit_depth = self._views[0], self._config.bit_depth
        caveats.warn_of_settings(clip, self._coding, self._rate_control.config, self._outputs)
        if self._target_bps:
            caveats.warn_of_length(clip)
        started, started_cpu = time.monotonic(), _cpu_seconds()
        coded, pictures = self._code(progress)
        seconds, cpu_seconds = time.monotonic() - started, _cpu_seconds() - started_cpu

        if len(self._views) == 1:
            check_written(coded.stream, sum(picture.bits for picture in pictures) // 8)
        mses = verify(self._views, coded, bit_depth)
        if len(self._views) > 1:
            sizes = zip(pictures, picture_bits(coded.stream.read_bytes()), strict=True)
            pictures = [picture._replace(bits=bits) for picture, bits in sizes]
        summary, records = summarise(clip, pictures, mses, self._target_bps, self._coding.buffer)
        summary |= {"seconds": seconds, "cpu_seconds": cpu_seconds, "coded_bit_depth": bit_depth}
        summary |= {k: v for k, v in _own_results(self._rate_control).items() if k not in summary}

        self._publish(coded, pictures)
        warn_of_misses(summary, pictures)
        caveats.warn_of_level(clip, self._config, pictures)
        provenance["sees_future"] = self._rate_control.foresight.has_seen_future
        ctu_maps = self._recorder.ctu_maps() if self._recorder else {}
        return EncodeResult(summary, provenance, records, self._config.ctu_size, ctu_maps)

    def _code(self, progress: Progress) -> tuple[CodedFiles, list[CodedPicture]]:
        views, rate_control, coding = self._views, self._rate_control, self._coding
        if coding.encoder is not None:
            coded, pictures = code_with(coding.encoder, views, rate_control, self._folder)
            progress(len(pictures))
            return coded, pictures

        planner = Planner(views, coding, self._config, rate_control.bitrate_bps)
        self._rate_control = rate_control = planner.plan(rate_control)
        if coding.htm_encoder is not None:
            coded, pictures = code_with_htm(
                coding.htm_encoder, views, rate_control, coding, self._folder
            )
            progress(len(pictures))
            return coded, pictures

        self._recorder = ResultRecorder(rate_control.allocator.job.ctu_grid)
        with ExitStack() as files:
            listeners: list[Listener] = [self._recorder, *self._file_recorders(files)]

            def listen(exchange: Exchange) -> None:
                for listener in listeners:
                    listener(exchange)
                if isinstance(exchange.subject, Picture):
                    progress(1)

            return code_views(
                views, rate_control, coding, self._folder, listen
            ), self._recorder.pictures

    def _file_recorders(self, files: ExitStack) -> list[Listener]:
        recorders: list[Listener] = []
        if self._outputs.budget:
            file = files.enter_context((self._folder / _BUDGET_FILE).open("w", encoding="utf-8"))
            recorders.append(BudgetRecorder(file, self._rate_control))
        if self._outputs.trace:
            spool = tempfile.TemporaryFile("w+", encoding="utf-8", dir=self._folder)  # noqa: SIM115
            trace = TraceRecorder(files.enter_context(spool))
            # Also after a failure, so that --keep shows what led up to it.
            files.callback(trace.write, self._folder / _TRACE_FILE)
            recorders.append(trace)
        return recorders

    def _publish(self, coded: CodedFiles, pictures: Sequence[CodedPicture]) -> None:
        outputs, stream = self._outputs, coded.stream
        if (suffix := outputs.stream.suffix.lower()) in MUXERS:
            stream = self._folder / f"stream{suffix}"
            display_order = [picture.frame for picture in pictures if picture.view == 0]
            timed = zip(access_units(coded.stream.read_bytes()), display_order, strict=True)
            mux(list(timed), stream, self._views[0].format)
        publish(
            [
                (stream, outputs.stream),
                (self._folder / _BUDGET_FILE, outputs.budget),
                (self._folder / _TRACE_FILE, outputs.trace),
                *zip(coded.recons, recon_paths(outputs, len(self._views)), strict=False),
            ]
        )


def _cpu_seconds() -> float:
    """Of this process and of its children that have ended."""
    return sum(os.times()[:4])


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
