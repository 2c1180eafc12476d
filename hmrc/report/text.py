"""The summary as plain text and as Markdown."""

import re

from hmrc.report.summary import Summary
from hmrc.report.table import Cell, Table, footnote_marks
from hmrc.results.model import Results
from hmrc.units import counted

_GAP = "  "


def printable(text: str) -> str:
    """One line without control characters, which a terminal could execute."""
    return "".join(each if each.isprintable() else " " for each in text)


def terminal_text(results: Results, summary: Summary) -> str:
    """The means come last, where a terminal leaves them in view."""
    tables = summary.by_clip + summary.means + summary.checks
    blocks = list(map(_plain_table, tables))
    blocks += [results.notes] * bool(results.notes)
    blocks += [[f"Warning: {each}" for each in summary.warnings]] * bool(summary.warnings)
    if results.failures:
        blocks.append(
            [
                f"{counted(len(results.failures), 'job')} failed or did not run:",
                *failure_lines(results, "  "),
            ]
        )
    return "\n\n".join("\n".join(printable(line).rstrip() for line in block) for block in blocks)


def markdown(results: Results, summary: Summary) -> str:
    blocks = [[f"# {_escaped(summary.heading)}"]]
    if results.failures:
        blocks += [["## Failed jobs"], [f"- {_escaped(line)}" for line in failure_lines(results)]]
    if summary.warnings:
        blocks += [["## Warnings"], [f"- {_escaped(line)}" for line in summary.warnings]]
    for table in summary.tables:
        blocks += [[f"## {_escaped(table.title)}"], _markdown_table(table)]
        blocks.append([_escaped(table.note)] * bool(table.note))
        blocks.append([f"{number}. {_escaped(note)}" for note, number in table.footnotes.items()])
    blocks += [["## How it was made"], *([_escaped(note)] for note in results.notes)]
    blocks.append([f"    {printable(command)}" for command in results.commands])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def failure_lines(results: Results, indent: str = "") -> list[str]:
    """A line for each. A message's further lines, such as a traceback, are in report.html."""
    return [
        f"{indent}{failure.name}: {next(iter(str(failure.error).splitlines()), '')}"
        for failure in results.failures
    ]


def _plain_table(table: Table) -> list[str]:
    footnotes = table.footnotes
    columns = [
        _plain_column(column.heading, [row.cells[index] for row in table.rows], footnotes)
        if not column.is_text
        else [column.heading, *(_marked(row.cells[index], footnotes) for row in table.rows)]
        for index, column in enumerate(table.columns)
    ]
    widths = [max(map(len, column)) for column in columns]
    upper, start = [], 0
    for group, count in table.spans:
        width = sum(widths[start : start + count]) + len(_GAP) * (count - 1)
        widths[start] += max(0, len(group) - width)
        upper.append(group.center(width))
        start += count
    aligned = [
        [text.ljust(width) if column.is_text else text.rjust(width) for text in texts]
        for column, texts, width in zip(table.columns, columns, widths, strict=True)
    ]
    header, *body = (_GAP.join(texts) for texts in zip(*aligned, strict=True))
    rule = "-" * len(header)
    if means := sum(row.is_mean for row in table.rows):
        body.insert(-means, rule)
    above = [_GAP.join(upper)] if any(column.group for column in table.columns) else []
    notes = [f"[{number}] {note}" for note, number in footnotes.items()]
    return [table.title, *above, header, rule, *body, *notes]


def _plain_column(heading: str, cells: list[Cell], footnotes: dict[str, int]) -> list[str]:
    """Numbers, padded so that footnote marks hang to the right of them."""
    marks = [_marked(cell, footnotes).removeprefix(cell.text) for cell in cells]
    room = max(map(len, marks))
    numbers = [cell.text + mark.ljust(room) for cell, mark in zip(cells, marks, strict=True)]
    return [
        heading.rjust(max(len(cell.text) for cell in cells)).ljust(max(map(len, numbers))),
        *numbers,
    ]


def _marked(cell: Cell, footnotes: dict[str, int]) -> str:
    return f"{cell.text} [{footnote_marks(cell, footnotes)}]" if cell.warnings else cell.text


def _markdown_table(table: Table) -> list[str]:
    footnotes = table.footnotes

    def text(cell: Cell, is_mean: bool) -> str:
        is_bold = cell.is_best or (is_mean and not table.note)
        body = f"**{_escaped(cell.text)}**" if is_bold and cell.text else _escaped(cell.text)
        return f"{body} ({footnote_marks(cell, footnotes)})" if cell.warnings else body

    rows = [
        [_escaped(": ".join(filter(None, (each.group, each.heading)))) for each in table.columns],
        [":--" if column.is_text else "--:" for column in table.columns],
        *([text(cell, row.is_mean) for cell in row.cells] for row in table.rows),
    ]
    return [f"| {' | '.join(row)} |" for row in rows]


def _escaped(text: str) -> str:
    entities = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|#~$]", r"\\\g<0>", entities)
