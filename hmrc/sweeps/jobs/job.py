"""One encode of a sweep, and its metrics: done once, and stored whole or not at all."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hmrc.cache.reads import are_unchanged
from hmrc.cache.store import Cache
from hmrc.encoding.provenance import own_code_digest
from hmrc.errors import HmrcError
from hmrc.files import digest_of, write_text
from hmrc.results.index import Entry
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.jobs.metric_spec import MetricSpec
from hmrc.sweeps.jobs.spec import EncodeSpec
from hmrc.video import ffmpeg_process


@dataclass(eq=False)
class EncodeJob:
    """A `Task`. Its progress is written into `entry`, and so into the plan's index."""

    entry: Entry
    spec: EncodeSpec
    folder: Path  # the sweep's
    scratch: Path  # there for as long as the sweep runs
    metrics: Sequence[MetricSpec] = ()
    is_requested: bool = True  # False for an earlier sweep's encode, which is only measured
    segment_jobs: int = 1  # how many of its segments may be coded at once
    working_folder: Path = field(default_factory=Path.cwd)  # where relative paths start

    @property
    def setting(self) -> float | None:
        """The QP, rate, CRF or delay to code at, once it is known."""
        return self.spec.setting_at(self.entry)

    @property
    def cache_key(self) -> str:
        return digest_of([self.spec.digest, self.setting] if self.is_requested else self.entry.key)

    @property
    def stored(self) -> StoredEncode | None:
        return StoredEncode.at(self.folder, self.entry.key) if self.entry.key else None

    @property
    def is_done(self) -> bool:
        return self.entry.key is not None and not self._missing_metrics()

    @property
    def is_readable(self) -> bool:
        """Ask this only once a worker has reported the job done: see `Cache` about NFS."""
        stored, names = self.stored, [metric.file_name for metric in self.metrics]
        return bool(
            stored and stored.is_whole() and all((stored.folder / x).exists() for x in names)
        )

    def look_up(self, cache: Cache) -> None:
        if self.is_requested and (found := cache.find(self.cache_key, self._is_valid)):
            self.entry.key = found.name

    def preload(self) -> None:
        own_code_digest(self.spec.encoder)  # now, while the files are still those that were loaded
        ffmpeg_process.executable()

    def perform(self, send: Callable[..., None]) -> None:
        if self.entry.key is None:
            cache = Cache(self.folder / "encodes", self.scratch)
            found = cache.find_or_make(
                self.cache_key, self._is_valid, lambda x: self._encode(x, send)
            )
            self.entry.key = found.name
            send(key=found.name)
        self._measure(StoredEncode.at(self.folder, self.entry.key))

    def _is_valid(self, folder: Path) -> bool:
        stored = StoredEncode(folder)
        return stored.is_whole() and are_unchanged(stored.head["reads"], self.spec.bases)

    def _missing_metrics(self) -> list[MetricSpec]:
        """This opens only files that the folder lists: see `Cache` about NFS."""
        if (stored := self.stored) is None:
            return list(self.metrics)
        listed = {path.name for path in stored.folder.iterdir()}
        return [
            x for x in self.metrics if not (x.file_name in listed and stored.can_read(x.file_name))
        ]

    def _encode(self, folder: Path, send: Callable[..., None]) -> str:
        assert self.setting is not None
        stored = StoredEncode(folder)
        reads = self.spec.encode(
            self.setting, stored, self.scratch, lambda n: send(pictures=n), self.segment_jobs
        )
        return digest_of(reads)[:8] if reads else ""

    def _measure(self, stored: StoredEncode) -> None:
        """If one metric fails, the others are still measured and stored."""
        failures = []
        for metric in self._missing_metrics():
            try:
                figures = metric.measure(self.spec.views, stored)
            except HmrcError as error:
                failures.append(str(error))
            else:
                write_text(stored.folder / metric.file_name, json.dumps(figures))
        if failures:
            raise HmrcError("\n".join(failures))
