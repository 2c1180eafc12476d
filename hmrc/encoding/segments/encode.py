"""An encode in segments, from its plan to its joined stream. Its folder lets it resume."""

import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.registry import Method, allocator_errors
from hmrc.encoders import CodedFiles
from hmrc.encoding.pipeline import Encode, Progress, Verified
from hmrc.encoding.planning import job_of, with_structure
from hmrc.encoding.segments import joining, stored
from hmrc.encoding.segments.dispatch import results_of
from hmrc.encoding.segments.recording import Kept
from hmrc.encoding.segments.shares import shares_of_bits
from hmrc.encoding.segments.splitting import check_splittable, split
from hmrc.encoding.segments.stored import CodedSegment
from hmrc.encoding.segments.tasks import PackedMetric, SegmentTask, SplitEncode, key_of
from hmrc.encoding.settings import FixedQp, Goal, Outputs, Workers
from hmrc.encoding.stepping.journal import Journal
from hmrc.encoding.targets.gauge import MeasuredPart
from hmrc.encoding.targets.steering import Steering
from hmrc.encoding.verification.decoding import with_some_decoder
from hmrc.errors import log
from hmrc.execution.memory import jobs_that_fit
from hmrc.execution.pools import DaskPool, LocalPool, Pool
from hmrc.execution.scratch import scratch_folder
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of, usable_cores
from hmrc.progress import progress_bar

# A job's peak, without what its method holds: Python's, and HM's for each picture that it keeps.
_PYTHON_BYTES, _HM_BYTES_PER_PIXEL, _PICTURES_BESIDE_A_GOP = 150e6, 10, 16


def segments_folder(outputs: Outputs) -> Path:
    """Beside the output, which workers on a cluster can reach."""
    stream, keep = outputs.stream, outputs.keep
    assert stream
    return keep / "segments" if keep else stream.with_name(f"{stream.name}.segments")


def remove_segments(outputs: Outputs) -> None:
    if not outputs.keep:
        shutil.rmtree(segments_folder(outputs), ignore_errors=True)


