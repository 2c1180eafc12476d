"""How far the model of bits has been out, by kind of picture."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Picture

NOISE_BITS = 50  # the least that a ratio of bits can be told from
LEVELS = 8
_INTRA_HEADER_BITS, _INTER_HEADER_BITS = 850.0, 90.0  # until some have been seen
_HEADERS_AVERAGED = 8
_MEMORY = 0.75  # per picture of a kind
_PRIOR_WEIGHT = 0.5  # in pictures


def kind_of(picture: Picture) -> int:
    return picture.view * LEVELS + min(picture.level, LEVELS - 1)


class Calibration:
    def __init__(self, view_count: int) -> None:
        self._is_intra = np.arange(view_count * LEVELS) % LEVELS == 0
        self._spent, self._modelled = np.zeros((2, len(self._is_intra)))
        self.header_bits = np.where(self._is_intra, _INTRA_HEADER_BITS, _INTER_HEADER_BITS)
        self._header_counts = [0] * len(self._is_intra)

    def learn(self, kind: int, ctu_bits: float, model_bits: float) -> None:
        self._spent[kind] = _MEMORY * self._spent[kind] + ctu_bits
        self._modelled[kind] = _MEMORY * self._modelled[kind] + model_bits

    def learn_header(self, kind: int, header_bits: float) -> None:
        self._header_counts[kind] = count = min(self._header_counts[kind] + 1, _HEADERS_AVERAGED)
        self.header_bits[kind] += (header_bits - self.header_bits[kind]) / count

    def scales(self, kinds: NDArray[np.int_], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """Real over modelled bits so far, for pictures of these kinds and sizes.

        History counts against a prior as large as the picture, so that small pictures cannot
        vouch for a large one. An inter kind's prior is the ratio of all kinds together.
        """
        prior_bits = _PRIOR_WEIGHT * np.maximum(bits, bits.mean()) + NOISE_BITS
        says = np.where(self._is_intra, 0.1, 1)
        overall = (says @ self._spent + 3 * prior_bits) / (says @ self._modelled + 3 * prior_bits)
        priors = prior_bits * np.where(self._is_intra[kinds], 1, overall)
        return np.asarray((self._spent[kinds] + priors) / (self._modelled[kinds] + prior_bits))
