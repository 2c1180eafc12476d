"""Analyses pictures on a second core while HM codes. What comes out does not depend on that."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis import Analyser, Analysis


class Prefetcher:
    def __init__(self, analyser: Analyser) -> None:
        self._analyser, self._pool = analyser, ThreadPoolExecutor(1)
        self._started: dict[PictureId, Future[Analysis]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A branch of the run gets a thread of its own."""
        return Prefetcher, (self._analyser,)

    def start_first_new(self, pictures: list[Picture]) -> None:
        """One at a time, so that an encode that is stopped has little to wait for."""
        for picture in pictures:
            if picture.id not in self._started:
                self._started[picture.id] = self._start(picture)
                return

    def analyses(self, pictures: Sequence[Picture]) -> list[Analysis]:
        """The thread works from the first on, and the caller from the last back."""
        futures = [
            self._started.pop(x.id) if x.id in self._started else self._start(x) for x in pictures
        ]
        try:
            backwards = [
                self._analyser.analyse(picture) if future.cancel() else future.result()
                for picture, future in zip(pictures[::-1], futures[::-1], strict=True)
            ]
        finally:
            for future in futures:
                future.cancel()
        return backwards[::-1]

    def _start(self, picture: Picture) -> Future[Analysis]:
        return self._pool.submit(self._analyser.analyse, picture)
