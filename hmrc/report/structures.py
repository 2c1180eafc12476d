"""Picture structures as a report draws them: frames along x, and depth in the hierarchy along y."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from hmrc.encoding.result import PictureRecord

WINDOW_FRAMES = 64  # as many as can be told apart in one drawing


class Node(NamedTuple):
    frame: int
    type: str
    depth: int
    references: tuple[int, ...]  # in its own view


def nodes(pictures: Iterable[PictureRecord], view: int) -> dict[int, Node]:
    """By frame. Pictures whose references are unknown are left out.

    A picture with a later reference lies one deeper than its nearest on either side.
    """
    found: dict[int, Node] = {}
    for each in pictures:
        if each.view != view or each.references is None:
            continue
        before = sorted(x for x in each.references if x < each.frame)
        after = sorted(x for x in each.references if x > each.frame)
        depth = 1 + max(found[x].depth for x in (*before[-1:], after[0])) if after else 0
        found[each.frame] = Node(each.frame, each.type, depth, (*before, *after))
    return found


def arc(start: Node, end: Node) -> list[tuple[float, float]]:
    """A parabola, which rises further the longer it is. structures.js draws the same."""
    frames, depths = end.frame - start.frame, end.depth - start.depth
    rise = 0.6 * math.log2(1 + abs(frames))
    steps = (step / 12 for step in range(13))
    return [
        (start.frame + t * frames, start.depth + t * depths - rise * t * (1 - t)) for t in steps
    ]
