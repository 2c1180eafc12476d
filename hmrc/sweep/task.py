"""One encode of a sweep, and its metrics: done once, and stored whole or not at all."""

import json
import shutil
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from hmrc.encoding import encode
from hmrc.encoding.settings import Outputs
from hmrc.files import write_text
from hmrc.sweep.folder import encode_lock
from hmrc.sweep.measuring import measure_stream
from hmrc.sweep.recipe import Recipe
from hmrc.sweep.store import StoredEncode


@dataclass(frozen=True)
class Task:
    folder: Path  # the sweep's
    scratch: Path  # there for as long as the sweep runs
    working_folder: Path  # that relative paths start from
    key: str
    recipe: Recipe
    point: int | None  # None for an encode that is there, and is only to be measured
    metrics: tuple[str, ...]

    @property
    def files(self) -> StoredEncode:
        return StoredEncode.at(self.folder, self.key)


def missing_metrics(files: StoredEncode, metrics: Iterable[str]) -> list[str]:
    return [request for request in metrics if not files.metric(request).is_file()]


def perform(task: Task, progress: Callable[[int], None]) -> None:
    """Another sweep in the same folder may be at the same encode: wait, and take its result."""
    with encode_lock(task.folder, task.key):
        if task.point is not None and not task.files.is_whole():
            _encode(task, task.point, progress)
        for request in missing_metrics(task.files, task.metrics):
            figures = measure_stream(request, task.recipe.views, task.files)
            write_text(task.files.metric(request), json.dumps(figures))


def _encode(task: Task, point: int, progress: Callable[[int], None]) -> None:
    partial = StoredEncode(task.scratch / task.key)
    shutil.rmtree(partial.folder, ignore_errors=True)  # left by a worker that was killed
    partial.folder.mkdir()
    with task.recipe.on_this_machine() as recipe:
        control, outputs = recipe.control(point), Outputs(partial.stream)
        result = encode(recipe.views, control, recipe.coding, outputs, progress)
    head = {
        "summary": result.summary,
        "provenance": result.provenance,
        "ctu_size": result.ctu_size,
        "stream_bytes": partial.stream.stat().st_size,
    }
    partial.result.write_text(json.dumps(head, indent=1))
    partial.pictures.write_text(json.dumps(list(map(asdict, result.pictures))))
    np.savez_compressed(partial.ctu_maps, allow_pickle=False, **result.ctu_maps)
    shutil.rmtree(task.files.folder, ignore_errors=True)  # found damaged
    task.files.folder.parent.mkdir(exist_ok=True)
    partial.folder.rename(task.files.folder)
