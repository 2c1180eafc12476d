"""What a running sweep shows on standard error."""

import sys

from tqdm import tqdm

from hmrc.errors import log
from hmrc.sweep.cost import remaining_seconds
from hmrc.sweep.plan import Job
from hmrc.sweep.store import read_json


def census(jobs: list[Job]) -> str:
    listed = [job for job in jobs if job.is_listed]
    cached = sum(job.files is not None for job in listed)
    unmeasured = sum(job.files is not None and not job.is_done for job in jobs)
    text = f"{len(listed)} encodes: {cached} cached, {len(listed) - cached} to code"
    return f"{text}, {unmeasured} to measure" if unmeasured else text


class Progress:
    """A line for each job that ends, and on a terminal a bar with the time left."""

    def __init__(self, jobs: list[Job], quiet: bool) -> None:
        self._quiet = quiet
        self._weights = {job: remaining_seconds(job) for job in jobs if not job.is_done}
        self._left = dict(self._weights)
        self._warned: set[str] = set()
        self._say(census(jobs))
        self._bar = tqdm(
            total=sum(self._weights.values()) * (1 + 1e-9),  # sums in another order may be larger
            bar_format="{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
            disable=True if quiet or not self._weights else None,
            leave=False,
            smoothing=0,
        )

    def coded(self, job: Job, pictures: int) -> None:
        share = pictures / (job.group.clip.frames * job.group.clip.views)
        if job in self._left:
            step = min(self._left[job], share * self._weights[job])
            self._left[job] -= step
            self._bar.update(step)

    def ended(self, job: Job) -> None:
        if job not in self._left:
            return
        self._bar.update(self._left.pop(job))
        count = f"[{len(self._weights) - len(self._left)}/{len(self._weights)}]"
        if job.point.error or (files := job.files) is None:
            self._say(f"{count} {job.name}: failed")
            return
        summary = read_json(files.result)["summary"]
        self._say(f"{count} {job.name}: {summary['kbps']:.1f} kbps, {summary['psnr_y']:.2f} dB")

    def warn(self, job: Job, warning: str) -> None:
        if warning.startswith(f"{job.recipe.views[0].name}, "):  # the job's name says more
            warning = warning.partition(": ")[2]
        if warning not in self._warned:
            self._warned.add(warning)
            with tqdm.external_write_mode(file=sys.stderr):
                log.warning(f"{job.name}: {warning}")

    def close(self) -> None:
        self._bar.close()

    def _say(self, line: str) -> None:
        if not self._quiet:
            tqdm.write(line, file=sys.stderr)
