"""Fitting a table into the width of a page. All widths are in em, and are estimates."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from string import ascii_lowercase, digits

from hmrc.report.table import Table, continued, footnote_marks

# Of Computer Modern at 8 pt, rounded up. The page's fonts are about as wide.
_WIDTHS = dict.fromkeys(ascii_lowercase + digits + "/", 0.55) | dict.fromkeys(" .,:;()|ijl", 0.36)
_WIDTHS |= dict.fromkeys("mMW", 1.05)
_OTHER_WIDTH, _MARK_WIDTH, _BOLD_FACTOR = 0.84, 0.42, 1.12
_WRAPPED_HEADING, _WRAPPED_TEXT = 6.0, 9.0  # no narrower than this
_NOT_LATIN, _NUMBERED_WIDTH = r"[^\x00-\u017f]", 4.5  # in LaTeX it may become (U+96EA)
# Up to a separator, or a capital inside a word; failing that, 14 characters.
_PIECE = re.compile(
    rf".{{1,14}}?(?:[ :,/_=]|(?<=[a-z])(?=[A-Z][a-z])|(?<={_NOT_LATIN})|\Z)|.{{14}}", re.DOTALL
)


def pieces(text: str) -> list[str]:
    """A line may break after each. A short name stays whole."""
    is_short = width_of(text) <= _WRAPPED_HEADING and " " not in text
    return [text] if is_short else _PIECE.findall(text)


def width_of(text: str) -> float:
    numbered = _NUMBERED_WIDTH * len(re.findall(_NOT_LATIN, text))
    return numbered + sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in text)


def marks_width(table: Table, index: int) -> float:
    """Of the longest footnote marks in that column."""
    marks = (footnote_marks(row.cells[index], table.footnotes) for row in table.rows)
    return _MARK_WIDTH * max(map(len, marks), default=0)


def natural_width(table: Table, index: int) -> float:
    """With each cell on one line. A long heading over numbers is wrapped."""
    column = table.columns[index]
    heading = width_of(column.heading) if column.is_text else _heading_width(column.heading)
    cells = (row.cells[index] for row in table.rows)
    widest = max((width_of(x.text) * (_BOLD_FACTOR if x.is_best else 1) for x in cells), default=0)
    return max(heading, widest) + marks_width(table, index)


def _heading_width(heading: str) -> float:
    return max(min(width_of(heading), _WRAPPED_HEADING), *map(width_of, pieces(heading)))


def fitted_widths(table: Table, room: float, gap: float) -> list[float]:
    """Each column's width. Where room is short, the columns of text give way."""
    least = [_least_width(table, index) for index in range(len(table.columns))]
    natural = [max(natural_width(table, index), low) for index, low in enumerate(least)]
    spare = max(room - gap * len(least) - sum(least), 0)
    share = min(spare / (sum(natural) - sum(least) or 1), 1)
    return [low + share * (high - low) for low, high in zip(least, natural, strict=True)]


def split_to_fit(table: Table, room: float, gap: float) -> list[Table]:
    """As few tables as fit. Each has the first column, and a group stays together if it can."""

    def fits(indices: list[int]) -> bool:
        """Columns are wider in a part that has fewer of them to share their group's heading."""
        part = table.with_columns([0, *indices])
        return sum(_least_width(part, index) + gap for index in range(len(part.columns))) <= room

    parts: list[list[int]] = [[]]
    for _, members in groupby(range(1, len(table.columns)), key=lambda x: table.columns[x].group):
        for share in _even_shares(list(members), fits):
            if parts[-1] and not fits(parts[-1] + share):
                parts.append([])
            parts[-1] += share
    first, *others = (table.with_columns([0, *part]) for part in parts)
    return [first, *(replace(each, title=continued(table.title)) for each in others)]


def _even_shares(group: list[int], fits: Callable[[list[int]], bool]) -> list[list[int]]:
    for count in range(1, len(group) + 1):
        size = math.ceil(len(group) / count)
        shares = [group[start : start + size] for start in range(0, len(group), size)]
        if all(map(fits, shares)):
            break
    return shares


def _least_width(table: Table, index: int) -> float:
    natural, column = natural_width(table, index), table.columns[index]
    if column.is_text:
        words = (piece for row in table.rows for piece in pieces(row.cells[index].text))
        longest = max(map(width_of, words), default=0) + marks_width(table, index)
        return min(natural, max(longest, _WRAPPED_TEXT))
    alike = sum(other.group == column.group for other in table.columns)
    return max(natural, width_of(column.group) / alike)
