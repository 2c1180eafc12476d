"""Text and CSV tables, as editors and spreadsheets save them."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError, log

MAX_TEXT_BYTES = 128 * 2**20
MAX_TABLE_LINES = 4_000_000
MAX_LINE_CHARACTERS = 65_536
MAX_LINES_ABOVE_HEADER = 1000

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DELIMITERS = ",;\t| "
# A spreadsheet's failed formulas, such as #REF! and #N/A, are no comments.
_COMMENT = re.compile(r'[ \t]*"?#(?![A-Z/0]+[!?]|N/A)')
_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}(?:\1[0-9]{3})*(?![0-9])")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with no byte-order mark and with "\\n" for every line end."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise HmrcError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > max_bytes:
        raise HmrcError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise HmrcError(f"{path}: is a workbook or an archive, not text; save it as CSV or text")
    text = _decode(data, path)
    if "\0" in text:
        raise HmrcError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            raise HmrcError(f"{path}: is not a text file, or is damaged ({error})") from error
        line = data.count(b"\n", 0, error.start) + 1
    log.warning(f"{path}, line {line}: is not UTF-8; reading the file as Windows-1252")
    return data.decode("cp1252", errors="replace")


def _encoding(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each ASCII character.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"


def column_key(heading: str) -> str:
    """A heading without its case, spacing and punctuation: "Y-PSNR (dB)" gives "y_psnr_db"."""
    return "_".join(re.findall(r"[^\W_]+", heading.casefold()))


class Record(NamedTuple):
    line: int
    cells: dict[str, str]  # by column name, trimmed; empty cells are left out


@dataclass(frozen=True)
class Table:
    """Iterate over it for the rows below the header, without comments and empty rows."""

    path: Path
    columns: list[str]  # the name of each column; "" where it has no heading
    headings: list[str]  # as the file spells them
    header_line: int
    delimiter: str
    text: str

    def __iter__(self) -> Iterator[Record]:
        width = max(index for index, heading in enumerate(self.headings, start=1) if heading)
        lines = islice(_lines(self.text, self.path), self.header_line, None)
        for line, text in lines:
            if _COMMENT.match(text):
                continue
            cells = self._cells(line, text, lines)
            if any(cells[width:]):
                raise self.error(
                    line,
                    f"has {len(cells)} cells, but the header has {width}; "
                    "is there a separator inside a number?",
                )
            named = {name: cell for name, cell in zip(self.columns, cells, strict=False) if cell}
            named.pop("", None)
            if named and cells != self.headings:
                yield Record(line, named)

    def _cells(self, line: int, text: str, following: Iterator[tuple[int, str]]) -> list[str]:
        """A quoted cell may run on into the following lines."""

        def continuation() -> Iterator[str]:
            yield from (f"\n{text}" for _, text in following)
            raise self.error(line, "a quote is never closed")

        try:
            return _split(text, self.delimiter, continuation() if '"' in text else ())
        except csv.Error as error:
            raise self.error(line, f"a quote is never closed ({error})") from error

    def comments(self) -> Iterator[tuple[int, str]]:
        """The line and text of each comment, without what a spreadsheet puts around it."""
        for line, text in _lines(self.text, self.path):
            if _COMMENT.match(text):
                yield line, text.strip(_DELIMITERS + '"#')

    def error(self, line: int, cause: str) -> HmrcError:
        return HmrcError(f"{self.path}, line {line}: {cause}")

    def number(self, record: Record, column: str) -> float | None:
        """A finite number, or None for an empty cell."""
        return self._number(record, column, is_count=False)

    def integer(self, record: Record, column: str, rounded: bool = False) -> int | None:
        """A whole number, or None for an empty cell. A fraction is refused unless `rounded`."""
        cell = record.cells.get(column, "")
        if cell.isdigit() and cell.isascii() and len(cell) < 16:
            return int(cell)
        value = self._number(record, column, is_count=True)
        if value is None:
            return None
        if not rounded and not value.is_integer():
            raise self.error(record.line, f"{column} is {cell!r}, which is no whole number")
        return round(value)

    def _number(self, record: Record, column: str, is_count: bool) -> float | None:
        cell = record.cells.get(column)
        if cell is None:
            return None
        marks = self._mark_for(cell, is_count) if _EITHER_WAY.fullmatch(cell) else ".,"
        if not marks:
            raise self.error(
                record.line,
                f"{column} is {cell!r}, whose {cell[-4]!r} could mark decimals or thousands; "
                "save the numbers with a decimal point and no thousands separator",
            )
        for mark in marks:
            if (value := _parse_number(cell, mark)) is not None:
                return value
        raise self.error(record.line, f"{column} is {cell[:40]!r}, which is no finite number")

    def _mark_for(self, cell: str, is_count: bool) -> str | None:
        """The decimal mark by which to read 1,234 or 1.234, if the file tells."""
        certain, doubtful = self._marks
        if certain:
            return next(iter(certain)) if len(certain) == 1 else None
        if self.delimiter == ",":
            return "." if "." in doubtful or is_count else None
        if is_count:
            return None
        if self.delimiter == ";":
            return "," if "," in doubtful else "."
        return None if "," in doubtful else "."

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The marks that are surely decimal somewhere in the table, and those that may be."""
        certain: set[str] = set()
        doubtful: set[str] = set()
        for cell in (cell for record in self for cell in record.cells.values()):
            if _EITHER_WAY.fullmatch(cell):
                doubtful.add(cell[-4])
            elif "." in cell or "," in cell:
                certain.update(mark for mark in ".," if _parse_number(cell, mark) is not None)
        return certain, doubtful


