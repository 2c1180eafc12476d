"""`--preset auto`: key frames at cuts, and each GOP as long as prediction across it pays."""

from itertools import pairwise

from hmrc.allocators import Job, PlannedPicture
from hmrc.allocators.lookahead.structure.coarse import CoarseCosts
from hmrc.allocators.lookahead.structure.cuts import cuts_of
from hmrc.allocators.planned import LONGEST_HIERARCHY, random_access, regular_ends

_PRESET_GOP_SIZE = 16
# A GOP is halved if two key pictures then cost less than this share of one and the B picture.
_WORTH_HALVING = 0.985
# Where that B picture costs under this share of an intra one, a long GOP gains by its weights.
_WELL_PREDICTED = 0.4


def chosen_structure(job: Job) -> list[PlannedPicture]:
    clip = job._whole_clip()
    cuts, costs = cuts_of(clip), CoarseCosts(clip)
    scenes = pairwise([0, *cuts, len(clip)])
    spaced = (x for first, end in scenes for x in range(first, end, job.key_interval or len(clip)))
    keyframes = job.keyframes or tuple(spaced)
    # Nothing is gained from prediction across a cut, so a GOP ends on each side of it.
    closed = [*cuts, *keyframes[1:] * job.closed_gop]
    fixed_ends = sorted({*keyframes, *closed, *(x - 1 for x in closed), len(clip) - 1})
    ends: list[int] = []
    for first, last in pairwise(fixed_ends):
        for start, end in pairwise([first, *regular_ends(first, last, LONGEST_HIERARCHY)]):
            ends += _ends(costs, start, end, end in keyframes)
    return random_access(ends, keyframes, job.closed_gop, _PRESET_GOP_SIZE)


def _ends(costs: CoarseCosts, first: int, last: int, is_keyframe: bool) -> list[int]:
    """Where GOPs end, once the one from `first` to `last` is halved as often as that pays.

    Only the middle and the last picture are costed: halving leaves the others their references.
    """
    if last - first < 2:
        return [last]
    middle = (first + last) // 2
    if (whole := costs.inter(middle, first, last)) < _WELL_PREDICTED * costs.intra(middle):
        return [last]
    halved = costs.inter(middle, first)
    if not is_keyframe:
        whole, halved = whole + costs.inter(last, first), halved + costs.inter(last, middle)
    if halved >= _WORTH_HALVING * whole:
        return [last]
    return _ends(costs, first, middle, False) + _ends(costs, middle, last, is_keyframe)
