"""Text and CSV tables, as editors and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError, log, os_errors

MAX_TEXT_BYTES = 128 * 2**20
MAX_TABLE_LINES = 4_000_000
MAX_LINE_BYTES = 65_536
MAX_CHARACTERS_ABOVE_HEADER = 100_000

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DELIMITERS = ",;\t| "
COMMENT_MARK = "#(?![A-Z/0]+[!?]|N/A)|```"  # or a Markdown fence; not a spreadsheet's #REF! or #N/A
_COMMENT = re.compile(f'[ \t]*"?(?:{COMMENT_MARK})')
_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}(?:\1[0-9]{3})*(?![0-9])")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with no byte-order mark and with "\\n" for every line end."""
    return _read_as_utf8(path, max_bytes).decode()


def _read_as_utf8(path: Path, max_bytes: int) -> bytes:
    """Returns bytes, because one rare character makes a whole str take four bytes a character."""
    with os_errors(path):
        max_bytes = min(max(path.stat().st_size, MAX_TEXT_BYTES), max_bytes)  # a pipe has no size
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise HmrcError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise HmrcError(f"{path}: is a workbook or an archive, not text; save it as CSV or text")
    encoding = _encoding(data)
    try:
        data = _recode(data, encoding)
    except UnicodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            raise HmrcError(f"{path}: is not a text file, or is damaged") from error
        log.warning(f"{path}: is not UTF-8; reading it as Windows-1252")
        data = _recode(data, "cp1252", errors="replace")
    if b"\0" in data:
        raise HmrcError(f"{path}: is not a text file")
    return data.rstrip(b"\x1a")  # DOS's end of file


