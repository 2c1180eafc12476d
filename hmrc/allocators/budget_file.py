"""Budget files: bits, or QP and λ, for each picture, CTU or block. See docs/budget-files.md."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.planned import PlannedPicture
from hmrc.allocators.source_change import SAMPLES_PER_LINE, TEXT, SourceChange, from_text
from hmrc.allocators.structure import LINE_KEYWORD, Structure, parse_line
from hmrc.allocators.tuning import TUNING_LIMITS
from hmrc.errors import HmrcError, log
from hmrc.tables import CsvRow, CsvTable, column_key, read_table

FORMAT_VERSION = 3
COLUMNS = ("view", "frame", "ctu", "block", "bits", "qp", "lambda")
SETTINGS = ("delta_qp", "qp_block_size", "base_qp", "slice_offsets", "temporal_filter")
_SETTINGS_OF_VERSION_1 = SETTINGS[:2]
# The ranges that the encoder's own reader takes, in patches/control/budget_file.cpp.
MAX_COUNT = 10**9
MIN_LAMBDA, MAX_LAMBDA = 1e-9, 1e9

_MAX_BYTES = 2**31  # changes of the source take up to a byte a sample
_CHANGE = re.compile(r"source_change +([0-9]{1,9}) +([0-9]{1,9}) +([0-9]{1,9}) +(\S+)")
_SYNONYMS = {"λ": "lambda", "lcu": "ctu", "target_bits": "bits", "budget": "bits"}

ChangeLine = tuple[int, str, int]  # its first sample, its text, and its number in the file


class BudgetRow(NamedTuple):
    """A decision for a picture (no `ctu`), for a CTU (no `block`), or for a block of a CTU."""

    view: int
    frame: int
    ctu: int | None
    block: int | None
    bits: int | None
    qp: int | None
    lambda_: float | None
    line: int = 0
    tuning: Mapping[str, float] = {}  # of a picture


@dataclass(frozen=True)
class BudgetFile:
    path: Path
    settings: dict[str, str]
    _pictures: dict[tuple[int, int], list[BudgetRow]]
    _changes: dict[tuple[int, int], list[ChangeLine]]
    planned_pictures: list[PlannedPicture]  # none if the preset gives the structure

    def source_change(self, view: int, frame: int, sample_count: int) -> SourceChange | None:
        if (view, frame) not in self._changes:
            return None
        change = np.zeros(sample_count, np.int16)
        for first, text, line in self._changes[view, frame]:
            samples = from_text(text)
            if samples.size != min(SAMPLES_PER_LINE, sample_count - first):
                raise HmrcError(
                    f"{self.path}, line {line}: the source_change is cut short, or is for "
                    "pictures of another size"
                )
            change[first : first + samples.size] = samples
        return change

    def rows_for(self, view: int, frame: int) -> list[BudgetRow]:
        """The picture's row first, then each CTU's row followed by those of its blocks."""
        return self._pictures.get((view, frame), [])

    def pictures(self) -> list[list[BudgetRow]]:
        return list(self._pictures.values())

    def check(
        self, views: int, frame_count: int, ctu_count: int, blocks_per_ctu: int, min_qp: int
    ) -> None:
        """Refuse a file that does not fit the encode; `views` is their number."""
        for rows in self._pictures.values():
            for row in rows:
                if fault := _fault_for_clip(row, views, ctu_count, blocks_per_ctu, min_qp):
                    raise HmrcError(f"{self.path}, line {row.line}: {fault}")
        for view in range(views):
            for frame in range(frame_count):
                name = f"frame {frame}" + (f" of view {view}" if views > 1 else "")
                self._check_covered(self.rows_for(view, frame), name, frame_count, ctu_count)
        last_frame = max(frame for _, frame in self._pictures)
        if last_frame >= frame_count:
            log.warning(
                f"{self.path}: has rows up to frame {last_frame}, but the last frame coded is "
                f"{frame_count - 1}; the later rows are not used"
            )

    def _check_covered(
        self, rows: list[BudgetRow], name: str, frame_count: int, ctu_count: int
    ) -> None:
        if not rows:
            raise HmrcError(
                f"{self.path}: has no row for {name}; frames count from 0, and every frame "
                f"up to {frame_count - 1} needs one"
            )
        if rows[0].ctu is None:
            return
        missing = set(range(ctu_count)) - {row.ctu for row in rows if row.block is None}
        if missing:
            raise HmrcError(
                f"{self.path}, line {rows[0].line}: {name} has no row for CTU {min(missing)}; "
                f"give all its {ctu_count} CTUs a row, or add a row with no ctu for the picture"
            )


class BudgetWriter:
    """Writes the lowest version that holds the content, so that older readers can open it."""

    def __init__(
        self,
        file: TextIO,
        settings: Mapping[str, str],
        is_tuned: bool = False,
        changes_source: bool = False,
        structure: Structure | None = None,
    ) -> None:
        self._file, self._tuning = file, list(TUNING_LIMITS) if is_tuned else []
        needs_2 = is_tuned or changes_source or settings.keys() - _SETTINGS_OF_VERSION_1
        file.write(f"# hmrc-budget {3 if structure else 2 if needs_2 else 1}\n")
        file.writelines(f"# {key}={value}\n" for key, value in settings.items())
        file.write(",".join([*COLUMNS, *self._tuning]) + "\n")
        file.writelines(structure.lines() if structure else ())

    def write(self, row: BudgetRow) -> None:
        cells = ["" if value is None else str(value) for value in row[:6]]
        cells.append("" if row.lambda_ is None else repr(float(row.lambda_)))
        cells += (str(row.tuning.get(name, "")) for name in self._tuning)
        self._file.write(",".join(cells) + "\n")

    def write_change(self, view: int, frame: int, lines: Iterable[tuple[int, str]]) -> None:
        self._file.writelines(f"# source_change {view} {frame} {i} {text}\n" for i, text in lines)


def read_budget(path: Path) -> BudgetFile:
    table = read_table(path, required=["frame"], name_of=_column_name, max_bytes=_MAX_BYTES)
    settings = _read_settings(table)
    _check_columns(table)
    pictures: dict[tuple[int, int], list[BudgetRow]] = defaultdict(list)
    for record in table:
        row = _read_row(table, record)
        pictures[row.view, row.frame].append(row)
    if not pictures:
        raise HmrcError(f"{path}: has no rows below its header")
    for rows in pictures.values():
        rows.sort(key=_place)
        for first, second in pairwise(rows):
            if first.ctu == second.ctu and first.block == second.block:
                cause = f"{_describe(second)} already has a row, on line {first.line}"
                raise table.error(second.line, cause)
    return BudgetFile(path, settings, dict(pictures), _read_changes(table), _read_structure(table))


def _column_name(heading: str) -> str:
    key = column_key(heading)
    return _SYNONYMS.get(key, key)


def _read_settings(table: CsvTable) -> dict[str, str]:
    settings: dict[str, str] = {}
    for line, comment in table.comments():
        if version := re.fullmatch(r"(?i)hmrc-budget\W+([0-9]{1,9})", comment):
            if int(version[1]) > FORMAT_VERSION:
                raise table.error(
                    line,
                    f"the file is in budget format {version[1]}, and this hmrc reads formats "
                    f"up to {FORMAT_VERSION}; update hmrc",
                )
        elif setting := re.fullmatch(r"(\w+)\s*=\s*(.*)", comment):
            key, value = setting[1].lower(), setting[2]
            if settings.setdefault(key, value) != value and key in SETTINGS:
                raise table.error(line, f"{key} is set a second time, to another value")
    return settings


def _read_changes(table: CsvTable) -> dict[tuple[int, int], list[ChangeLine]]:
    changes = defaultdict(list)
    for line, comment in table.comments():
        if comment.startswith("source_change"):
            if not (parts := _CHANGE.fullmatch(comment)) or not TEXT.fullmatch(parts[4]):
                raise table.error(line, "the source_change is damaged")
            changes[int(parts[1]), int(parts[2])].append((int(parts[3]), parts[4], line))
    return dict(changes)


def _read_structure(table: CsvTable) -> list[PlannedPicture]:
    pictures = []
    for line, comment in table.comments():
        if comment.startswith(LINE_KEYWORD):
            if not (picture := parse_line(re.split(r'[\s,;|"]+', comment)[1:])):
                raise table.error(line, f"the {LINE_KEYWORD} is damaged")
            pictures.append(picture)
    return pictures


def _check_columns(table: CsvTable) -> None:
    if "bits" not in table.columns and "qp" not in table.columns:
        raise table.error(table.header_line, "the header needs a column bits or a column qp")
    for name, heading in zip(table.columns, table.headings, strict=True):
        if name and name not in (*COLUMNS, *TUNING_LIMITS):
            log.warning(
                f"{table.path}: the column {heading!r} is not used; "
                f"a budget file's columns are {', '.join([*COLUMNS, *TUNING_LIMITS])}"
            )


def _read_row(table: CsvTable, record: CsvRow) -> BudgetRow:
    view, frame, ctu, block, bits, qp = [
        table.integer(record, name, rounded=name == "bits") for name in COLUMNS[:6]
    ]
    if frame is None:
        raise table.error(record.line, "gives no frame")
    given = {name: table.number(record, name) for name in TUNING_LIMITS if name in table.columns}
    tuning = {name: value for name, value in given.items() if value is not None}
    lambda_ = table.number(record, "lambda")
    row = BudgetRow(view or 0, frame, ctu, block, bits, qp, lambda_, record.line, tuning)
    if fault := _fault(row):
        raise table.error(record.line, fault)
    return row


def _fault(row: BudgetRow) -> str | None:
    """What is wrong with the row, whatever the clip."""
    for name, value in zip(COLUMNS[:5], row[:5], strict=True):
        if value is not None and not 0 <= value <= MAX_COUNT:
            bound = "cannot be negative" if value < 0 else f"can be {MAX_COUNT:,} at most"
            return f"{name} is {value}, and {bound}"
    if (row.bits is None) == (row.qp is None):
        return "gives neither bits nor qp" if row.bits is None else "gives both bits and qp"
    if row.lambda_ is not None and row.qp is None:
        return "gives lambda, which needs qp in place of bits"
    if row.lambda_ is not None and not MIN_LAMBDA <= row.lambda_ <= MAX_LAMBDA:
        return f"lambda is {row.lambda_:g}, and must be from {MIN_LAMBDA:g} to {MAX_LAMBDA:g}"
    if row.block is not None and row.ctu is None:
        return "gives a block, but not its ctu"
    if row.block is not None and row.qp is None:
        return "gives bits for a block, which takes only qp and lambda"
    for name, setting in row.tuning.items():
        if row.ctu is not None:
            return f"gives {name}, which is for a whole picture"
        if fault := TUNING_LIMITS[name].fault(name, setting):
            return f"gives {fault}"
    return None


def _fault_for_clip(
    row: BudgetRow, views: int, ctu_count: int, blocks_per_ctu: int, min_qp: int
) -> str | None:
    if row.view >= views:
        return f"there is no view {row.view}: the views are 0 to {views - 1}"
    if row.ctu is not None and row.ctu >= ctu_count:
        return f"CTU {row.ctu} is past the picture, whose CTUs are 0 to {ctu_count - 1}"
    if row.block is not None and row.block >= blocks_per_ctu:
        return (
            f"block {row.block} is past the CTU, whose blocks are 0 to {blocks_per_ctu - 1}; "
            "a line such as '# qp_block_size=16' above the header sets their size"
        )
    if row.qp is not None and not min_qp <= row.qp <= MAX_QP:
        return f"qp is {row.qp}, and must be from {min_qp} to {MAX_QP}"
    return None


def _place(row: BudgetRow) -> tuple[int, int]:
    return -1 if row.ctu is None else row.ctu, -1 if row.block is None else row.block


def _describe(row: BudgetRow) -> str:
    parts = {"view": row.view or None, "frame": row.frame, "CTU": row.ctu, "block": row.block}
    return ", ".join(f"{name} {value}" for name, value in parts.items() if value is not None)
