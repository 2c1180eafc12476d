"""A table of text, ready for the terminal, Markdown, LaTeX or HTML."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Literal

from hmrc.units import runs_of


@dataclass(frozen=True)
class Column:
    heading: str
    group: str = ""  # a heading above this one, shared with its neighbours
    is_text: bool = False


@dataclass(frozen=True)
class Cell:
    text: str
    warnings: tuple[str, ...] = ()
    tone: Literal["", "good", "bad"] = ""
    is_best: bool = False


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
    note: str = ""  # on the whole table

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings, each with the number of columns below it."""
        groups = groupby(column.group for column in self.columns)
        return [(group, len(list(columns))) for group, columns in groups]

    @cached_property
    def footnotes(self) -> dict[str, int]:
        warnings = (each for row in self.rows for cell in row.cells for each in cell.warnings)
        return {warning: number for number, warning in enumerate(dict.fromkeys(warnings), start=1)}

    def with_columns(self, indices: list[int]) -> "Table":
        rows = [replace(row, cells=[row.cells[index] for index in indices]) for row in self.rows]
        return replace(self, columns=[self.columns[index] for index in indices], rows=rows)


def footnote_marks(cell: Cell, footnotes: dict[str, int]) -> str:
    """As in 1,2,5-8."""
    runs = runs_of(sorted({footnotes[warning] for warning in cell.warnings}))
    return ",".join(f"{x[0]}-{x[-1]}" if len(x) > 2 else ",".join(map(str, x)) for x in runs)


def continued(title: str) -> str:
    return title.removesuffix(" (continued)") + " (continued)"