def _recode(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    text, result = io.TextIOWrapper(io.BytesIO(data), encoding, errors), io.BytesIO()
    while piece := text.read(2**20):
        result.write(piece.replace("\ufeff", "").encode())
    return result.getvalue()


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


def letters_of(name: str) -> str:
    return column_key(name).replace("_", "")


class CsvRow(NamedTuple):
    line: int
    cells: dict[str, str]  # by column name, trimmed; empty cells are left out


@dataclass(frozen=True)
class CsvTable:
    """Iterate over it for the rows below the header, without comments and empty rows."""

    path: Path
    columns: list[str]  # the name of each column; "" where it has no heading
    headings: list[str]  # as the file spells them
    header_line: int
    delimiter: str
    content: bytes = field(repr=False)  # UTF-8
    has_header: bool = True

    def __iter__(self) -> Iterator[CsvRow]:
        width = max(index for index, heading in enumerate(self.headings, start=1) if heading)
        lines = islice(_lines(self.content, self.path), self.header_line, None)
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
                yield CsvRow(line, named)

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
        for line, text in _lines(self.content, self.path):
            if _COMMENT.match(text):
                yield line, text.strip(_DELIMITERS + '"#')

    def error(self, line: int, cause: str) -> HmrcError:
        return HmrcError(f"{self.path}, line {line}: {cause}")

    def heading_of(self, column: str) -> str:
        return self.headings[self.columns.index(column)]

    def number(self, record: CsvRow, column: str) -> float | None:
        """A finite number, or None for an empty cell."""
        return self._number(record, column, is_count=False) if column in record.cells else None

    def integer(self, record: CsvRow, column: str, rounded: bool = False) -> int | None:
        """A whole number, or None for an empty cell. A fraction is refused unless `rounded`."""
        cell = record.cells.get(column)
        if cell is None:
            return None
        if cell.isdigit() and cell.isascii() and len(cell) < 16:
            return int(cell)
        value = self._number(record, column, is_count=True)
        if not rounded and not value.is_integer():
            heading = self.heading_of(column)
            raise self.error(record.line, f"{heading} is {cell!r}, which is no whole number")
        return math.floor(value + 0.5)

    def _number(self, record: CsvRow, column: str, is_count: bool) -> float:
        cell, heading = record.cells[column], self.heading_of(column)
        marks = self._mark_for(cell, is_count) if _AMBIGUOUS.fullmatch(cell) else ".,"
        if not marks:
            raise self.error(
                record.line,
                f"{heading} is {cell!r}, whose {cell[-4]!r} could mark decimals or thousands; "
                "save the numbers with a decimal point and no thousands separator",
            )
        for mark in marks:
            if (value := _parse_number(cell, mark)) is not None:
                return value
        raise self.error(record.line, f"{heading} is {cell[:40]!r}, which is no finite number")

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
            if _AMBIGUOUS.fullmatch(cell):
                doubtful.add(cell[-4])
            elif "." in cell or "," in cell:
                certain.update(mark for mark in ".," if _parse_number(cell, mark) is not None)
        return certain, doubtful


def read_table(
    path: Path,
    required: Collection[str],
    name_of: Callable[[str], str] = column_key,
    may_lack_header: bool = False,
    max_bytes: int = MAX_TEXT_BYTES,
) -> CsvTable:
    """Read a CSV file whose header is the first line with all the `required` columns.

    `name_of` turns a heading into a column's name, and so is the place for synonyms. With
    `may_lack_header`, a file that starts with a number for each required column has just those.
    """
    content = _read_as_utf8(path, max_bytes)
    if content.count(b"\n") > MAX_TABLE_LINES:
        raise HmrcError(f"{path}: has more than the limit of {MAX_TABLE_LINES:,} lines")
    if not content or content.isspace():
        raise HmrcError(f"{path}: is empty")
    for line, text in _header_candidates(content, path):
        for delimiter in _DELIMITERS:
            headings = _split(text, delimiter)
            columns = [name_of(heading) if heading else "" for heading in headings]
            if set(required) <= set(columns) and _could_be_header(text, delimiter, columns):
                table = CsvTable(path, columns, headings, line, delimiter, content)
                _refuse_repeated_columns(table)
                return table
    for line, text in islice(_header_candidates(content, path), int(may_lack_header)):
        for delimiter in reversed(_DELIMITERS):  # a comma may be a decimal mark, so it comes last
            cells, columns = _split(text.rstrip(_DELIMITERS), delimiter), list(required)
            if len(cells) == len(columns) and all(map(_is_number, cells)):
                return CsvTable(path, columns, columns, line - 1, delimiter, content, False)
    raise HmrcError(f"{path}: has no header line that names the columns {', '.join(required)}")


def _header_candidates(content: bytes, path: Path) -> Iterator[tuple[int, str]]:
    searched = 0
    for line, text in _lines(content, path):
        if searched > MAX_CHARACTERS_ABOVE_HEADER:
            return
        searched += len(text) + 1
        if text.strip() and not _COMMENT.match(text):
            yield line, text


def _could_be_header(text: str, delimiter: str, columns: list[str]) -> bool:
    return len(columns) > 1 and (delimiter != " " or not re.search(r"[,;\t]", text))


def _refuse_repeated_columns(table: CsvTable) -> None:
    seen: dict[str, str] = {}
    for name, heading in zip(table.columns, table.headings, strict=True):
        if name and name in seen:
            cause = f"the columns {seen[name]!r} and {heading!r} both give {name}"
            raise table.error(table.header_line, cause)
        seen[name] = heading


def _lines(content: bytes, path: Path) -> Iterator[tuple[int, str]]:
    for line, raw in enumerate(io.BytesIO(content), start=1):
        if len(raw) > MAX_LINE_BYTES:
            raise HmrcError(
                f"{path}, line {line}: is longer than the limit of {MAX_LINE_BYTES:,} bytes"
            )
        yield line, raw.decode().removesuffix("\n")


def _split(line: str, delimiter: str, continuation: Iterable[str] = ()) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' in line:
        lines = chain([line], continuation)
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return cell[-1:].isdigit() and any(_parse_number(cell, mark) is not None for mark in ".,")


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
