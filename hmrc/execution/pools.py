"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import pickle
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

from hmrc.errors import HmrcError, import_extra, log
from hmrc.execution.worker import Reply, Task, Worker

_STALE_DISK_SECONDS = 90  # NFS keeps what it knows of a folder for up to a minute
_CONNECT_SECONDS = 15
_WATCH_SECONDS = 5
_WAIT_FOR_NEW_WORKERS_SECONDS = 3600

_T = TypeVar("_T", bound=Task)
_Found = TypeVar("_Found")
Event = tuple[_T, int | Reply]  # a count of newly coded pictures, or the task's end


class LocalPool(Generic[_T]):
    def __init__(self, slots: int) -> None:
        self._events: queue.SimpleQueue[Event[_T]] = queue.SimpleQueue()
        self._order = itertools.count()
        self._slots = slots
        self._waiting: queue.PriorityQueue[tuple[float, int, _T]] = queue.PriorityQueue()
        self._running: dict[_T, threading.Thread] = {}
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def submit(self, task: _T, priority: float) -> None:
        """Of the tasks that wait, the one with the highest priority goes first."""
        self._waiting.put((-priority, next(self._order), task))

    def next_event(self) -> Event[_T]:
        while len(self._running) < self._slots and not self._waiting.empty():
            _, _, task = self._waiting.get()
            thread = threading.Thread(target=self._run, args=(task,), daemon=True)
            thread.start()
            self._running[task] = thread
        task, event = self._events.get()
        if isinstance(event, Reply):
            self._running.pop(task).join()
        return task, event

    def close(self) -> None:
        """Wait for the workers, which stop by themselves once the scratch folder is gone."""
        for thread in self._running.values():
            thread.join()
        while not self._idle.empty():
            self._idle.get().close()

    def _run(self, task: _T) -> None:
        try:
            worker = self._worker()
            reply = worker.run(pickle.dumps(task), lambda count: self._events.put((task, count)))
            self._idle.put(worker)
        except Exception as error:
            reply = Reply(None, f"its process could not be run: {error}")
        self._events.put((task, reply))

    def _worker(self) -> Worker:
        with suppress(queue.Empty):
            while not (worker := self._idle.get_nowait()).is_alive:
                worker.close()
            return worker
        return Worker(self._slots)


class DaskPool(Generic[_T]):
    """Dask gives the tasks of a worker that dies to another, up to three times."""

    def __init__(self, address: str) -> None:
        self._events: queue.SimpleQueue[Event[_T]] = queue.SimpleQueue()
        distributed = import_extra("distributed", "cluster", "--scheduler")
        try:
            distributed.comm.resolve_address(address)  # a Client with a bad address hangs at exit
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise HmrcError(f"no Dask scheduler answers at {address}: {error}") from error
        self._name = f"the scheduler at {address}"
        self._futures: list[Any] = []  # Dask forgets a task whose future is dropped
        self._has_workers, self._last_seen_workers = bool(self._client.nthreads()), time.monotonic()
        if not self._has_workers:
            self._last_seen_workers = float("inf")  # a batch queue may take days to start any
            log.warning(f"{self._name} has no workers yet; waiting for them")

    def submit(self, task: _T, priority: float) -> None:
        def run(pickled: bytes) -> object:  # sent by value, so that the scheduler needs no hmrc
            from hmrc.execution.worker import run_in_new_worker

            return run_in_new_worker(pickled)

        name = f"hmrc-{task.scratch.name}-{len(self._futures)}"
        try:
            future = self._client.submit(run, pickle.dumps(task), key=name, priority=priority)
        except Exception as error:  # the scheduler is gone
            self._events.put((task, _lost(error)))
        else:
            future.add_done_callback(partial(self._collect, task))
            self._futures.append(future)

    def next_event(self) -> Event[_T]:
        while True:
            with suppress(queue.Empty):
                return self._events.get(timeout=_WATCH_SECONDS)
            self._watch_workers()

    def close(self) -> None:
        # If it is closed while it looks for a lost scheduler, the client logs a traceback.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    def _watch_workers(self) -> None:
        had_workers, self._has_workers = self._has_workers, False
        with suppress(Exception):  # a lost scheduler fails each task by itself
            self._has_workers = bool(self._client.nthreads())
        lost = f"{self._name} has lost its last worker"
        kept = "Finished encodes are kept, and the same command goes on from them"
        if self._has_workers or had_workers:
            self._last_seen_workers = time.monotonic()
        if had_workers and not self._has_workers:
            log.warning(f"{lost}; waiting up to an hour for new ones. {kept}")
        if time.monotonic() - self._last_seen_workers > _WAIT_FOR_NEW_WORKERS_SECONDS:
            raise HmrcError(f"{lost}, and no new one came. {kept}")

    def _collect(self, task: _T, future: Any) -> None:
        try:
            self._events.put((task, Reply(*future.result())))
        except BaseException as error:  # a cancelled task raises one that is not an Exception
            self._events.put((task, _lost(error)))


Pool = LocalPool[_T] | DaskPool[_T]


def once_visible(find: Callable[[], _Found]) -> _Found | None:
    """Wait until `find` sees what another machine has stored. None if it never does."""
    deadline = time.monotonic() + _STALE_DISK_SECONDS
    while not (found := find()):
        if time.monotonic() > deadline:
            return None
        time.sleep(0.5)
    return found


def _lost(error: BaseException) -> Reply:
    return Reply(None, f"the cluster could not run it: {type(error).__name__}: {error}")
