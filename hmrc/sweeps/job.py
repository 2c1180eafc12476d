"""One encode of a sweep, and its metrics: done once, and stored whole or not at all."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

from hmrc.allocators.registry import BUILT_IN
from hmrc.encoding import encode
from hmrc.encoding.cache import Cache
from hmrc.encoding.multiview import decode_views
from hmrc.encoding.reads import ReadRecorder, are_unchanged
from hmrc.encoding.settings import Outputs
from hmrc.files import digest_of, write_text
from hmrc.metrics.catalogue import measure
from hmrc.results.index import Entry
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.spec import EncodeSpec


@dataclass(eq=False)
class EncodeJob:
    """Its progress is written into `entry`, and so into the plan's index."""

    entry: Entry
    spec: EncodeSpec
    folder: Path  # the sweep's
    scratch: Path  # there for as long as the sweep runs
    is_listed: bool = True  # False for an earlier sweep's encode, which may lack a new metric
    working_folder: Path = field(default_factory=Path.cwd)  # that relative paths start from

    @property
    def setting(self) -> int | None:
        """The QP or rate to code at, once it is known."""
        return self.entry.target_bps if self.spec.method else self.entry.qp

    @property
    def cache_key(self) -> str:
        return digest_of([self.spec.digest, self.setting] if self.is_listed else self.entry.key)

    @property
    def stored(self) -> StoredEncode | None:
        return StoredEncode.at(self.folder, self.entry.key) if self.entry.key else None

    @property
    def is_done(self) -> bool:
        return self.entry.key is not None and not self._missing_metrics()

    @property
    def is_readable(self) -> bool:
        """Only for a job that is said to be done, since it asks for its files by name."""
        stored, names = self.stored, self.entry.metrics.values()
        return bool(
            stored and stored.is_whole() and all((stored.folder / x).exists() for x in names)
        )

    def look_up(self, cache: Cache) -> None:
        if self.is_listed and (found := cache.find(self.cache_key, self._is_valid)):
            self.entry.key = found.name

    def perform(self, send: Callable[..., None]) -> None:
        """In a worker, which sends on the count of coded `pictures`, and the encode's `key`."""
        if self.entry.key is None:
            cache = Cache(self.folder / "encodes", self.scratch)
            found = cache.find_or_make(
                self.cache_key, self._is_valid, lambda x: self._encode(x, send)
            )
            self.entry.key = found.name
            send(key=found.name)
        stored = StoredEncode.at(self.folder, self.entry.key)
        for request, name in self._missing_metrics():
            write_text(stored.folder / name, json.dumps(self._measure(request, stored)))

    def _is_valid(self, folder: Path) -> bool:
        stored = StoredEncode(folder)
        return stored.is_whole() and are_unchanged(stored.head["reads"], self.spec.code_folder)

    def _missing_metrics(self) -> list[tuple[str, str]]:
        """By listing, for the reason that `Cache` gives."""
        present = {path.name for path in self.stored.folder.iterdir()} if self.stored else ()
        return [(each, name) for each, name in self.entry.metrics.items() if name not in present]

    def _encode(self, folder: Path, send: Callable[..., None]) -> str:
        assert self.setting is not None
        stored, planned = StoredEncode(folder), self.spec
        is_users = planned.method is not None and (
            planned.method.name not in BUILT_IN or bool(planned.method.held)
        )
        coding, views = planned.coding, planned.views
        in_key = [*(view.path for view in views), *coding.configure(views[0].format).files]
        in_key += filter(None, (coding.encoder, coding.htm_encoder))
        in_key += [planned.code_folder / name for name in planned.code if planned.code_folder]
        recorder = ReadRecorder(planned.code_folder, [self.scratch, *in_key], installed=is_users)
        with recorder.recording(), planned.on_this_machine() as spec:
            control = spec.control(self.setting)
            recorder.add_named(spec.code.values(), spec.method.values() if spec.method else ())
            is_linked = not (coding.encoder or coding.htm_encoder)
            outputs = Outputs(stored.stream, trace=stored.trace if is_linked else None)
            result = encode(spec.views, control, spec.coding, outputs, lambda n: send(pictures=n))
        stored.save(result, recorder.reads)
        return digest_of(recorder.reads)[:8] if recorder.reads else ""

    def _measure(self, request: str, stored: StoredEncode) -> dict[str, float]:
        views, figures = self.spec.views, []
        coded = replace(views[0].format, bit_depth=stored.head["summary"]["coded_bit_depth"])
        for view, decoded in zip(
            views, decode_views(stored.stream, len(views), coded), strict=True
        ):
            with closing(decoded):
                figures.append(measure([request], view, decoded, view.format, coded))
        return {name: fmean(each[name] for each in figures) for name in figures[0]}
