"""Every exchange of an encode, kept on disk; the trace and the budget file are made of them."""

import csv
import gzip
import json
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from hmrc.allocators import Bits, Ctu, Picture
from hmrc.allocators.budget_file import BudgetRow, BudgetWriter
from hmrc.allocators.source_change import as_lines
from hmrc.encoders import Quantizers
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.stepping.stepper import Exchange
from hmrc.errors import HmrcError

if TYPE_CHECKING:
    import pandas as pd

_ANSWERS = {Bits: "bits", Quantizers: "qp", type(None): "accept"}


class Journal:
    """A listener. It keeps its entries in a file, since the columns are known only at the end."""

    def __init__(self, folder: Path, for_budget: bool) -> None:
        self._for_budget = for_budget  # a trace has no use for changes of the source
        self._file = tempfile.TemporaryFile("w+", encoding="utf-8", dir=folder)  # noqa: SIM115
        self._columns: dict[str, None] = {}
        self._is_tuned = self._changes_source = False
        self._saved_as: Path | None = None  # the saved trace, as long as it is up to date

    def __call__(self, exchange: Exchange) -> None:
        row, choice, tuning = (
            _trace_row(exchange),
            exchange.decision.choice,
            exchange.decision.tuning,
        )
        blocks = choice if isinstance(choice, Quantizers) and len(choice.qps) > 1 else None
        change = exchange.decision.source_change if self._for_budget else None
        lines = list(as_lines(np.frombuffer(change, np.int16))) if change else []
        self._note(row, bool(tuning), bool(change))
        self._file.write(json.dumps([row, tuning, blocks, lines], default=_plain) + "\n")

    def save_entries(self, path: Path) -> None:
        self._file.seek(0)
        with gzip.open(path, "wt", encoding="utf-8", compresslevel=1) as packed:
            shutil.copyfileobj(self._file, packed)

    def add_entries(self, path: Path) -> None:
        """Those that another journal has saved."""
        with gzip.open(path, "rt", encoding="utf-8") as packed:
            for line in packed:
                row, tuning, _, lines = json.loads(line)
                self._note(row, bool(tuning), bool(lines))
                self._file.write(line)

    def copy(self, folder: Path) -> "Journal":
        twin = Journal(folder, self._for_budget)
        twin._columns, twin._is_tuned = dict(self._columns), self._is_tuned
        twin._changes_source = self._changes_source
        self._file.seek(0)
        shutil.copyfileobj(self._file, twin._file)
        return twin

    def write_trace(self, file: TextIO) -> None:
        writer = csv.DictWriter(file, list(self._columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(row for row, *_ in self._entries())

    def save_trace(self, path: Path) -> None:
        if path == self._saved_as:
            return
        if path.suffix == ".gz":
            with gzip.open(path, "wt", encoding="utf-8", newline="", compresslevel=4) as packed:
                self.write_trace(packed)
        else:
            with path.open("w", encoding="utf-8", newline="") as file:
                self.write_trace(file)
        self._saved_as = path

    def save_budget(self, path: Path, encode_pass: EncodePass) -> None:
        """It has the QP and λ that were used, which replay exactly, and not the bits asked for."""
        sequence = encode_pass.sequence
        settings = {
            "delta_qp": str(int(encode_pass.goal is not None)),
            "qp_block_size": str(sequence.qp_block_size),
        }
        if sequence.analyses_source or self._is_tuned:
            settings["base_qp"] = str(sequence.base_qp)
        if sequence.has_slice_offsets:
            settings["slice_offsets"] = "1"
        if not (sequence.has_temporal_filter or encode_pass.request.features.temporal_filter):
            settings["temporal_filter"] = "0"
        with path.open("w", encoding="utf-8") as file:
            structure = encode_pass.request.structure
            writer = BudgetWriter(file, settings, self._is_tuned, self._changes_source, structure)
            for row in self._budget_rows():
                writer.write(row)
            for entry, _, _, lines in self._entries() if self._changes_source else ():
                writer.write_change(entry["view"], entry["frame"], lines)

    def close(self) -> None:
        self._file.close()

    def _note(self, columns: Iterable[str], is_tuned: bool, changes_source: bool) -> None:
        self._columns |= dict.fromkeys(columns)
        self._is_tuned |= is_tuned
        self._changes_source |= changes_source
        self._saved_as = None

    def _entries(self) -> Iterator[Any]:
        self._file.seek(0)
        yield from map(json.loads, self._file)

    def _budget_rows(self) -> Iterator[BudgetRow]:
        """A picture's row, then those of the CTUs and blocks that differ from it."""
        of_ctus: dict[int, list[BudgetRow]] = {}
        for entry, tuning, blocks, _ in self._entries():
            place, used = (
                (entry["view"], entry["frame"], entry["ctu"]),
                (entry["qp"], entry["lambda"]),
            )
            if entry["ctu"] is None:
                yield BudgetRow(*place, None, None, *used, tuning=tuning)
                rows = (row for ctu in sorted(of_ctus) for row in of_ctus[ctu])
                yield from (row for row in rows if (row.qp, row.lambda_) != used)
                of_ctus = {}
            elif blocks:
                each = enumerate(zip(*blocks, strict=True))
                of_ctus[entry["ctu"]] = [BudgetRow(*place, i, None, *pair) for i, pair in each]
            else:
                of_ctus[entry["ctu"]] = [BudgetRow(*place, None, None, *used)]


def read_trace_file(file: Path | TextIO) -> "pd.DataFrame":
    import pandas as pd

    whole = dict.fromkeys(("ctu", "answered_bits", "coded_qp"), "Int64")
    try:
        table = pd.read_csv(file, dtype=whole | {"references": "string"}, low_memory=False)
    except pd.errors.EmptyDataError:
        table = pd.DataFrame()
    except (OSError, EOFError, ValueError, TypeError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise HmrcError(f"{file}: cannot be read as a trace: {cause}") from error
    if isinstance(file, Path) and not whole.keys() <= set(table.columns):
        raise HmrcError(f"{file}: is no trace: it lacks the columns that --trace writes")
    return table


def _trace_row(exchange: Exchange) -> dict[str, object]:
    subject, decision, outcome, notes, delay_ms, _ = exchange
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
        "answer": _ANSWERS[type(decision.choice)],
        "answered_bits": decision.choice.bits if isinstance(decision.choice, Bits) else None,
        "qp": outcome.qp,
        "lambda": outcome.lambda_,
        "bits": outcome.bits,
        "coded_qp": outcome.coded_qp,
        "mse": outcome.mse,
        "prediction_mse": outcome.prediction_mse,
        **decision.tuning,
    }
    if isinstance(subject, Picture):
        row["references"] = " ".join(str(each.frame) for each in subject.references)
    if isinstance(subject, Picture) and subject.queue:
        row["waiting_bits"] = subject.queue.waiting_bits
        row |= {"capacity_kbps": subject.queue.capacity_bps / 1000, "delay_ms": delay_ms}
    if outcome.details:
        row |= {name: value for name, value in vars(outcome.details).items() if name != "blocks"}
    return row | {f"noted_{name}" if name in row else name: value for name, value in notes.items()}


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)
