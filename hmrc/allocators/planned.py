"""The pictures that a structure is planned from, and hierarchies of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from hmrc.errors import HmrcError

PlannedType = Literal["IDR", "I", "P", "B"]

LONGEST_HIERARCHY, HIGHEST_LEVEL = 32, 6


@dataclass(frozen=True)
class PlannedPicture:
    """A picture of `Allocator.plan_structure`.

    An I picture is a key frame (CRA) unless a later frame is predicted across it.
    """

    frame: int
    type: PlannedType
    references: Sequence[int] = ()  # frames, in any order: the lists have HEVC's default order
    long_term: bool = False  # whether it is kept as a long-term reference
    level: int | None = None  # 1 to 6, for the preset's QP offset; None derives it


def hierarchy(
    first: int, last: int, type: PlannedType = "B", *, older: int | None = None
) -> list[PlannedPicture]:
    """The frames after `first` up to `last`, at most 32, in coding order.

    `last` comes first and has that type. The B pictures between the two halve the interval again
    and again, and each is predicted from the two nearest of the pictures that bound it on either
    side. `older` is a frame before `first`, for those that would have only one on that side.
    """
    if not 1 <= last - first <= LONGEST_HIERARCHY:
        raise HmrcError(
            f"a hierarchy spans 1 to {LONGEST_HIERARCHY} frames, not from {first} to {last}"
        )
    before = (first,) if older is None else (first, older)
    key_picture = PlannedPicture(last, type, () if type in ("IDR", "I") else before)
    return [key_picture, *_halving(before, (last,), first)]


def _halving(
    before: tuple[int, ...], after: tuple[int, ...], first: int
) -> Iterator[PlannedPicture]:
    """The B pictures between two sets of references, each of which starts with its nearest."""
    if after[0] - before[0] < 2:
        return
    frame = (before[0] + after[0]) // 2
    # The DPB is fullest at the frame after `first`, so that one does without `older`.
    yield PlannedPicture(frame, "B", (*(before[:1] if frame == first + 1 else before), *after))
    yield from _halving(before, (frame, after[0]), first)
    yield from _halving((frame, before[0]), after, first)


def regular_ends(first: int, last: int, gop_size: int) -> list[int]:
    """Where GOPs of that size end. If the last would be under half a GOP, the last two are even."""
    ends = [*range(first, last, gop_size), last]
    if len(ends) > 2 and 2 * (last - ends[-2]) < gop_size:
        ends[-2] = (ends[-3] + last + 1) // 2
    return ends[1:]


def random_access(
    ends: Sequence[int], keyframes: Sequence[int], is_closed: bool, preset_gop_size: int
) -> list[PlannedPicture]:
    """A hierarchy up to each of the `ends`, which include every key frame but the first.

    A B picture gets the level that one with references as far apart has in the preset's GOP.
    """
    pictures, keys, older = [PlannedPicture(0, "IDR")], set(keyframes), None
    highest_level = min((preset_gop_size - 1).bit_length() + 1, HIGHEST_LEVEL)
    for first, last in pairwise([0, *ends]):
        type: PlannedType = "B" if last not in keys else "IDR" if is_closed else "I"
        key_picture, *between = hierarchy(first, last, type, older=older)
        pictures.append(replace(key_picture, level=1))
        for each in between:
            distance = min(x for x in each.references if x > each.frame) - each.references[0]
            level = highest_level + 1 - (distance - 1).bit_length()
            pictures.append(replace(each, level=max(level, 2)))
        older = None if last in keys else first
    return pictures
