"""How long jobs will take: well enough to order them, and to tell minutes from hours."""

import heapq
import math
from collections.abc import Sequence

from hmrc.encoding.settings import OverChannel
from hmrc.sweeps.jobs.job import EncodeJob

# CPU seconds for a million luma samples at QP 32, on one core of an AMD EPYC.
_INTRA_SECONDS, _INTER_SECONDS = 1.2, 1.4
_GROWTH_PER_QP = 1.055
_QP_AT_TENTH_BPP = 35
_MEASURING_SHARE = 0.1


def coding_seconds(job: EncodeJob) -> float:
    clip, aim = job.entry.clip, job.spec.aim
    qp = job.entry.qp if job.entry.crf is None else job.entry.crf
    bps = aim.channel.start_bps if isinstance(aim, OverChannel) else job.entry.target_bps
    samples = clip.width * clip.height * clip.views
    bpp = (bps or 1) / (samples * clip.fps)
    qp_at_bpp = min(max(_QP_AT_TENTH_BPP - 6 * math.log2(10 * bpp), 0), 51)  # +6 QP halves it
    megasample_seconds = _INTRA_SECONDS if job.spec.coding.preset == "ai" else _INTER_SECONDS
    growth = math.pow(_GROWTH_PER_QP, 32 - (qp_at_bpp if qp is None else qp))
    share = job.spec.encoder.relative_time(job.spec.coding)
    return samples * clip.frames / 1e6 * megasample_seconds * growth * share


def remaining_seconds(job: EncodeJob) -> float:
    return coding_seconds(job) * (_MEASURING_SHARE if job.stored else 1)


def job_counts(jobs: Sequence[EncodeJob]) -> str:
    listed = [job for job in jobs if job.is_requested]
    cached = sum(job.stored is not None for job in listed)
    unmeasured = sum(job.stored is not None and not job.is_done for job in jobs)
    text = f"{len(listed)} encodes: {cached} cached, {len(listed) - cached} to code"
    return f"{text}, {unmeasured} to measure" if unmeasured else text


def listing(jobs: Sequence[EncodeJob], slots: int) -> str:
    """The jobs, and the time to expect, scaled by the speed of the encodes that are finished."""
    states = {job: "cached" if job.is_done else "measure" if job.stored else "code" for job in jobs}
    lines = [f"{states[x]:<8} {x.entry.name}" for x in jobs if x.is_requested or not x.is_done]
    taken = {
        x: x.stored.head["summary"]["cpu_seconds"] for x in jobs if x.stored and x.is_requested
    }
    scale = sum(taken.values()) / sum(map(coding_seconds, taken)) if taken else 1
    left = [scale * remaining_seconds(job) for job in jobs if states[job] != "cached"]
    loads = [0.0] * slots
    for seconds in sorted(left, reverse=True):
        heapq.heapreplace(loads, loads[0] + seconds)
    time = f"{_duration(sum(left))} of CPU time: {_duration(max(loads))} with --jobs {slots}"
    return "\n".join([*lines, job_counts(jobs), *[f"Expect about {time}"] * bool(left)])


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
