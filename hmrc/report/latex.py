"""The summary as a LaTeX document, whose booktabs tables can be copied into a paper."""

import re
import unicodedata

from hmrc.report.summary import Summary
from hmrc.report.table import Cell, Table, footnote_marks
from hmrc.report.text import failure_lines, printable
from hmrc.results.model import Results

_ROWS_PER_PAGE = 28
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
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
    blocks += map(_table, summary.tables)
    blocks += [rf"Warning: {escaped(line)}\par" for line in summary.warnings]
    blocks += map(escaped, results.notes)
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def escaped(text: str) -> str:
    """Text as pdfLaTeX can set it. A character that it has no glyph for becomes its number."""
    pieces = re.split(r"(?<=-)(?=-)", unicodedata.normalize("NFC", printable(text)))
    return "{}".join("".join(map(_character, piece)) for piece in pieces)  # -- stays two hyphens


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    base, accent = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _table(table: Table) -> str:
    alignment = "".join("l" if column.is_text else "r" for column in table.columns)
    title = rf"\textbf{{{escaped(table.title)}}}"
    notes = [rf"$^{{{number}}}$ {escaped(note)}\par" for note, number in table.footnotes.items()]
    footer = [r"{\footnotesize", *notes, "}"] if notes else []
    if len(table.rows) > _ROWS_PER_PAGE:
        start = [title, rf"\begin{{longtable}}[l]{{{alignment}}}", *_header(table), r"\endhead"]
        return "\n".join([*start, *_body(table), r"\end{longtable}", *footer, r"\bigskip"])
    start = [r"\begin{minipage}{\linewidth}", rf"{title}\par\smallskip"]
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", *_header(table), *_body(table)]
    end = [r"\end{tabular}\par\smallskip", *footer, r"\end{minipage}\bigskip"]
    return "\n".join(start + tabular + end)


def _header(table: Table) -> list[str]:
    upper, rules, first = [], [], 1
    for group, count in table.spans:
        upper.append(rf"\multicolumn{{{count}}}{{c}}{{{escaped(group)}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    groups = [_row(upper), "".join(rules)] if rules else []
    headings = _row([escaped(column.heading) for column in table.columns])
    return [r"\toprule", *groups, headings, r"\midrule"]


def _body(table: Table) -> list[str]:
    footnotes = table.footnotes
    lines = [
        _row(
            [
                _cell(cell, column.is_text, footnotes)
                for cell, column in zip(row.cells, table.columns, strict=True)
            ]
        )
        for row in table.rows
    ]
    if means := sum(row.is_mean for row in table.rows):
        lines.insert(-means, r"\midrule")
    return [*lines, r"\bottomrule"]


def _cell(cell: Cell, is_text: bool, footnotes: dict[str, int]) -> str:
    is_number = not is_text and re.fullmatch(r"[-+\d.]+", cell.text)
    text = f"${cell.text}$" if is_number else escaped(cell.text)
    return rf"{text}\rlap{{$^{{{footnote_marks(cell, footnotes)}}}$}}" if cell.warnings else text


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
