"""A table of text, ready for the terminal, Markdown, LaTeX or HTML."""

from dataclasses import dataclass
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
    warnings: tuple[str, ...] = ()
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
        warnings = (each for row in self.rows for cell in row.cells for each in cell.warnings)
        return {warning: number for number, warning in enumerate(dict.fromkeys(warnings), start=1)}


def footnote_marks(cell: Cell, footnotes: dict[str, int]) -> str:
    return ",".join(map(str, sorted({footnotes[warning] for warning in cell.warnings})))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