def read_table(
    path: Path, required: Collection[str], name_of: Callable[[str], str] = column_key
) -> Table:
    """Read a CSV file whose header is the first line with all the `required` columns.

    `name_of` turns a heading into a column's name, and so is the place for synonyms.
    """
    text = read_text(path)
    if text.count("\n") > MAX_TABLE_LINES:
        raise HmrcError(f"{path}: has more than the limit of {MAX_TABLE_LINES:,} lines")
    if not text.strip():
        raise HmrcError(f"{path}: is empty")
    for line, content in islice(_lines(text, path), MAX_LINES_ABOVE_HEADER + 1):
        if _COMMENT.match(content) or len(content) > MAX_LINE_CHARACTERS // 16:
            continue
        for delimiter in _DELIMITERS:
            headings = _split(content, delimiter)
            columns = [name_of(heading) if heading else "" for heading in headings]
            if set(required) <= set(columns) and _could_be_header(content, delimiter, columns):
                table = Table(path, columns, headings, line, delimiter, text)
                _refuse_repeated_columns(table)
                return table
    raise HmrcError(f"{path}: has no header line that names the columns {', '.join(required)}")


def _could_be_header(content: str, delimiter: str, columns: list[str]) -> bool:
    return len(columns) > 1 and (delimiter != " " or not re.search(r"[,;\t]", content))


def _refuse_repeated_columns(table: Table) -> None:
    seen: dict[str, str] = {}
    for name, heading in zip(table.columns, table.headings, strict=True):
        if name and name in seen:
            cause = f"the columns {seen[name]!r} and {heading!r} both give {name}"
            raise table.error(table.header_line, cause)
        seen[name] = heading


def _lines(text: str, path: Path) -> Iterator[tuple[int, str]]:
    for line, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        if match.end() - match.start() > MAX_LINE_CHARACTERS:
            raise HmrcError(
                f"{path}, line {line}: is longer than the limit of "
                f"{MAX_LINE_CHARACTERS:,} characters"
            )
        yield line, match[0]


def _split(line: str, delimiter: str, continuation: Iterable[str] = ()) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' in line:
        lines = chain([line], continuation)
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _parse_number(text: str, decimal_mark: str) -> float | None:
    text = text.replace("−", "-")
    grouped = _GROUPED.match(text)
    if grouped and grouped[1] != decimal_mark:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if decimal_mark == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None
