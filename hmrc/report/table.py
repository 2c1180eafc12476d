"""A table of text, ready for the terminal, Markdown, LaTeX or HTML."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal


@dataclass(frozen=True)
class Column:
    heading: str
    group: str = ""  # a heading above this one, shared with its neighbours
    is_text: bool = False


@dataclass(frozen=True)
class Cell:
    text: str
    remarks: tuple[str, ...] = ()
    tone: Literal["", "good", "bad"] = ""


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    is_mean: bool = False


@dataclass(frozen=True)
class Table:
    """The first column names the rows."""

    title: str
    columns: list[Column]
    rows: list[Row]

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings, each with the number of columns below it."""
        groups = groupby(column.group for column in self.columns)
        return [(group, len(list(columns))) for group, columns in groups]

    @property
    def footnotes(self) -> dict[str, int]:
        remarks = (remark for row in self.rows for cell in row.cells for remark in cell.remarks)
        return {remark: number for number, remark in enumerate(dict.fromkeys(remarks), start=1)}

    def split(self, max_columns: int) -> list["Table"]:
        """Narrower tables, each with the first column, cut between groups where possible."""
        if len(self.columns) - 1 <= max_columns:
            return [self]
        max_columns = 2 * max_columns // 3  # so that the last part is no stub
        parts: list[list[int]] = [[]]
        start = 1
        for _, count in replace(self, columns=self.columns[1:]).spans:
            for first in range(start, start + count, max_columns):
                indices = range(first, min(first + max_columns, start + count))
                if len(parts[-1]) + len(indices) > max_columns:
                    parts.append([])
                parts[-1] += indices
            start += count
        return [
            self._with_columns([0, *part], f"{self.title} (continued)" if number else self.title)
            for number, part in enumerate(parts)
        ]

    def _with_columns(self, indices: list[int], title: str) -> "Table":
        rows = [replace(row, cells=[row.cells[index] for index in indices]) for row in self.rows]
        return Table(title, [self.columns[index] for index in indices], rows)


def footnote_marks(cell: Cell, footnotes: dict[str, int]) -> str:
    return ",".join(map(str, sorted({footnotes[remark] for remark in cell.remarks})))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
