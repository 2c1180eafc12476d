"""A score as the cell of a table."""

from typing import Literal

from hmrc.report.table import Cell
from hmrc.results.comparison import Score
from hmrc.results.figures import Figure

_NOTABLE_BD_RATE_PERCENT = 0.5
_NOTABLE_LATE_PERCENT = 5  # the 95th percentile of delay is then over the limit


def score_cell(key: str, figure: Figure, score: Score | None) -> Cell:
    if score is None:
        return Cell("")
    if score.value is None:
        return Cell("n/a", score.warnings)
    text = format(score.value, figure.number_format)
    return Cell(text, score.warnings, _tone(key, score.value))


def _tone(key: str, value: float) -> Literal["", "good", "bad"]:
    if key.startswith("bd_rate_") and abs(value) >= _NOTABLE_BD_RATE_PERCENT:
        return "good" if value < 0 else "bad"
    if key == "late_percent":
        return "bad" if value > _NOTABLE_LATE_PERCENT else ""
    return "bad" if key == "buffer_underflows" and value else ""
