"""The rate model's recent error, for each kind of picture: each level of each view."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Picture

NOISE_BITS = 50  # added to both sides of a ratio of bits, so that tiny pictures say little
LEVELS = 8
# A picture beyond this is one in which HM missed the motion, which says little of the next.
_LARGEST_RATIO = 3
_MEMORY = 0.75  # per picture of a kind
_PRIOR_WEIGHT = 0.5  # in pictures


def kind_of(picture: Picture) -> int:
    return picture.view * LEVELS + min(picture.level, LEVELS - 1)


class Calibration:
    def __init__(self, view_count: int) -> None:
        self._is_intra = np.arange(view_count * LEVELS) % LEVELS == 0
        self._spent, self._modelled = np.zeros((2, len(self._is_intra)))

    def learn(self, kind: int, bits: float, model_bits: float) -> None:
        """`bits` are without the headers."""
        bits = min(max(bits, 0), _LARGEST_RATIO * (model_bits + NOISE_BITS))
        self._spent[kind] = _MEMORY * self._spent[kind] + bits
        self._modelled[kind] = _MEMORY * self._modelled[kind] + model_bits

    def recent_bits(self, kind: int) -> float:
        return float(self._spent[kind])

    def scales(self, kinds: NDArray[np.int_], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """Real over modelled bits so far, for pictures of these kinds and sizes.

        The bits seen so far are mixed with a prior that is as large as the picture, so that a few
        small pictures do not set the scale of a large one. For an inter kind, the prior has the
        ratio of all kinds together, in which intra pictures count for little.
        """
        prior_bits = _PRIOR_WEIGHT * np.maximum(bits, bits.mean()) + NOISE_BITS
        weights = np.where(self._is_intra, 0.1, 1)
        overall = (weights @ self._spent + 3 * prior_bits) / (
            weights @ self._modelled + 3 * prior_bits
        )
        priors = prior_bits * np.where(self._is_intra[kinds], 1, overall)
        return np.asarray((self._spent[kinds] + priors) / (self._modelled[kinds] + prior_bits))
