"""Each method's colour, marker and line style, the same on the page and in the PDF figures."""

from collections.abc import Iterator
from itertools import cycle
from typing import Literal, NamedTuple

from hmrc.results.model import FIXED, Results

# The first six are Okabe and Ito's, which colour-blind readers tell apart. Markers help in
# greyscale. With 12 colours and 11 markers, a combination repeats only after 132 methods.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c510a", "#8fb300", "#e7007e", "#004d40", "#880022"),
)
# Plotly's name for each marker, and Matplotlib's. The circle is kept for the anchor and fixed QP.
MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "pentagon": "p",
    "star": "*",
    "cross": "P",
    "x": "X",
    "triangle-left": "<",
    "triangle-right": ">",
    "diamond-tall": "d",
}


class LineStyle(NamedTuple):
    colour: str
    marker: str
    dash: Literal["solid", "dash", "dot"] = "solid"
    is_hollow: bool = False


GUIDE = LineStyle("#8b929c", "circle", "dash")
PICTURE_TYPES = {
    "I": LineStyle("#d55e00", "square"),
    "P": LineStyle("#009e73", "diamond"),
    "B": LineStyle("#0072b2", "circle"),
}


def fresh_styles() -> Iterator[LineStyle]:
    return map(LineStyle, cycle(_COLOURS), cycle(list(MARKERS)[1:]))


def styles(results: Results) -> dict[str, LineStyle]:
    """By method. Curves from an RD table, which were not measured here, are dotted and hollow."""
    reserved, others = {FIXED: GUIDE}, fresh_styles()
    reserved.setdefault(results.anchor or FIXED, LineStyle("#22272e", "circle"))
    by_method = {method: reserved.get(method) or next(others) for method in results.methods}
    unmeasured = {result.method for result in results.all if not result.is_measured}
    return by_method | {x: by_method[x]._replace(dash="dot", is_hollow=True) for x in unmeasured}
