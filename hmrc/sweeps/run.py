"""Running an experiment into a folder."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from hmrc.errors import log
from hmrc.execution.pools import DaskPool, LocalPool, Pool, once_visible
from hmrc.execution.scratch import scratch_folder
from hmrc.execution.worker import Reply
from hmrc.files import temporary_folder, usable_cores
from hmrc.results.comparison import measured
from hmrc.results.index import Index, index_lock, read_index, write_index
from hmrc.results.sources import results_of
from hmrc.results.stored import read_thumbnails, thumbnails_file
from hmrc.sweeps.experiment.model import Experiment
from hmrc.sweeps.jobs.cost import coding_seconds, listing, remaining_seconds
from hmrc.sweeps.jobs.job import EncodeJob
from hmrc.sweeps.jobs.plan import Plan
from hmrc.sweeps.progress import Progress
from hmrc.video.thumbnails import write_thumbnails

_PUBLISH_SECONDS = 2


@dataclass(frozen=True)
class Execution:
    jobs: int | None = None  # by default one per core
    scheduler: str | None = None
    replace: bool = False  # leave what earlier sweeps coded out of the report
    quiet: bool = False
    warns: bool = True  # show each encode's warnings; off if the report will show them


def dry_run(experiment: Experiment, folder: Path, execution: Execution) -> str:
    """Check the experiment and list its jobs. The folder is not touched."""
    earlier = Index() if execution.replace else read_index(folder)
    with temporary_folder() as scratch:
        plan = Plan(experiment, folder, scratch, earlier)
    return listing(plan.jobs, execution.jobs or usable_cores())


def run_experiment(experiment: Experiment, folder: Path, execution: Execution) -> list[str]:
    """Code and measure what is missing. Returns a line for each failure and unmet expectation."""
    folder = folder.absolute()
    # The pool must close last: it waits for its workers, which stop when the scratch folder goes.
    with ExitStack() as pools, scratch_folder(folder) as scratch:
        earlier = Index() if execution.replace else read_index(folder)
        plan = Plan(experiment, folder, scratch, earlier)
        pool = pools.enter_context(closing(_pool(plan, execution)))
        experiment.rerun.keep_files(folder)
        _prepare_folder(plan, execution)
        try:
            with closing(Progress(plan.jobs, execution.quiet, execution.warns)) as progress:
                _Dispatcher(plan, pool, progress).run()
        finally:
            index, results = plan.index, results_of(plan.index, folder)
            index.claims = [measured(claim, results) for claim in index.claims]
            index.expectations = [measured(bounds, results) for bounds in index.expectations]
            _publish(plan)

    by_error = defaultdict(list)
    for failure in results.failures:
        by_error[failure.error].append(f"{failure.name}: failed")
    problems = ["\n".join(lines) + f": {error}" for error, lines in by_error.items()]
    for bounds in (each for each in index.expectations if not each.met):
        found = (
            f"unknown: {bounds.problem}" if bounds.measured is None else f"{bounds.measured:.4g}"
        )
        problems.append(f"{bounds} should be {bounds.bounds}, and is {found}")
    return problems


def _pool(plan: Plan, execution: Execution) -> Pool[EncodeJob]:
    if execution.scheduler and not all(job.is_done for job in plan.jobs):
        return DaskPool(execution.scheduler)
    # Done here and not in the workers, so that its progress shows and a failure comes only once.
    for spec in {job.spec.digest: job.spec for job in plan.jobs if job.stored is None}.values():
        spec.prepare()
    slots, to_code = execution.jobs or usable_cores(), [x for x in plan.jobs if x.stored is None]
    ready_count = sum(job.setting is not None for job in to_code)
    for job in to_code:  # cores that the encodes leave idle go to their segments
        peers = ready_count if job.setting is not None else len(to_code) - ready_count
        job.segment_jobs = -(-slots // peers)
    return LocalPool(slots)


def _prepare_folder(plan: Plan, execution: Execution) -> None:
    for place, methods in plan.displaced.items():
        log.warning(
            f"{', '.join(place)}: the report no longer shows the earlier encodes of "
            f"{', '.join(dict.fromkeys(methods))}, which had other pictures, settings or targets, "
            "or another hmrc; they stay cached"
        )
    (plan.folder / "encodes").mkdir(exist_ok=True)
    for key, views in {job.entry.clip.key: job.spec.views for job in plan.jobs}.items():
        if read_thumbnails(path := thumbnails_file(plan.folder, key)) is None:
            write_thumbnails(views, path)
    with index_lock(plan.folder):
        earlier = Index() if execution.replace else read_index(plan.folder)
        # Drop curves that never got an encode. A sweep that is still coding one will add it again.
        begun = {(each.place, each.method) for each in earlier.entries if each.key}
        earlier.entries = [each for each in earlier.entries if (each.place, each.method) in begun]
        write_index(plan.folder, earlier.merged_with(plan.index))


def _publish(plan: Plan) -> None:
    """Write the index, keeping the encodes that a concurrent sweep has finished first."""
    with index_lock(plan.folder):
        earlier = read_index(plan.folder)
        finished = {(each.id, each.basis): each for each in earlier.entries if each.key}
        entries = [
            each if each.key or each.error else finished.get((each.id, each.basis), each)
            for each in plan.index.entries
        ]
        write_index(plan.folder, earlier.merged_with(replace(plan.index, entries=entries)))


class _Dispatcher:
    """Hands jobs to a pool as their targets become known; jobs with one key share one encode."""

    def __init__(self, plan: Plan, pool: Pool[EncodeJob], progress: Progress) -> None:
        self._plan, self._pool, self._progress = plan, pool, progress
        self._waiting: dict[str, list[EncodeJob]] = {}  # by a running job's key: those that wait

    def run(self) -> None:
        self._start(job for job in self._plan.jobs if job.setting is not None or job.stored)
        published = -math.inf  # the first result is listed at once
        while self._waiting:
            job, event = self._pool.next_event()
            if not isinstance(event, Reply):
                self._progress.coded(job, event)
                continue
            job.entry.key = job.entry.key or event.key
            error = event.error or _wait_until_visible(job)
            if event.key:
                self._plan.cache.add(event.key)
            self._start([*self._waiting.pop(job.cache_key), *self._end(job, error)])
            if time.monotonic() > published + _PUBLISH_SECONDS + len(self._plan.jobs) / 1000:
                _publish(self._plan)
                published = time.monotonic()

    def _start(self, jobs: Iterable[EncodeJob]) -> None:
        ready, priorities = list(jobs), {}
        for job in ready:
            job.look_up(self._plan.cache)
            if job.cache_key in self._waiting:
                self._waiting[job.cache_key].append(job)
            elif job.is_done:
                ready += self._end(job, None)
            else:  # its priority is the longest chain of work that starts with it
                self._waiting[job.cache_key] = []
                following = map(coding_seconds, self._plan.dependents.get(job, ()))
                priorities[job] = remaining_seconds(job) + max(following, default=0)
        # An idle Dask worker starts on whatever comes first, whatever its priority.
        for job, priority in sorted(priorities.items(), key=lambda each: -each[1]):
            self._pool.submit(job, priority)

    def _end(self, job: EncodeJob, error: str | None) -> list[EncodeJob]:
        """Returns the jobs that can start now."""
        job.entry.error = error
        self._progress.ended(job)
        ready = self._plan.set_dependent_targets(job)
        for dependent in self._plan.dependents.pop(job, ()):
            self._end(dependent, "it has no target, since the encode at fixed QP failed")
        return ready


def _wait_until_visible(job: EncodeJob) -> str | None:
    """Wait until files from another machine show here. Returns an error if they never do."""
    if once_visible(lambda: job.is_readable):
        return None
    job.entry.key = None
    return f"its worker stored it, but {job.folder} does not show it here; use a shared disk"
