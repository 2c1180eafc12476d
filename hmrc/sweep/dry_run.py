"""What a sweep would do."""

from pathlib import Path
from tempfile import TemporaryDirectory

from hmrc.files import usable_cores
from hmrc.sweep.cost import expected_seconds
from hmrc.sweep.folder import index_or_empty
from hmrc.sweep.index import Index
from hmrc.sweep.plan import Job, make_plan
from hmrc.sweep.progress import census
from hmrc.sweep.run import Execution
from hmrc.sweep.study import Study


def dry_run(study: Study, folder: Path, execution: Execution) -> str:
    """Check the study and list its jobs. The folder is not touched."""
    earlier = Index() if execution.replace else index_or_empty(folder)
    with TemporaryDirectory(prefix="hmrc-") as scratch:
        jobs = make_plan(study, "", folder, Path(scratch), earlier).jobs
    slots = execution.jobs or usable_cores()
    cpu_seconds, wall_seconds = expected_seconds(jobs, slots)
    lines = [f"{_state(job):<8} {job.name}" for job in jobs]
    lines.append(census(jobs))
    if cpu_seconds:
        lines.append(
            f"Expect about {_duration(cpu_seconds)} of CPU time: "
            f"{_duration(wall_seconds)} with --jobs {slots}"
        )
    return "\n".join(lines)


def _state(job: Job) -> str:
    if job.files is None:
        return "code"
    return "cached" if job.is_done else "measure"


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
