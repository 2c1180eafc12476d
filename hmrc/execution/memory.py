"""How many jobs fit in this machine's memory."""

import os
import re
from contextlib import suppress
from pathlib import Path

from hmrc.errors import log

_MEMINFO, _CGROUPS, _OWN_CGROUP = Path("/proc/meminfo"), Path("/sys/fs/cgroup"), "/proc/self/cgroup"


def jobs_that_fit(jobs: int, job_bytes: float) -> int:
    fitting = max(int(available_bytes() / job_bytes), 1)
    if fitting < jobs:
        log.info(
            f"Only {fitting} of {jobs} jobs run at once, as each needs {job_bytes / 1e9:.1f} GB"
        )
    return min(jobs, fitting)


def available_bytes() -> int:
    """What is free or only caches files, within the limit of a container or a batch job."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        limits += (1024 * int(x) for x in re.findall(r"MemAvailable: *(\d+)", _MEMINFO.read_text()))
        for name in re.findall(r"(?m)^0::/(.*)", Path(_OWN_CGROUP).read_text()):
            for group in Path(name), *Path(name).parents:
                with suppress(OSError, ValueError):  # where there is no limit, the file says "max"
                    limits.append(int((_CGROUPS / group / "memory.max").read_text()))
    return min(limits)
