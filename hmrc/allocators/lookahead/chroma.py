"""The weight of chroma's distortion against luma's.

HM's follows the gap between a slice's luma QP and its chroma QP, and so is highest in the pictures
that nothing copies. But chroma is inherited even more than luma, so that order is turned round.
"""

import numpy as np

_USUAL_LOG2_LAMBDA = 7.0
_PER_OCTAVE = 0.1  # at low rates luma's error grows faster than chroma's, so a dB of it is dearer

# H.265, Table 8-10: luma's QP less chroma's, in 4:2:0
_QPS, _GAPS = (29, 30, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43), (0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6)


def chroma_weight(log2_weight: float, slice_qp: int, base_log2_lambda: float) -> float:
    """That weight, which is for a usual λ, as a factor on HM's."""
    rise = _PER_OCTAVE * np.clip(base_log2_lambda - _USUAL_LOG2_LAMBDA, -4, 6)
    return round(float(2 ** (log2_weight + rise - np.interp(slice_qp, _QPS, _GAPS) / 3)), 3)
