"""Cyclic refresh: live, the key pictures take turns to refine bands of a still background.

A small buffer cannot hold a good intra picture, so later pictures must build its quality up.
Each step quantises the error of the last, and a small step buys little for its bits. With the
same bits, a key picture can take a large step in one band.
"""

import numpy as np

from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.blocks import BLOCK, LARGEST_TRANSFORM, PerBlock

_BANDS = 4
_SHORTEST_TURN_FRAMES = 4
_STILL_SHARE_OF_FIXED_CAMERA = 0.5


def refresh_shares(analysis: Analysis, fraction: PerBlock, gop_size: int) -> PerBlock:
    """Positive for the still blocks whose turn it is, and negative for the other still blocks.

    A block's shares add up to 0 over a cycle. `fraction` is its propagate fraction.
    """
    turn = analysis.picture.frame // max(gop_size, _SHORTEST_TURN_FRAMES) % _BANDS
    rows = np.arange(len(fraction))[:, None] * BLOCK // LARGEST_TRANSFORM
    has_turn = rows * _BANDS // (rows.max() + 1) == turn
    is_still = sum(x.shares * ~x.motion.vectors.any(axis=-1) for x in analysis.dependencies)
    # While the camera moves, the few blocks that seem still are merely flat.
    stillness = is_still * min(np.mean(is_still) / _STILL_SHARE_OF_FIXED_CAMERA, 1)
    return np.asarray((has_turn - 1 / _BANDS) * stillness * fraction**2, np.float32)
