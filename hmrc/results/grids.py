"""Curves of one method that differ in one parameter."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hmrc.results.comparison import Comparison


@dataclass(frozen=True)
class Grid:
    condition: str
    method: str
    parameter: str
    # lines[label][value]. The label gives the other parameters, such as "window=8".
    lines: dict[str, dict[object, Comparison]]

    @property
    def name(self) -> str:
        return f"{self.method}, {self.parameter}, {self.condition}"


def grids(comparisons: Sequence[Comparison]) -> list[Grid]:
    """Find grids from the curves' recorded parameters, so that a later sweep can add a value."""
    by_method: defaultdict[tuple[str, str], list[Comparison]] = defaultdict(list)
    for each in comparisons:
        if each.anchor and each.parameters:
            by_method[each.condition, each.kind].append(each)
    found = (
        Grid(condition, method, key, _lines(members, key))
        for (condition, method), members in by_method.items()
        for key in members[0].parameters
        if sum(bool(re.search(f"[:,]{re.escape(key)}=", x.method)) for x in members) > 1
    )
    return [grid for grid in found if grid.lines]


def _lines(members: list[Comparison], key: str) -> dict[str, dict[object, Comparison]]:
    names = dict.fromkeys(name for each in members for name in each.parameters if name != key)
    lines: defaultdict[tuple[object, ...], dict[object, Comparison]] = defaultdict(dict)
    for each in (each for each in members if key in each.parameters):
        lines[tuple(map(each.parameters.get, names))][each.parameters[key]] = each
    long = {others: line for others, line in lines.items() if len(line) > 1}
    differs = [len(set(values)) > 1 for values in zip(*long, strict=True)]
    return {
        ", ".join(f"{n}={v}" for n, v, d in zip(names, others, differs, strict=True) if d): line
        for others, line in long.items()
    }
