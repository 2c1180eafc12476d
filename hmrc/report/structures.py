"""Picture structures as a report draws them: frames along x, and depth in the hierarchy along y."""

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
