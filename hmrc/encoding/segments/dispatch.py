"""Hands an encode's tasks to a pool, unless an earlier run has stored their results."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from hmrc.cache.store import Cache
from hmrc.encoding.segments.tasks import SegmentTask
from hmrc.errors import HmrcError
from hmrc.execution.pools import Pool, once_visible
from hmrc.execution.worker import Reply

_MOST_ATTEMPTS = 2


def results_of(
    tasks: Sequence[SegmentTask],
    pool: Callable[[], Pool[SegmentTask]],
    progress: Callable[[int], object],
) -> list[Path]:
    """The folder of each task's result. The first failure ends them all.

    Later segments go first, since each needs the next one's key frame.
    """
    cache = Cache(tasks[0].folder)
    found = {task: task.find(cache) for task in tasks}
    frames_left = {x: len(x.encode.segments[x.index].own_frames) for x in tasks}
    attempts: Counter[SegmentTask] = Counter()
    for task in reversed(tasks):
        if found[task]:
            progress(frames_left.pop(task))
        else:
            pool().submit(task, task.index)
    while frames_left:
        task, event = pool().next_event()
        count = min(event if isinstance(event, int) else 0, frames_left[task])
        if isinstance(event, Reply) and not event.error:
            found[task], count = _visible(task), frames_left.pop(task)
        elif isinstance(event, Reply):
            attempts[task] += 1
            if not event.is_lost or attempts[task] == _MOST_ATTEMPTS:
                frames = task.encode.segments[task.index].own_frames
                raise HmrcError(
                    f"frames {frames.start} to {frames[-1]}: {event.error}\n"
                    "Finished segments are kept, and the same command goes on from them"
                )
            pool().submit(task, task.index)
        else:
            frames_left[task] -= count
        progress(count)
    return list(filter(None, found.values()))


def _visible(task: SegmentTask) -> Path:
    if not (found := once_visible(lambda: task.find(Cache(task.folder)))):
        raise HmrcError(f"{task.folder}: does not show what a worker stored; use a shared disk")
    return found
