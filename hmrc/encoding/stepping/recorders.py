"""The listener that keeps what an encode's result needs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Ctu
from hmrc.encoding.stepping.decisions import Quantizers
from hmrc.encoding.stepping.stepper import Exchange


class CodedPicture(NamedTuple):
    view: int
    frame: int
    type: str
    bits: int
    target_bits: float | None
    qp: int


class ResultRecorder:
    def __init__(self, ctu_grid: tuple[int, int]) -> None:
        self.pictures: list[CodedPicture] = []
        self._grid = ctu_grid
        self._maps: dict[str, dict[int, NDArray[np.float32]]] = defaultdict(
            lambda: defaultdict(lambda: np.full(ctu_grid[0] * ctu_grid[1], np.nan, np.float32))
        )

    def __call__(self, exchange: Exchange) -> None:
        subject, decision, outcome, notes, _ = exchange
        if isinstance(subject, Ctu):
            for name, value in (notes | {"bits": outcome.bits, "qp": outcome.qp}).items():
                if isinstance(value, int | float | np.number):
                    self._maps[name][len(self.pictures)][subject.index] = value
            return
        target: float | None = None
        if isinstance(noted := notes.get("target_bits"), int | float | np.number):
            target = float(noted)
        elif not isinstance(decision.own, Quantizers):
            target = (decision.own or subject.proposal).bits or None
        self.pictures.append(
            CodedPicture(*subject.id, subject.type, outcome.bits, target, outcome.qp)
        )

    def copy(self) -> "ResultRecorder":
        twin = ResultRecorder(self._grid)
        twin.pictures = list(self.pictures)
        for name, maps in self._maps.items():
            twin._maps[name] |= {index: values.copy() for index, values in maps.items()}
        return twin

    def ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        count = len(self.pictures)
        return {
            name: np.array([maps[i] for i in range(count)]).reshape(count, *self._grid)
            for name, maps in self._maps.items()
        }
