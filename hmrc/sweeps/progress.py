"""What a running sweep shows on standard error."""

import sys

from tqdm import tqdm

from hmrc.errors import log
from hmrc.sweeps.jobs.cost import job_counts, remaining_seconds
from hmrc.sweeps.jobs.job import EncodeJob

_SHOWN = {
    "kbps": "{:.1f} kbps",
    "rate_error_percent": " ({:+z.1f} %)",
    "psnr_y": ", {:.2f} dB",
    "late_percent": ", {:.0f} % late",
}


class Progress:
    """A line for each job that ends, and on a terminal a bar with the time left."""

    def __init__(self, jobs: list[EncodeJob], quiet: bool, warns: bool) -> None:
        self._quiet, self._warns = quiet, warns
        self._weights = {job: remaining_seconds(job) for job in jobs if not job.is_done}
        self._left = dict(self._weights)
        self._warned: set[str] = set()
        self._say(job_counts(jobs))
        self._bar = tqdm(
            total=sum(self._weights.values()) * (1 + 1e-9),  # sums in another order may be larger
            bar_format="{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
            disable=True if quiet or not self._weights else None,
            leave=False,
            smoothing=0,
        )

    def coded(self, job: EncodeJob, pictures: int) -> None:
        share = pictures / (job.entry.clip.frames * job.entry.clip.views)
        if job in self._left:
            step = min(self._left[job], share * self._weights[job])
            self._left[job] -= step
            self._bar.update(step)

    def ended(self, job: EncodeJob) -> None:
        if job not in self._left:
            return
        self._bar.update(self._left.pop(job))
        count = f"[{len(self._weights) - len(self._left)}/{len(self._weights)}]"
        if job.entry.error or (stored := job.stored) is None:
            self._say(f"{count} {job.entry.name}: failed")
            return
        summary = stored.head["summary"]
        figures = "".join(
            x.format(summary[k]) for k, x in _SHOWN.items() if summary.get(k) is not None
        )
        self._say(f"{count} {job.entry.name}: {figures}")
        for warning in stored.head.get("warnings", ()) if self._warns else ():
            if warning not in self._warned:
                self._warned.add(warning)
                with tqdm.external_write_mode(file=sys.stderr):
                    log.warning(f"{job.entry.name}: {warning}")

    def close(self) -> None:
        self._bar.close()

    def _say(self, line: str) -> None:
        if not self._quiet:
            tqdm.write(line, file=sys.stderr)
