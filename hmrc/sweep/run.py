"""Running a study into a folder."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from hmrc.errors import log
from hmrc.files import usable_cores
from hmrc.hm.build import encoder_path
from hmrc.sweep.cost import priority
from hmrc.sweep.figures import measured
from hmrc.sweep.folder import index_lock, index_or_empty, merged, scratch_folder, without_abandoned
from hmrc.sweep.index import Index, write_index
from hmrc.sweep.measuring import write_thumbnails
from hmrc.sweep.plan import Job, Plan, make_plan
from hmrc.sweep.pools import Coded, DaskPool, LocalPool, Pool
from hmrc.sweep.progress import Progress
from hmrc.sweep.store import sweep_of, thumbnails_path
from hmrc.sweep.study import Study
from hmrc.sweep.task import Task

_PUBLISH_SECONDS = 2


@dataclass(frozen=True)
class Execution:
    jobs: int | None = None  # by default one per core
    scheduler: str | None = None
    replace: bool = False  # leave what earlier sweeps coded out of the report
    quiet: bool = False


def run_study(study: Study, command: str, folder: Path, execution: Execution) -> list[str]:
    """Code and measure what is missing. Returns a line for each failure and unmet expectation."""
    folder = folder.absolute()
    # The pool closes last: the scratch folder's end is what stops its workers.
    with ExitStack() as pools, scratch_folder(folder) as scratch:
        earlier = Index() if execution.replace else index_or_empty(folder)
        plan = make_plan(study, command, folder, scratch, earlier)
        pool = pools.enter_context(closing(_pool(plan, execution)))
        _prepare_folder(folder, plan, execution.replace)
        try:
            with closing(Progress(plan.jobs, execution.quiet)) as progress:
                _Dispatcher(pool, progress, plan, folder, scratch).run()
        finally:
            _measure_figures(folder, plan.index)
            _publish(folder, plan.index)
    return _problems(plan)


def _pool(plan: Plan, execution: Execution) -> Pool:
    if execution.scheduler and not all(job.is_done for job in plan.jobs):
        return DaskPool(execution.scheduler)
    if any(job.files is None and job.recipe.coding.encoder is None for job in plan.jobs):
        encoder_path()  # here, where its progress shows and its failure comes once
    return LocalPool(execution.jobs or usable_cores())


def _prepare_folder(folder: Path, plan: Plan, replace: bool) -> None:
    for group in plan.displaced:
        log.warning(
            f"{', '.join(group.place)}: the report no longer shows the earlier encodes of "
            f"{', '.join(curve.method for curve in group.curves)}, which had other pictures, "
            "settings or targets; they stay cached"
        )
    for job in plan.jobs:
        if not (path := thumbnails_path(folder, job.group.clip)).is_file():
            write_thumbnails(job.recipe.views, path)
    with index_lock(folder):
        earlier = Index() if replace else without_abandoned(index_or_empty(folder), folder)
        write_index(folder, merged(earlier, plan.index))


def _publish(folder: Path, index: Index) -> None:
    with index_lock(folder):
        write_index(folder, merged(index_or_empty(folder), index))


def _measure_figures(folder: Path, index: Index) -> None:
    if index.claims or index.expectations:
        sweep = sweep_of(folder, index)
        index.claims = [measured(claim, sweep) for claim in index.claims]
        index.expectations = [measured(bounds, sweep) for bounds in index.expectations]


def _problems(plan: Plan) -> list[str]:
    by_error: defaultdict[str, list[Job]] = defaultdict(list)
    for job in plan.jobs:
        if job.point.error:
            by_error[job.point.error].append(job)
    problems = [
        "".join(f"{job.name}: failed\n" for job in jobs[:-1]) + f"{jobs[-1].name}: failed: {error}"
        for error, jobs in by_error.items()
    ]
    for bounds in plan.index.expectations:
        if not bounds.met:
            found = f"is {bounds.measured:.4g}" if bounds.measured is not None else "is unknown"
            reason = f": {bounds.problem}" if bounds.problem else ""
            problems.append(f"{bounds} should be {bounds.bounds}, and {found}{reason}")
    return problems


class _Dispatcher:
    """Hands jobs to a pool as their targets become known; jobs with one key share one encode."""

    def __init__(
        self, pool: Pool, progress: Progress, plan: Plan, folder: Path, scratch: Path
    ) -> None:
        self._pool = pool
        self._progress = progress
        self._plan = plan
        self._folder = folder
        self._scratch = scratch
        self._under_way: dict[str, list[Job]] = {}

    def run(self) -> None:
        self._start([job for job in self._plan.jobs if job.point.key])
        published = time.monotonic()
        while self._under_way:
            event = self._pool.next_event()
            if isinstance(event, Coded):
                self._progress.coded(self._under_way[event.task.key][0], event.pictures)
                continue
            job, *sharers = self._under_way.pop(event.task.key)
            for warning in event.outcome.warnings:
                self._progress.warn(job, warning)
            self._start([*sharers, *self._end(job, event.outcome.error)])
            if time.monotonic() > published + _PUBLISH_SECONDS:
                _publish(self._folder, self._plan.index)
                published = time.monotonic()

    def _start(self, jobs: Iterable[Job]) -> None:
        tasks, ready = [], list(jobs)
        for job in ready:
            key = job.point.key
            assert key is not None
            if key in self._under_way:
                self._under_way[key].append(job)
            elif job.is_done:
                ready += self._end(job, None)
            else:
                self._under_way[key] = [job]
                work = key, job.recipe, job.setting, tuple(job.group.metrics)
                tasks.append((priority(job), Task(self._folder, self._scratch, Path.cwd(), *work)))
        self._pool.submit(tasks)

    def _end(self, job: Job, error: str | None) -> list[Job]:
        """Returns the jobs that can start now."""
        job.point.error = error
        self._progress.ended(job)
        ready = job.aim_followers()
        for follower in job.followers:
            self._end(follower, "it has no target, since the encode at fixed QP failed")
        return ready
