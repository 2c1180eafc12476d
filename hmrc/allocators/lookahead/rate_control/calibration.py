"""The rate model's recent error, for each kind of picture: each level of each view."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Picture

NOISE_BITS = 50  # added to both sides of a ratio of bits, so that tiny pictures say little
LEVELS = 8
# A repeated frame takes bits only to refine its reference. The model's error in that says nothing
# of other pictures, so repeats are a kind of their own, in the place of the last level.
REPEAT_LEVEL = LEVELS - 1
# A picture beyond this is one in which HM missed the motion, which says little of the next.
_LARGEST_RATIO = 3
_MEMORY, _PRIOR_WEIGHT = 0.75, 0.5  # per picture of a kind, and in pictures
# After a first pass, what is left of the error changes little from scene to scene.
_SECOND_PASS_MEMORY, _SECOND_PASS_PRIOR_WEIGHT = 0.95, 2


def kind_of(picture: Picture) -> int:
    return picture.view * LEVELS + min(picture.level, REPEAT_LEVEL - 1)


class Calibration:
    def __init__(self, view_count: int, is_second_pass: bool = False) -> None:
        self._memory = _SECOND_PASS_MEMORY if is_second_pass else _MEMORY
        self._prior_weight = _SECOND_PASS_PRIOR_WEIGHT if is_second_pass else _PRIOR_WEIGHT
        self._levels = np.arange(view_count * LEVELS) % LEVELS
        self._spent, self._modelled = np.zeros((2, len(self._levels)))

    def learn(self, kind: int, bits: float, model_bits: float) -> None:
        """`bits` are without the headers."""
        bits = min(max(bits, 0), _LARGEST_RATIO * (model_bits + NOISE_BITS))
        self._spent[kind] = self._memory * self._spent[kind] + bits
        self._modelled[kind] = self._memory * self._modelled[kind] + model_bits

    def recent_bits(self, kind: int) -> float:
        return float(self._spent[kind])

    def scales(self, kinds: NDArray[np.int_], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """Real over modelled bits so far, for pictures of these kinds and sizes.

        The bits seen so far are mixed with a prior that is as large as the picture, so that a few
        small pictures do not set the scale of a large one. For an inter kind, the prior has the
        ratio of all kinds together, in which intra pictures count for little.
        """
        prior_bits = self._prior_weight * np.maximum(bits, bits.mean()) + NOISE_BITS
        weights = np.select([self._levels == 0, self._levels == REPEAT_LEVEL], [0.1, 0], 1)
        overall = (weights @ self._spent + 3 * prior_bits) / (
            weights @ self._modelled + 3 * prior_bits
        )
        priors = prior_bits * np.where(self._levels[kinds] == 0, 1, overall)
        return np.asarray((self._spent[kinds] + priors) / (self._modelled[kinds] + prior_bits))
