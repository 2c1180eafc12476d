"""A planned picture structure that has been checked against HEVC's rules, and what follows from it.

patches/control/planned_pictures.cpp derives the reference picture sets from the same list.
"""

import operator
from bisect import bisect, insort
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import cast, get_args

from hmrc.allocators.planned import HIGHEST_LEVEL, PlannedPicture, PlannedType
from hmrc.errors import HmrcError

LINE_KEYWORD = "planned_picture"

_MOST_DPB_PICTURES = 16
_MOST_REFERENCES = 8  # NumPicTotalCurr
_MOST_FRAMES_HELD = 64  # HM's MAX_GOP
# POCs that are in use together must differ by less than 2^15, also where frames are reordered.
_MOST_FRAMES_APART = 2**15 - 2 * _MOST_FRAMES_HELD


class StructureError(HmrcError):
    def __init__(self, frame: object, rule: str) -> None:
        super().__init__(f"frame {frame} {rule}")


@dataclass(frozen=True)
class Structure:
    pictures: tuple[PlannedPicture, ...]  # in coding order, each with its level

    @classmethod
    def of(cls, planned: object, frame_count: int, view_count: int = 1) -> "Structure":
        """Raises `HmrcError`, with the frame and the rule that it breaks."""
        if not isinstance(planned, Iterable):
            raise HmrcError(f"{planned!r} is no list of PlannedPicture")
        pictures = [_well_formed(each, view_count) for each in planned]
        _check_frames(pictures, frame_count)
        pictures[0] = replace(pictures[0], type="IDR")
        _check_references(pictures)
        structure = cls(tuple(_with_levels(pictures)))
        structure._check_limits()
        return structure

    @cached_property
    def keyframes(self) -> tuple[int, ...]:
        """The frames at which a decoder can start: the IDR pictures, and I pictures as CRA.

        Such a picture and all earlier frames are coded before any later frame, and no later frame
        references an earlier one.
        """
        pictures, latest = self.pictures, self._latest_frames
        # For each place in coding order, the earliest frame that is referenced from there on.
        lowest = (min(each.references, default=len(pictures)) for each in reversed(pictures))
        earliest = list(accumulate(lowest, min, initial=len(pictures)))[::-1]
        return tuple(
            frame
            for index, (frame, references) in enumerate((x.frame, x.references) for x in pictures)
            if not references and latest[index] == latest[frame] == frame <= earliest[frame + 1]
        )

    @property
    def intra_period(self) -> int | None:
        """The longest distance between intra pictures; None if only the first is one."""
        frames = sorted(each.frame for each in self.pictures if not each.references)
        ends = [*frames, len(self.pictures)]
        return max(later - earlier for earlier, later in pairwise(ends)) if frames[1:] else None

    @property
    def gop_size(self) -> int:
        """The longest run of frames that are coded out of order; 1 in low delay."""
        return max(self._run_lengths())

    @property
    def dpb_pictures(self) -> int:
        return max(self._dpb_fullness)

    def lines(self) -> list[str]:
        """As comments of a budget file."""
        keyframes = set(self.keyframes)
        return [
            f"# {LINE_KEYWORD} {each.frame} "
            f"{'CRA' if each.type == 'I' and each.frame in keyframes else each.type} {each.level} "
            + " ".join(["long" if each.long_term else "short", *map(str, each.references)])
            + "\n"
            for each in self.pictures
        ]

    @cached_property
    def _latest_frames(self) -> list[int]:
        """For each place in coding order, the latest frame that is coded up to there."""
        return list(accumulate((each.frame for each in self.pictures), max))

    def _run_lengths(self) -> Iterator[int]:
        """A run ends where the frames that are coded leave no gap."""
        ends = (index for index, frame in enumerate(self._latest_frames) if frame == index)
        return (later - earlier for earlier, later in pairwise([-1, *ends]))

    @cached_property
    def _dpb_fullness(self) -> list[int]:
        """As each picture is decoded: itself, those still referenced, and those not yet shown."""
        coded: list[int] = []
        delay = 0  # sps_max_num_reorder_pics; frame f is shown as picture f + delay is decoded
        for each in self.pictures:
            delay = max(delay, len(coded) - bisect(coded, each.frame))
            insort(coded, each.frame)
        changes, last_uses = [0] * (len(coded) + delay + 1), _last_uses(self.pictures)
        for index, each in enumerate(self.pictures):
            changes[index] += 1
            changes[max(last_uses[each.frame] + 1, each.frame + delay)] -= 1
        return list(accumulate(changes[: len(coded)]))

    def _check_limits(self) -> None:
        for each, count in zip(self.pictures, self._dpb_fullness, strict=True):
            if count > _MOST_DPB_PICTURES:
                raise StructureError(
                    each.frame,
                    f"needs a DPB of {count} pictures, for those that are still referenced or not "
                    f"yet shown; HEVC allows {_MOST_DPB_PICTURES}",
                )
        lengths = list(self._run_lengths())
        for start, length in zip(accumulate(lengths, initial=0), lengths, strict=False):
            if length > _MOST_FRAMES_HELD:
                raise StructureError(
                    start,
                    f"begins {length} frames that are coded out of order; HM holds at most "
                    f"{_MOST_FRAMES_HELD}",
                )


