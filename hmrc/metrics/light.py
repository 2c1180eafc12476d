"""From PQ code values to the light that a display gives off (ITU-R BT.2100)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError
from hmrc.video.format import UNSPECIFIED, Colour, Frame, Plane

Light = NDArray[np.float32]  # cd/m²

PQ_PEAK_NITS = 10_000.0
_M1, _M2 = 2610 / 16384, 2523 / 32
_C1, _C2, _C3 = 3424 / 4096, 2413 / 128, 2392 / 128

_BT709, _BT2020 = (0.2126, 0.7152, 0.0722), (0.2627, 0.6780, 0.0593)
# By H.273 code point. BT.709 and BT.2020 have the same number as a matrix and as primaries.
_RGB_WEIGHTS = {1: _BT709, 9: _BT2020, UNSPECIFIED: _BT2020}


def pq_nits(signal: NDArray[np.floating[Any]]) -> Light:
    """SMPTE ST 2084's EOTF, of a signal from 0 to 1."""
    root = np.clip(signal, 0, 1, dtype=np.float64) ** (1 / _M2)
    relative = (np.maximum(root - _C1, 0) / (_C2 - _C3 * root)).astype(np.float32)
    return np.asarray(PQ_PEAK_NITS * relative ** (1 / _M1), dtype=np.float32)


def rgb_nits(frame: Frame, bit_depth: int, colour: Colour) -> Light:
    """Linear R, G and B, [component, row, column]. Each chroma sample is repeated to full size."""
    red_weight, green_weight, blue_weight = _weights(colour.matrix, "matrix")
    step = 2 ** (bit_depth - 8)
    black, luma_span, chroma_span = 16 * step, 219 * step, 224 * step
    if colour.full_range:
        black, luma_span, chroma_span = 0, 2**bit_depth - 1, 2**bit_depth - 1

    luma = (frame.y.astype(np.float64) - black) / luma_span
    if not frame.u.size:
        return np.stack([pq_nits(luma)] * 3)
    cb, cr = (_full_size(plane, luma.shape) - 128.0 * step for plane in (frame.u, frame.v))
    red = luma + cr * (2 * (1 - red_weight) / chroma_span)
    blue = luma + cb * (2 * (1 - blue_weight) / chroma_span)
    green = (luma - red_weight * red - blue_weight * blue) / green_weight
    return np.stack([pq_nits(component) for component in (red, green, blue)])


def luminance_nits(frame: Frame, bit_depth: int, colour: Colour) -> Light:
    weights = np.array(_weights(colour.primaries, "primaries"), dtype=np.float32)
    return np.asarray(np.einsum("c,cyx->yx", weights, rgb_nits(frame, bit_depth, colour)))


def _weights(code_point: int, what: str) -> tuple[float, float, float]:
    if code_point not in _RGB_WEIGHTS:
        raise HmrcError(
            f"HDR metrics know BT.2020 (non-constant luminance) and BT.709, "
            f"but the original has {what} {code_point} of H.273"
        )
    return _RGB_WEIGHTS[code_point]


def _full_size(chroma: Plane, shape: tuple[int, ...]) -> Plane:
    for axis, length in enumerate(shape):
        if chroma.shape[axis] < length:
            chroma = chroma.repeat(2, axis)
    return chroma[: shape[0], : shape[1]]
