"""Listeners that keep what an encode's exchanges tell: for the result, a budget file, a trace."""

import csv
import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Bits, Ctu, Picture
from hmrc.allocators.budget_file import BudgetRow, BudgetWriter
from hmrc.encoding.decision_loop import Exchange
from hmrc.encoding.decisions import Quantizers
from hmrc.encoding.rate_control import RateControl

_HM_DEFAULT_QP = 30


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
        subject, decision, outcome, notes = exchange
        if isinstance(subject, Ctu):
            for name, value in (notes | {"bits": outcome.bits, "qp": outcome.qp}).items():
                if isinstance(value, int | float | np.number):
                    self._maps[name][len(self.pictures)][subject.index] = value
            return
        target: float | None = None
        if isinstance(noted := notes.get("target_bits"), int | float | np.number):
            target = float(noted)
        elif not isinstance(decision, Quantizers):
            target = (decision or subject.proposal).bits or None
        self.pictures.append(
            CodedPicture(*subject.id, subject.type, outcome.bits, target, outcome.qp)
        )

    def ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        count = len(self.pictures)
        return {
            name: np.array([maps[i] for i in range(count)]).reshape(count, *self._grid)
            for name, maps in self._maps.items()
        }


class BudgetRecorder:
    """Saves the QP and λ that were used, which replay exactly, rather than the bits asked for."""

    def __init__(self, file: TextIO, rate_control: RateControl) -> None:
        settings = {
            "delta_qp": str(int(rate_control.bitrate_bps > 0)),
            "qp_block_size": str(rate_control.qp_block_size),
        }
        if rate_control.config.filters_source:
            settings["base_qp"] = str(rate_control.config.integer("QP", _HM_DEFAULT_QP))
        self._writer = BudgetWriter(file, settings)
        self._ctu_rows: dict[int, list[BudgetRow]] = {}

    def __call__(self, exchange: Exchange) -> None:
        subject, decision, outcome, _ = exchange
        if isinstance(subject, Ctu):
            place = (*subject.picture.id, subject.index)
            rows = [BudgetRow(*place, None, None, outcome.qp, outcome.lambda_)]
            if isinstance(decision, Quantizers) and len(decision.qps) > 1:
                blocks = enumerate(zip(decision.qps, decision.lambdas, strict=True))
                rows = [BudgetRow(*place, block, None, *quantizer) for block, quantizer in blocks]
            self._ctu_rows[subject.index] = rows
            return
        self._writer.write(BudgetRow(*subject.id, None, None, None, outcome.qp, outcome.lambda_))
        for _, rows in sorted(self._ctu_rows.items()):
            for row in rows:
                if (row.qp, row.lambda_) != (outcome.qp, outcome.lambda_):
                    self._writer.write(row)
        self._ctu_rows.clear()


class TraceRecorder:
    """Rows wait in a spool file, since an allocator may note a new column at any time."""

    def __init__(self, spool: TextIO) -> None:
        self._spool = spool
        self._columns: dict[str, None] = {}

    def __call__(self, exchange: Exchange) -> None:
        subject, decision, outcome, notes = exchange
        picture = subject if isinstance(subject, Picture) else subject.picture
        row: dict[str, object] = {
            "view": picture.view,
            "frame": picture.frame,
            "ctu": subject.index if isinstance(subject, Ctu) else None,
            "type": picture.type,
            "level": picture.level,
            "pixels": subject.pixels,
            "hadamard_cost": subject.hadamard_cost,
            "proposed_bits": subject.proposal.bits,
            "proposed_qp": subject.proposal.qp,
            "proposed_lambda": subject.proposal.lambda_,
            "answer": {Bits: "bits", Quantizers: "qp", type(None): "accept"}[type(decision)],
            "answered_bits": decision.bits if isinstance(decision, Bits) else None,
            "qp": outcome.qp,
            "lambda": outcome.lambda_,
            "bits": outcome.bits,
            "coded_qp": outcome.coded_qp,
            "mse": outcome.mse,
            "prediction_mse": outcome.prediction_mse,
        }
        row |= {f"noted_{name}" if name in row else name: value for name, value in notes.items()}
        self._columns |= dict.fromkeys(row)
        self._spool.write(json.dumps(row, default=_plain) + "\n")

    def write(self, path: Path) -> None:
        self._spool.seek(0)
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(self._columns), lineterminator="\n")
            writer.writeheader()
            writer.writerows(map(json.loads, self._spool))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)