def parse_line(words: Sequence[str]) -> PlannedPicture | None:
    """The words that `Structure.lines` writes after the keyword. None if they are damaged."""
    match words:
        case frame, type, level, "short" | "long" as term, *references:
            numbers = frame, level, *references
            if all(x.isascii() and x.isdigit() and len(x) < 10 for x in numbers):
                kind = cast(PlannedType, "I" if type == "CRA" else type)  # it is checked later
                frames = tuple(map(int, references))
                return PlannedPicture(int(frame), kind, frames, term == "long", int(level) or None)
    return None


def _well_formed(picture: object, view_count: int) -> PlannedPicture:
    if not isinstance(picture, PlannedPicture):
        raise HmrcError(f"{picture!r} is no PlannedPicture")
    try:
        frame = operator.index(picture.frame)
        references = tuple(dict.fromkeys(map(operator.index, picture.references)))
        level = None if picture.level is None else operator.index(picture.level)
    except TypeError:
        rule = "must have whole numbers as its frame, its level and its list of references"
        raise StructureError(picture.frame, rule) from None
    most = _MOST_REFERENCES - (view_count > 1)  # the base view's picture is one
    if picture.type not in get_args(PlannedType):
        raise StructureError(frame, f"has the type {picture.type!r}, which is not IDR, I, P or B")
    if picture.type in ("P", "B") and not references:
        raise StructureError(frame, f"is a {picture.type} picture, so it needs a reference")
    if picture.type in ("IDR", "I") and references:
        raise StructureError(frame, f"is an {picture.type} picture, so it takes no references")
    if len(references) > most:
        raise StructureError(frame, f"has {len(references)} references; HEVC allows {most}")
    if references and level is not None and not 1 <= level <= HIGHEST_LEVEL:
        raise StructureError(frame, f"has level {level}; inter pictures have 1 to {HIGHEST_LEVEL}")
    if picture.long_term and view_count > 1:
        raise StructureError(frame, "is a long-term reference, which hmrc codes only in one view")
    return PlannedPicture(frame, picture.type, references, bool(picture.long_term), level)


def _check_frames(pictures: Sequence[PlannedPicture], frame_count: int) -> None:
    missing = set(range(frame_count))
    for frame in (each.frame for each in pictures):
        if not 0 <= frame < frame_count:
            raise StructureError(frame, f"is not in the clip, which has 0 to {frame_count - 1}")
        if frame not in missing:
            raise StructureError(frame, "is planned twice")
        missing.remove(frame)
    if missing:
        raise StructureError(min(missing), "is missing; every frame needs a picture")
    if pictures[0].frame or pictures[0].references:
        raise StructureError(pictures[0].frame, "comes first; that must be frame 0, as IDR")


def _check_references(pictures: Sequence[PlannedPicture]) -> None:
    """References must be coded already, and IDR pictures must part the clip as HEVC requires.

    The frames just before an IDR picture may be coded right after it, as its leading pictures.
    They can reference only it and each other, and no later frame can reference them.
    """
    places: dict[int, int] = {}  # by frame, in coding order
    idr, latest = 0, -1
    for index, each in enumerate(pictures):
        frame = each.frame
        if each.type == "IDR":
            if latest > frame:
                raise StructureError(frame, f"is an IDR picture, but is coded after frame {latest}")
            idr = frame
        elif frame < idr and (latest > idr or frame < places[idr]):
            raise StructureError(
                frame,
                f"is coded after the IDR picture {idr} and shown before it, so it must be coded "
                f"before all frames after {idr}, and shown after all that are coded before {idr}",
            )
        for reference in each.references:
            if reference not in places:
                raise StructureError(frame, f"references frame {reference}, which is not yet coded")
            if places[reference] < places[idr] or reference < idr < frame:
                rule = f"references frame {reference}, which is lost behind the IDR picture {idr}"
                raise StructureError(frame, rule)
            if abs(frame - reference) > _MOST_FRAMES_APART:
                rule = f"references frame {reference}, which is over {_MOST_FRAMES_APART} away"
                raise StructureError(frame, rule)
        if each.type == "IDR" and latest >= index:  # the frames before it leave a gap
            raise StructureError(
                frame, f"is an IDR picture, but a frame before frame {latest} is not yet coded"
            )
        places[frame], latest = index, max(latest, frame)


def _last_uses(pictures: Sequence[PlannedPicture]) -> dict[int, int]:
    """By frame, the place in coding order of its last dependent, or else its own."""
    return {x: index for index, each in enumerate(pictures) for x in (each.frame, *each.references)}


def _with_levels(pictures: Sequence[PlannedPicture]) -> Iterator[PlannedPicture]:
    """A picture with a later reference lies one level above its nearest on either side.

    Any other inter picture is a key picture, of level 1, unless later pictures pass over it: if
    none references it, or an older short-term reference stays in use for longer. It then has 2.
    """
    last_uses, levels, longest_use = _last_uses(pictures), dict[int, int](), 0
    for index, each in enumerate(pictures):
        frame, last_use = each.frame, last_uses[each.frame]
        before = max((x for x in each.references if x < frame), default=None)
        after = min((x for x in each.references if x > frame), default=None)
        if not each.references:
            level = 0
        elif each.level is not None:
            level = each.level
        elif after is not None:
            level = 1 + max(1, *(levels[x] for x in (before, after) if x is not None))
        else:
            level = 2 if last_use == index or last_use < longest_use else 1
        levels[frame] = min(level, HIGHEST_LEVEL)
        longest_use = longest_use if each.long_term else max(longest_use, last_use)
        yield replace(each, level=levels[frame])