class SegmentedEncode(Encode):
    """Call `code` in place of `plan` and the steps, and `remove_segments` after `finish`."""

    def check(self, outputs: Outputs) -> None:
        super().check(outputs)
        check_splittable(self._pass, self._control)

    def code(
        self,
        outputs: Outputs,
        workers: Workers,
        maps_block_qps: bool,
        progress: Progress,
        steering: Steering | None,
        attempt: int,
    ) -> None:
        started, control = time.process_time(), self._control
        assert isinstance(control, FixedQp | Goal)
        method = PackedCode(control.method) if control.method else None  # before it has planned
        self._encoder.check(self._pass.request, self._folder)
        self._pass = with_structure(self._pass)
        self._segments, self._outputs = split(self._pass), outputs
        self._split = SplitEncode(
            self._pass.request,
            replace(control, method=Method()) if method else control,
            *(method, self._encoder, self._segments, key_of(self._pass, control, method)),
            Kept(bool(outputs.trace), bool(outputs.budget), maps_block_qps),
            bool(outputs.keep),
            PackedMetric(steering.target) if steering else None,
        )
        self._make_folder(attempt)
        self._pass.allocator._download()
        self._worker_cpu_seconds = 0.0
        # The pool closes last: it waits for its workers, which stop when the scratch folder goes.
        with ExitStack() as pools, scratch_folder(self._results_folder) as self._scratch:
            self._pool = cache(lambda: pools.enter_context(closing(self._new_pool(workers))))
            plans = self._plans()
            self._folders = (
                self._run_steered(plans, steering, progress)
                if steering
                else results_of(self._tasks(plans), self._pool, progress)
            )
        self._coded = list(map(CodedSegment.read, self._folders))
        self._worker_cpu_seconds += sum(each.cpu_seconds for each in self._coded)
        self._worker_cpu_seconds += time.process_time() - started
        self._take_in_segments()

    def close(self) -> None:
        super().close()
        with suppress(AttributeError, OSError):  # only if nothing has been stored
            self._results_folder.rmdir()
        with suppress(AttributeError, OSError):
            self._results_folder.parent.rmdir()

    def _make_folder(self, attempt: int) -> None:
        """Other encodes' results go. Those of this one's earlier attempts stay, for resuming."""
        split, parent = self._split, segments_folder(self._outputs)
        parent = parent / f"attempt{attempt + 1}" if attempt else parent
        name = digest_of([split.key, *split.kept, split.metric and split.metric.digest])
        self._results_folder = parent.absolute() / name
        for other in parent.glob("[0-9a-f]" * len(name)):
            if other.name != name:
                log.info(f"{parent}: holds segments of another input or setting, which now go")
                shutil.rmtree(other)
        self._results_folder.mkdir(parents=True, exist_ok=True)

    def _new_pool(self, workers: Workers) -> Pool[SegmentTask]:
        if workers.scheduler:
            return DaskPool(workers.scheduler)
        job, pixels = job_of(self._pass), self._pass.request.format.pixels
        pixel_bytes = _HM_BYTES_PER_PIXEL * (job.gop_size + _PICTURES_BESIDE_A_GOP)
        job_bytes = _PYTHON_BYTES + pixels * (pixel_bytes + self._pass.allocator._pixel_bytes(job))
        jobs = min(workers.jobs or usable_cores(), len(self._segments))
        return LocalPool(jobs_that_fit(jobs, job_bytes))

    def _plans(self) -> Sequence[object]:
        allocator = self._pass.allocator
        allocator.job = job_of(self._pass)
        shares = shares_of_bits(self._pass, self._segments)
        if not allocator._plans_segments:
            return shares

        def pre_analyse(plans: Sequence[object], question: object) -> list[Any]:
            with progress_bar("Pre-analysis", "frame", allocator.job.frame_count) as bar:
                folders = results_of(self._tasks(plans, question), self._pool, bar.update)
            contents = list(map(stored.read_content, folders))
            self._worker_cpu_seconds += sum(cpu_seconds for _, cpu_seconds in contents)
            return [answer for answer, _ in contents]

        with allocator_errors(self._pass.name):
            frames = [each.frames for each in self._segments]
            return allocator._plan_for_segments(allocator.job, frames, shares, pre_analyse)

    def _tasks(self, plans: Sequence[object], question: object = None) -> list[SegmentTask]:
        places = self._results_folder, self._scratch
        return [
            SegmentTask(self._split, i, *places, dict(enumerate(plans[i : i + 2], i)), question)
            for i in range(len(plans))
        ]

    def _run_steered(
        self, plans: Sequence[object], steering: Steering, progress: Progress
    ) -> list[Path]:
        tasks, crfs, folders = self._tasks(plans), dict[int, float](), dict[int, Path]()

        def code(wave_crfs: Mapping[int, float]) -> list[MeasuredPart]:
            crfs.update(wave_crfs)
            wave = [tasks[index] for index in sorted(wave_crfs)]
            for task in wave:
                task.crfs = {index: crfs[index] for index in task.plans}
            found = results_of(wave, self._pool, progress)
            folders.update(zip(sorted(wave_crfs), found, strict=True))
            return [part for folder in found for part in CodedSegment.read(folder).parts]

        steering.code_segments(self._segments, code)
        return [folders[index] for index in range(len(tasks))]

    def _take_in_segments(self) -> None:
        coded, outputs, access = self._coded, self._outputs, self._pass.source_access
        request = replace(self._pass.request, features=coded[0].features)
        self._pass = replace(self._pass, request=request)
        access.has_seen_future |= any(each.has_seen_future for each in coded)
        access.has_seen_roi |= any(each.has_seen_roi for each in coded)
        for warning in dict.fromkeys(x for each in coded for x in each.warnings):
            log.warning(warning)
        if outputs.trace or outputs.budget:
            self._keep(journal := Journal(self._folder, bool(outputs.budget)))
            for folder in self._folders:
                journal.add_entries(folder / stored.JOURNAL)

    def _verified(self) -> Verified:
        clip, segments, coded = self._views[0], self._segments, self._coded
        stream, recon = self._folder / stored.STREAM, self._folder / "recon.yuv"
        joining.join_streams(self._pass.name, segments, coded, self._folders, stream)
        format = replace(clip.format, bit_depth=self._pass.sequence.bit_depth)
        checksums = joining.by_frame(segments, [each.checksums for each in coded])
        with recon.open("wb") if self._outputs.recon else nullcontext() as file:
            check = partial(joining.check_decoding, clip, stream, format, checksums, file)
            _, decoder = with_some_decoder(check, clip, stream)
        pictures = [picture for each in coded for picture in each.pictures]
        mses = joining.by_frame(segments, [each.mses for each in coded])
        return Verified(CodedFiles(stream, [recon]), pictures, [mses], decoder)

    def _spent_cpu_seconds(self) -> float:
        return self._worker_cpu_seconds

    def _method_results(self) -> dict[str, object]:
        return {"segments": len(self._coded)} | joining.joined_results(self._coded)

    def _ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        return joining.joined_maps(self._folders)
