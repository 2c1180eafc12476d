"""Where the key frames go, and the preset's pattern of pictures between them."""

import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from hmrc.allocators import Picture
from hmrc.allocators.planned import (
    LONGEST_HIERARCHY,
    PlannedPicture,
    random_access,
    regular_ends,
)
from hmrc.allocators.structure import Structure, StructureError
from hmrc.encoders import Ability, Encoder, Request, nearest_frame, read_keyframes
from hmrc.errors import HmrcError, log
from hmrc.video import Clip

_AUTO_PERIOD_S = Fraction(2)


def with_keyframes(request: Request, encoder: Encoder) -> Request:
    """Where the settings ask for key frames, the request gets their list.

    Those that lie on a grid are put as an intra period, which the preset may be able to follow.
    """
    coding, clip = request.coding, request.views[0]
    is_asked = coding.keyframes or coding.closed_gop or coding.is_auto
    if coding.intra_period is None and not is_asked:
        return request
    period = encoder.sequence(request).intra_period
    if coding.intra_period is not None:
        period = coding.intra_period if coding.intra_period > 0 else None
    elif coding.is_auto:
        period = max(nearest_frame(_AUTO_PERIOD_S * clip.format.fps), 1)
    if not coding.keyframes:
        return replace(request, keyframes=_filled([0], period, len(clip)), key_interval=period)

    asked = coding.keyframes
    asked = read_keyframes(asked) if isinstance(asked, Path) else asked
    frames = asked.frames(clip.format.fps, len(clip))
    if asked.listed and frames[-1] >= len(clip):
        log.warning(f"--keyframes lists frames past the last, {len(clip) - 1}; they are not used")
    cuts = scene_cuts(clip) if asked.at_cuts else ()
    frames = sorted({frame for frame in (*frames, *cuts) if frame < len(clip)})
    keyframes = _filled(frames, period if coding.intra_period else None, len(clip))
    interval = nearest_frame(asked.interval.frames(clip.format.fps)) if asked.interval else -1
    interval = keyframes[1] if keyframes[1:] else interval
    is_grid = keyframes == _filled([0], interval if interval > 0 else None, len(clip))
    coding = replace(coding, intra_period=interval if is_grid else -1)
    return replace(request, coding=coding, keyframes=keyframes, cuts=cuts)


@lru_cache(32)
def scene_cuts(clip: Clip) -> tuple[int, ...]:
    # An import would put `lookahead`'s code into the cache key of every other method.
    return tuple(pkgutil.resolve_name("hmrc.allocators.lookahead.structure.cuts:cuts_of")(clip))


def _filled(frames: Sequence[int], period: int | None, frame_count: int) -> tuple[int, ...]:
    """With more key frames where they would be further apart than the period."""
    stretches = pairwise([*frames, frame_count])
    return tuple(x for first, end in stretches for x in range(first, end, period or frame_count))


def needs_structure(request: Request, encoder: Encoder) -> bool:
    """Whether the preset's own GOP table cannot give the key frames that are asked for."""
    if not request.keyframes:
        return False
    coding, sequence = request.coding, encoder.sequence(request)
    # HM would give an IDR picture leading pictures, which are predicted from it.
    is_open = coding.closed_gop and sequence.is_reordered and len(request.keyframes) > 1
    is_off_grid = request.keyframes != _filled([0], sequence.intra_period, len(request.views[0]))
    chooses_own_gops = Ability.OWN_STRUCTURE in encoder.abilities
    lacks_refresh = bool(coding.keyframes and request.keyframes[1:]) and not sequence.keyframe_type
    return is_off_grid or ((is_open or lacks_refresh or coding.is_auto) and not chooses_own_gops)


def hierarchies_between(request: Request, gop_size: int) -> list[PlannedPicture]:
    """Random access. Before a cut, as before an IDR picture, a GOP ends with the frame before."""
    coding, frame_count = request.coding, len(request.views[0])
    longest = LONGEST_HIERARCHY if coding.is_auto else min(gop_size, LONGEST_HIERARCHY)
    ends: list[int] = []
    for first, last in pairwise([*request.keyframes, frame_count]):
        is_open = not coding.closed_gop and last < frame_count and last not in request.cuts
        ends += regular_ends(first, last - (not is_open), longest)
        ends += [last] * (not is_open and last < frame_count)
    return random_access(ends, request.keyframes, coding.closed_gop, gop_size)


def restarted(request: Request, pattern: Sequence[Picture]) -> list[PlannedPicture]:
    """Low delay. `pattern` is the preset's without key frames, and begins anew at each."""
    pictures: list[PlannedPicture] = []
    for first, end in pairwise([*request.keyframes, len(request.views[0])]):
        pictures.append(PlannedPicture(first, "IDR" if request.coding.closed_gop else "I"))
        for each in pattern[1 : end - first]:
            references = [first + other.frame for other in each.references]
            level = each.level or None
            pictures.append(PlannedPicture(first + each.frame, each.type, references, level=level))
    return pictures


def check_keyframes(structure: Structure, request: Request) -> None:
    """A method's own structure must keep to what the user has asked for."""
    coding, keyframes = request.coding, set(structure.keyframes)
    if coding.keyframes and (missed := set(request.keyframes) - keyframes):
        raise StructureError(min(missed), "is no key frame, though --keyframes asks for one")
    if not coding.keyframes and (period := coding.intra_period or 0) > 0:
        for first, end in pairwise([*structure.keyframes, len(structure.pictures)]):
            if end - first > period:
                rule = f"is further from a key frame than --intra-period {period} allows"
                raise StructureError(first + period, rule)
    for index, picture in enumerate(structure.pictures if coding.closed_gop else ()):
        if picture.frame in keyframes and picture.frame != index:
            raise HmrcError(
                f"frame {picture.frame - 1} is coded after the key frame {picture.frame}, which "
                "--closed-gop forbids"
            )
