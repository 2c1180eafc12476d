"""Pictures of differences at a byte a sample, since the window holds dozens of them.

Most differences are small, and the large ones need no precision. So the square root is kept.
"""

import math
from collections.abc import Iterable

import numpy as np

from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.blocks import Components, Floats

_LARGEST_CODE = 127


class Companded:
    def __init__(self, components: Iterable[Floats] = ()) -> None:
        self._parts = []
        for values in components:
            scale = _LARGEST_CODE / math.sqrt(max(values.max(), -values.min(), 1))
            codes = np.empty(values.shape, np.int8)
            kernels.call("compand", np.ascontiguousarray(values), values.size, scale, codes)
            self._parts.append((codes, scale**-2))

    def expanded(self) -> Components:
        components = [np.empty(codes.shape, np.float32) for codes, _ in self._parts]
        for (codes, factor), values in zip(self._parts, components, strict=True):
            kernels.call("expand", codes, codes.size, factor, values)
        return components
