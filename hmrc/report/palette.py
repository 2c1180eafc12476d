"""One look for each method, on the page and in the figures."""

from itertools import cycle
from typing import NamedTuple

from hmrc.results.model import FIXED, Results

# Okabe and Ito's colours, which colour-blind readers tell apart; markers serve a grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fb5")
_MARKERS = ("square", "diamond", "triangle-up", "triangle-down", "pentagon")


class Look(NamedTuple):
    colour: str
    marker: str
    is_dashed: bool = False


def looks(results: Results) -> dict[str, Look]:
    reserved = {FIXED: Look("#8b929c", "circle", is_dashed=True)}
    reserved.setdefault(results.anchor or FIXED, Look("#22272e", "circle"))
    others = map(Look, cycle(_COLOURS), cycle(_MARKERS))
    return {method: reserved.get(method) or next(others) for method in results.methods}
