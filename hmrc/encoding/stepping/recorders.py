"""The listener that keeps what an encode's result needs."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Ctu
from hmrc.encoders import CodedPicture, Quantizers
from hmrc.encoding.stepping.stepper import Exchange


@dataclass
class ResultRecorder:
    ctu_grid: tuple[int, int]
    qps_per_ctu: int  # if more than one, the map "qp" has a value for each block
    pictures: list[CodedPicture] = field(default_factory=list)
    # By name and picture: a row for each CTU, with a column for each of its values.
    _maps: dict[str, dict[int, NDArray[np.float32]]] = field(default_factory=dict)

    def __call__(self, exchange: Exchange) -> None:
        subject, decision, outcome, notes, _, ctu_maps = exchange
        if isinstance(subject, Ctu):
            for name, value in (notes | {"bits": outcome.bits, "qp": outcome.qp}).items():
                if isinstance(value, int | float | np.number):
                    self._map(name, len(self.pictures))[subject.index] = value
            if self.qps_per_ctu > 1 and isinstance(decision.choice, Quantizers):
                self._map("qp", len(self.pictures))[subject.index] = decision.choice.qps
            return
        for name, values in (ctu_maps or {}).items():
            self._map(name, len(self.pictures)).T[:] = values
        target: float | None = None
        if isinstance(noted := notes.get("target_bits"), int | float | np.number):
            target = float(noted)
        elif not isinstance(decision.choice, Quantizers):
            target = (decision.choice or subject.proposal).bits or None
        references = tuple(each.frame for each in subject.references)
        self.pictures.append(
            CodedPicture(*subject.id, subject.type, outcome.bits, target, outcome.qp, references)
        )

    def ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        (rows, columns), count, maps = self.ctu_grid, len(self.pictures), {}
        for name in self._maps:
            values = np.array([self._map(name, picture) for picture in range(count)])
            side = math.isqrt(values.shape[-1])
            by_row = values.reshape(count, rows, columns, side, side).swapaxes(2, 3)
            maps[name] = by_row.reshape(count, rows * side, columns * side)
        return maps

    def _map(self, name: str, picture: int) -> NDArray[np.float32]:
        if picture not in (maps := self._maps.setdefault(name, {})):
            shape = math.prod(self.ctu_grid), self.qps_per_ctu if name == "qp" else 1
            maps[picture] = np.full(shape, np.nan, np.float32)
        return maps[picture]
