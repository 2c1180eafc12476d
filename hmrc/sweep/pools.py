"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import queue
import threading
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

from hmrc.errors import HmrcError, import_extra, log
from hmrc.sweep.task import Task
from hmrc.sweep.worker import Outcome, Worker, run_in_new_worker

_CONNECT_SECONDS = 15


class Coded(NamedTuple):
    task: Task
    pictures: int


class Finished(NamedTuple):
    task: Task
    outcome: Outcome


Event = Coded | Finished


class Pool(Protocol):
    def submit(self, tasks: list[tuple[float, Task]]) -> None:
        """Of the tasks that wait, the one with the highest number goes first."""

    def next_event(self) -> Event: ...

    def close(self) -> None:
        """Start no more tasks."""


class LocalPool:
    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._waiting: queue.PriorityQueue[tuple[float, int, Task]] = queue.PriorityQueue()
        self._order = itertools.count()
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._running: dict[str, threading.Thread] = {}
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def submit(self, tasks: list[tuple[float, Task]]) -> None:
        for priority, task in tasks:
            self._waiting.put((-priority, next(self._order), task))

    def next_event(self) -> Event:
        while len(self._running) < self._slots and not self._waiting.empty():
            _, _, task = self._waiting.get()
            thread = threading.Thread(target=self._run, args=(task,), daemon=True)
            thread.start()
            self._running[task.key] = thread
        event = self._events.get()
        if isinstance(event, Finished):
            self._running.pop(event.task.key).join()
        return event

    def close(self) -> None:
        """Wait for the workers, which stop by themselves once the scratch folder is gone."""
        for thread in self._running.values():
            thread.join()
        while not self._idle.empty():
            self._idle.get().close()

    def _run(self, task: Task) -> None:
        try:
            worker = self._worker()
            outcome = worker.run(task, lambda count: self._events.put(Coded(task, count)))
            self._idle.put(worker)
        except Exception as error:
            outcome = Outcome(f"its process could not be run: {error}")
        self._events.put(Finished(task, outcome))

    def _worker(self) -> Worker:
        with suppress(queue.Empty):
            while not (worker := self._idle.get_nowait()).is_alive:
                worker.close()
            return worker
        return Worker(self._slots)


class DaskPool:
    """Dask gives the tasks of a worker that dies to another, up to three times."""

    def __init__(self, address: str) -> None:
        distributed = import_extra("distributed", "cluster", "--scheduler")
        try:
            distributed.comm.resolve_address(address)  # a Client that trips on this hangs at exit
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise HmrcError(f"no Dask scheduler answers at {address}: {error}") from error
        if not self._client.nthreads():
            log.warning(f"the scheduler at {address} has no workers yet; waiting for them")
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._order = itertools.count()
        self._futures: list[Any] = []  # Dask forgets a task whose future is dropped

    def submit(self, tasks: list[tuple[float, Task]]) -> None:
        # An idle worker starts on whatever comes first, whatever its priority.
        for priority, task in sorted(tasks, key=lambda each: -each[0]):
            name = f"hmrc-{task.scratch.name}-{next(self._order)}"
            try:
                future = self._client.submit(run_in_new_worker, task, key=name, priority=priority)
            except Exception as error:  # the scheduler is gone
                self._events.put(Finished(task, _lost(error)))
                continue
            future.add_done_callback(partial(self._collect, task))
            self._futures.append(future)

    def next_event(self) -> Event:
        return self._events.get()

    def close(self) -> None:
        # Cut off while it looks for a lost scheduler, the client would log a traceback.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    def _collect(self, task: Task, future: Any) -> None:
        try:
            outcome = future.result()
        except BaseException as error:  # a cancelled task's is no Exception
            outcome = _lost(error)
        self._events.put(Finished(task, outcome))


def _lost(error: BaseException) -> Outcome:
    return Outcome(f"the cluster could not run it: {type(error).__name__}: {error}")
