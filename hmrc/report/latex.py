"""The summary as a LaTeX document, whose booktabs tables can be copied into a paper."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from hmrc.report.summary import Summary
from hmrc.report.table import Cell, Row, Table, continued, footnote_marks
from hmrc.report.text import failure_lines, printable
from hmrc.report.widths import (
    fitted_widths,
    marks_width,
    natural_width,
    pieces,
    split_to_fit,
    width_of,
)
from hmrc.results.model import Results

_WIDTH_PT = 516  # of the text on a page of two columns, as in the IEEE's journals
_EM_PT, _GAP_PT = 8, 6  # the size of \footnotesize, and the room between two columns
_ROOM, _GAP = _WIDTH_PT / _EM_PT, _GAP_PT / _EM_PT
_LINES_PER_PAGE = 56
_PREAMBLE = rf"""% Each table* fits across a two-column page. It needs array and booktabs.
\documentclass{{article}}
\usepackage[a4paper,textwidth={_WIDTH_PT}pt,vmargin=20mm]{{geometry}}
"""
_PREAMBLE += r"""\usepackage{array,booktabs}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\raggedright\raggedbottom
% Here the tables do not float, since LaTeX can hold back only a few.
\makeatletter
\renewenvironment{table*}{\par\minipage{\linewidth}\def\@captype{table}}{\endminipage\bigskip}
\makeatother
\begin{document}"""
_SPECIAL = {
    **{each: rf"\{each}" for each in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*`"},  # braced, or \\ and ligatures would absorb them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "†": r"\dag{}",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
    "λ": r"$\lambda$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex(results: Results, summary: Summary) -> str:
    blocks = [_PREAMBLE, rf"\section*{{{escaped(summary.heading)}}}"]
    blocks += [rf"Failed: {escaped(line)}\par\medskip" for line in failure_lines(results)]
    parts = (part for table in summary.tables for part in split_to_fit(table, _ROOM, _GAP))
    blocks += (_table(page) for part in parts for page in _pages(part))
    blocks += [rf"Warning: {_breakable(line)}\par" for line in summary.warnings]
    blocks += map(escaped, results.notes)
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def escaped(text: str) -> str:
    """Text as pdfLaTeX can set it. A character that it has no glyph for becomes its number."""
    parts = re.split(r"(?<=-)(?=-)", unicodedata.normalize("NFC", printable(text)))
    return "{}".join("".join(map(_character, part)) for part in parts)  # -- stays two hyphens


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    base, accent = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _breakable(text: str) -> str:
    """Escaped, and so that TeX can break a long name."""

    def word(text: str) -> str:
        return r"\allowbreak{}".join(map(escaped, pieces(text)))

    return " ".join(map(word, text.split(" ")))


def _pages(table: Table) -> Iterator[Table]:
    """A table that is too long for a page goes on in another."""
    widths, title = fitted_widths(table, _ROOM, _GAP), table.title

    def lines(rows: list[Row]) -> int:
        notes = replace(table, rows=rows).footnotes
        heights = (
            max(width_of(x.text) / (w or 1) for x, w in zip(row.cells, widths, strict=True))
            for row in rows
        )
        return sum(map(math.ceil, [*heights, *(width_of(note) / _ROOM for note in notes)]))

    rows: list[Row] = []
    for row in table.rows:
        if rows and lines([*rows, row]) > _LINES_PER_PAGE:
            yield replace(table, title=title, rows=rows)
            rows, title = [], continued(table.title)
        rows.append(row)
    yield replace(table, title=title, rows=rows)


def _table(table: Table) -> str:
    widths = fitted_widths(table, _ROOM, _GAP)
    formats, headings = [], []
    for index, (column, width) in enumerate(zip(table.columns, widths, strict=True)):
        marks, heading = marks_width(table, index), escaped(column.heading)
        if column.is_text:
            is_wrapped = width < natural_width(table, index) - 0.01
            formats.append(
                rf">{{\raggedright\arraybackslash}}p{{{_pt(width)}}}" if is_wrapped else "l"
            )
        else:  # the marks hang to the right of the numbers
            formats.append(rf"r<{{\hspace*{{{_pt(marks)}}}}}" if marks else "r")
            if width_of(column.heading) > width - marks + 0.01:
                heading = rf"\raggedleft {_breakable(column.heading)}"
                heading = rf"\parbox[b]{{{_pt(width - marks)}}}{{{heading}\strut}}"
        headings.append(heading)
    notes = [_breakable(table.note)] * bool(table.note)
    notes += [rf"$^{{{number}}}$ {_breakable(note)}" for note, number in table.footnotes.items()]
    lines = [
        r"\begin{table*}",
        rf"\caption{{{_breakable(table.title)}}}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2:g}pt}}\smallskip",
        rf"\begin{{tabular}}{{{''.join(formats)}}}",
        *(r"\toprule", *_groups(table), _row(headings), r"\midrule", *_body(table), r"\bottomrule"),
        r"\end{tabular}\par\smallskip\raggedright",
        *(rf"{note}\par" for note in notes),
        r"\end{table*}",
    ]
    return "\n".join(lines)


def _pt(width: float) -> str:
    return f"{math.floor(width * _EM_PT)}pt"


def _groups(table: Table) -> list[str]:
    upper, rules, first = [], [], 1
    for group, count in table.spans:
        upper.append(rf"\multicolumn{{{count}}}{{c}}{{{escaped(group)}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    return [_row(upper), "".join(rules)] if rules else []


def _body(table: Table) -> list[str]:
    lines = [
        _row(
            [
                _cell(cell, column.is_text, table.footnotes)
                for cell, column in zip(row.cells, table.columns, strict=True)
            ]
        )
        for row in table.rows
    ]
    if 0 < (means := sum(row.is_mean for row in table.rows)) < len(lines):
        lines.insert(-means, r"\midrule")
    return lines


def _cell(cell: Cell, is_text: bool, footnotes: dict[str, int]) -> str:
    text = _breakable(cell.text) if is_text else escaped(cell.text)
    if not is_text and re.fullmatch(r"[-+\d.]+", cell.text):
        text = rf"$\mathbf{{{cell.text}}}$" if cell.is_best else f"${cell.text}$"
    if not cell.warnings:
        return text
    marks = rf"\textsuperscript{{{footnote_marks(cell, footnotes)}}}"
    return text + (marks if is_text else rf"\rlap{{{marks}}}")


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
