"""Analyses pictures on a second core while HM codes. What comes out does not depend on that."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analyser, Analysis


class Prefetcher:
    """A picture is analysed at the base λ of the moment when it is first asked for."""

    def __init__(self, analyser: Analyser, asked: dict[PictureId, float] | None = None) -> None:
        self._analyser, self._pool = analyser, ThreadPoolExecutor(1)
        self._log2_lambdas = asked or {}
        self._started: dict[PictureId, Future[Analysis]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A branch of the run gets a thread of its own."""
        return Prefetcher, (self._analyser, self._log2_lambdas)

    def start_new(self, pictures: Sequence[Picture], count: int, log2_lambda: float) -> None:
        """Only `count` at a time, so that an encode that is stopped has little to wait for."""
        for picture in [x for x in pictures if x.id not in self._log2_lambdas][:count]:
            self._start(picture, log2_lambda)

    def analyses(self, pictures: Sequence[Picture], log2_lambda: float) -> list[Analysis]:
        """The thread works from the first on, and the caller from the last back."""
        for picture in pictures:
            if picture.id not in self._started:
                self._start(picture, log2_lambda)
        tasks = [(x, self._log2_lambdas.pop(x.id), self._started.pop(x.id)) for x in pictures]
        try:
            backwards = [
                self._analyser.analyse(picture, asked) if future.cancel() else future.result()
                for picture, asked, future in reversed(tasks)
            ]
        finally:
            for *_, future in tasks:
                future.cancel()
        return backwards[::-1]

    def _start(self, picture: Picture, log2_lambda: float) -> None:
        asked = self._log2_lambdas.setdefault(picture.id, log2_lambda)
        self._started[picture.id] = self._pool.submit(self._analyser.analyse, picture, asked)
