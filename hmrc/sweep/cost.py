"""How long a job will take: well enough to order jobs, and to tell minutes from hours."""

import heapq
import math
from collections.abc import Sequence

from hmrc.sweep.plan import Job
from hmrc.sweep.store import read_json

# CPU seconds for a million luma samples at QP 32, on one core of an AMD EPYC.
_INTRA_SECONDS, _INTER_SECONDS = 2.2, 4.3
_GROWTH_PER_QP = 1.055
_QP_AT_TENTH_BPP = 35
_MEASURING_SHARE = 0.1


def coding_seconds(job: Job) -> float:
    clip = job.group.clip
    megapixels = clip.width * clip.height * clip.frames * clip.views / 1e6
    speed = _INTRA_SECONDS if job.recipe.coding.preset == "ai" else _INTER_SECONDS
    return megapixels * speed * float(_GROWTH_PER_QP ** (32 - _likely_qp(job)))


def remaining_seconds(job: Job) -> float:
    return coding_seconds(job) * (_MEASURING_SHARE if job.files else 1)


def priority(job: Job) -> float:
    """The longest chain of work that starts with this job."""
    return remaining_seconds(job) + max(map(coding_seconds, job.followers), default=0)


def expected_seconds(jobs: Sequence[Job], slots: int) -> tuple[float, float]:
    """CPU and wall time of what is left, scaled by the speed of the encodes that are finished."""
    finished = [(job, files) for job in jobs if (files := job.files)]
    taken = sum(read_json(files.result)["summary"]["cpu_seconds"] for _, files in finished)
    scale = taken / sum(coding_seconds(job) for job, _ in finished) if finished else 1
    left = [scale * remaining_seconds(job) for job in jobs if not job.is_done]
    loads = [0.0] * max(min(slots, len(left)), 1)
    for seconds in sorted(left, reverse=True):
        heapq.heapreplace(loads, loads[0] + seconds)
    return sum(left), max(loads)


def _likely_qp(job: Job) -> float:
    if job.point.qp is not None:
        return job.point.qp
    clip = job.group.clip
    bpp = (job.point.target_bps or 1) / (clip.width * clip.height * clip.fps * clip.views)
    return min(max(_QP_AT_TENTH_BPP - 6 * math.log2(10 * bpp), 0), 51)  # 6 QP halve the rate
