"""Scene cuts: frames that the frame before does not help to code.

Noise and fast motion are hard to predict for many frames in a row, and after a flash the earlier
scene comes back. Neither is a cut.
"""

from collections.abc import Iterator
from functools import partial

from hmrc.allocators.lookahead.structure.coarse import CoarseCosts
from hmrc.video import Clip

_MOST_SAVED = 0.25  # the share of its intra cost that prediction saves at a cut
_MOST_OF_NEIGHBOURS = 0.4  # of the least that it saves in a frame nearby
_NEARBY_FRAMES = 3
_LONGEST_FLASH_S = 0.25
_SAVED_AFTER_FLASH = 0.35
_FAINT_COST = 2  # bits per block; a picture with less detail needs no key frame


def cuts_of(clip: Clip) -> Iterator[int]:
    saved_share = partial(_saved_share, CoarseCosts(clip))
    saved = [1.0, *(saved_share(frame, frame - 1) for frame in range(1, len(clip)))]
    longest_flash = max(round(_LONGEST_FLASH_S * clip.format.fps), _NEARBY_FRAMES)
    for frame, own in enumerate(saved):
        nearby = saved[max(frame - _NEARBY_FRAMES, 0) : frame] + saved[frame + 1 :][:_NEARBY_FRAMES]
        if own >= min(_MOST_SAVED, _MOST_OF_NEIGHBOURS * min(nearby, default=1)):
            continue
        later = range(frame + 1, min(frame + 1 + longest_flash, len(clip)))
        earlier = range(max(frame - 1 - longest_flash, 0), frame - 1)
        across = [*((x, frame - 1) for x in later), *((frame, x) for x in earlier)]
        if all(saved_share(*pair, if_faint=0) < _SAVED_AFTER_FLASH for pair in across):
            yield frame


def _saved_share(costs: CoarseCosts, frame: int, reference: int, if_faint: float = 1) -> float:
    intra = costs.intra(frame)
    return 1 - costs.inter(frame, reference) / intra if intra > _FAINT_COST else if_faint
