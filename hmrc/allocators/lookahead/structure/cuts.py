"""Scene cuts: frames that the frame before does not help to code.

Noise and fast motion are hard to predict for many frames in a row. A flash lights the same scene,
or after it the earlier scene comes back. None of those is a cut.
"""

from collections.abc import Sequence
from itertools import pairwise

from hmrc.allocators.lookahead.structure.coarse import CoarseCosts
from hmrc.video import Clip

# These are shares of a frame's intra cost that prediction saves.
_MOST_SAVED = 0.25  # at a cut
_LEAST_SAVED_IN_SCENE = 0.35  # across a flash

_MOST_OF_NEIGHBOURS = 0.4  # at a cut, prediction saves under this share of what it does nearby
_NEARBY_FRAMES = 3
_LONGEST_FLASH_S = 0.25
_FAINT_COST = 2  # bits per block; a picture with less detail needs no key frame


def cuts_of(clip: Clip) -> list[int]:
    """A change of scene may take a few frames, as when two are blended. The cut is the last."""
    costs = CoarseCosts(clip)
    saved = [1.0, *(_saved_share(costs, frame, frame - 1) for frame in range(1, len(clip)))]
    longest_flash = max(round(_LONGEST_FLASH_S * clip.format.fps), _NEARBY_FRAMES)

    def is_flash(first: int, last: int) -> bool:
        later = range(last, min(last + 1 + longest_flash, len(clip)))
        earlier = range(max(first - 1 - longest_flash, 0), first - 1)
        across = [*((x, first - 1) for x in later), *((last, x) for x in earlier)]
        return any(_is_same_scene(costs, *pair) for pair in across)

    def ends_change(last: int) -> bool:
        firsts = range(max(last - _NEARBY_FRAMES, 1), last + 1)
        return any(_stands_out(saved, x, last) and not is_flash(x, last) for x in firsts)

    ends = [*filter(ends_change, range(1, len(clip))), len(clip) + _NEARBY_FRAMES]
    return [end for end, next_end in pairwise(ends) if next_end - end > _NEARBY_FRAMES]


def _stands_out(saved: Sequence[float], first: int, last: int) -> bool:
    nearby = [
        *saved[max(first - _NEARBY_FRAMES, 0) : first],
        *saved[last + 1 : last + 1 + _NEARBY_FRAMES],
    ]
    return max(saved[first], saved[last]) < min(_MOST_SAVED, _MOST_OF_NEIGHBOURS * min(nearby))


def _saved_share(costs: CoarseCosts, frame: int, reference: int) -> float:
    intra = costs.intra(frame)
    return 1 - costs.inter(frame, reference) / intra if intra > _FAINT_COST else 1


def _is_same_scene(costs: CoarseCosts, frame: int, reference: int) -> bool:
    intra = costs.intra(frame)
    inter = min(costs.inter(frame, reference), costs.relit(frame, reference))
    return intra > _FAINT_COST and 1 - inter / intra >= _LEAST_SAVED_IN_SCENE
