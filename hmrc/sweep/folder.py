"""Writing to a sweep's folder, which earlier sweeps have used and others may be using now."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from hmrc.errors import HmrcError
from hmrc.sweep.index import INDEX_NAME, Curve, Group, Index, read_index
from hmrc.sweep.store import StoredEncode


def index_lock(folder: Path) -> BaseFileLock:
    """Held to change the index, and to write a report of it."""
    return _lock(folder, "index")


def encode_lock(folder: Path, key: str) -> BaseFileLock:
    return _lock(folder, key)


def _lock(folder: Path, name: str) -> BaseFileLock:
    return FileLock(folder / "work" / "locks" / name)


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """A folder for this sweep alone. Those that killed sweeps left behind go first."""
    scratch = folder / "work" / f"run-{secrets.token_hex(6)}"
    is_new, lock = not folder.exists(), _lock(folder, scratch.name)
    try:
        (folder / "work" / "locks").mkdir(parents=True, exist_ok=True)
        for other in (folder / "work").glob("run-*"):
            with suppress(Timeout), _lock(folder, other.name).acquire(blocking=False):
                shutil.rmtree(other, ignore_errors=True)
        with lock:
            scratch.mkdir()
            try:
                yield scratch
            finally:
                _remove(scratch)
    except OSError as error:
        cause = error.strerror or error
        raise HmrcError(f"{error.filename or folder}: cannot be written: {cause}") from error
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink(missing_ok=True)
            for unused in folder / "work" / "locks", folder / "work", *[folder] * is_new:
                unused.rmdir()


def _remove(scratch: Path) -> None:
    """Renamed first: its workers must see it go, though they may be writing into it."""
    with suppress(FileNotFoundError):
        shutil.rmtree(scratch.rename(f"{scratch}-ended"), ignore_errors=True)


def index_or_empty(folder: Path) -> Index:
    return read_index(folder) if (folder / INDEX_NAME).exists() else Index()


def without_abandoned(index: Index, folder: Path) -> Index:
    """Forget curves that never got an encode. A sweep still at work on one will list it again."""

    def has_encode(curve: Curve) -> bool:
        return any(p.key and StoredEncode.at(folder, p.key).is_whole() for p in curve.points)

    groups = [replace(each, curves=list(filter(has_encode, each.curves))) for each in index.groups]
    return replace(index, groups=[group for group in groups if group.curves])


def merged(earlier: Index, new: Index) -> Index:
    """What a folder's report covers once a sweep has added its groups."""
    experiments = {group.experiment for group in new.groups} - {None}
    groups = {each.place: each for each in earlier.groups if each.experiment not in experiments}
    before = {group.place: group for group in earlier.groups}
    figures = new if experiments else earlier
    for group in new.groups:
        old = before.get(group.place)
        groups[group.place] = _merged_group(old, group) if old else group
        if old and old.experiment and not experiments and old.basis != group.basis:
            figures = new  # the experiment's figures were of encodes that are no longer shown
    return Index(
        new.title or earlier.title,
        new.anchor or earlier.anchor,
        list(groups.values()),
        figures.claims,
        figures.expectations,
    )


def _merged_group(old: Group, group: Group) -> Group:
    """Flags add to the comparable curves; an experiment file lists all that it wants to see."""
    if old.basis != group.basis:
        return group
    before = {curve.method: curve for curve in old.curves}
    curves = {} if group.experiment else dict(before)
    for curve in group.curves:
        curves[curve.method] = _furthest(before.get(curve.method, curve), curve)
    metrics = group.metrics if group.experiment else joined_metrics(old, group)
    return replace(group, metrics=metrics, curves=list(curves.values()))


def joined_metrics(old: Group, group: Group) -> list[str]:
    """One request per family of metrics: the new group's, if both have one."""
    return list({each.partition(":")[0]: each for each in old.metrics + group.metrics}.values())


def _furthest(old: Curve, new: Curve) -> Curve:
    """A sweep that runs beside this one may know a target that this one does not know yet."""
    points = [
        earlier if point.key is None and point.error is None and earlier.key else point
        for earlier, point in zip(old.points, new.points, strict=True)
    ]
    return replace(new, points=points)
