"""The recursive distortion model of Fiengo et al., equation (2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Model:
    """D_n = α_n·(M_n + D_ref)·exp(−β_n·r_n), with D an MSE and r in bits per luma sample.

    Pictures are in coding order. D_ref is the mean over a picture's `references`, which are
    indices of earlier pictures; an intra picture has none.
    """

    alpha: Array
    beta: Array
    innovation: Array  # M: the error of a prediction from lossless references
    references: Sequence[Sequence[int]]
    importance: Array | float = 1.0  # each picture's weight in ΣD

    def distortions(self, rates: Array) -> Array:
        return self._distortions_and_slopes(rates)[0]

    def total_and_gradient(self, rates: Array) -> tuple[float, Array]:
        """ΣD, and ∂ΣD/∂r_n = −β_n·D_n·W_n, where W_n = ∂ΣD/∂D_n comes from the reversed graph."""
        distortions, slopes = self._distortions_and_slopes(rates)
        own = np.ones_like(rates) * self.importance
        weights = _propagate(own, self._children[::-1], self._parents[::-1], slopes[::-1])
        return float(own @ distortions), -self.beta * distortions * weights

    def _distortions_and_slopes(self, rates: Array) -> tuple[Array, list[float]]:
        """Each D, and ∂D_child/∂D_parent along each edge of the graph of references."""
        gains = self.alpha * np.exp(-self.beta * rates)
        slopes = np.repeat(gains / np.maximum(self._counts, 1), self._counts).tolist()
        return _propagate(gains * self.innovation, self._parents, self._children, slopes), slopes

    @cached_property
    def _counts(self) -> NDArray[np.int64]:
        return np.array([len(parents) for parents in self.references])

    @cached_property
    def _parents(self) -> list[int]:
        return [parent for parents in self.references for parent in parents]

    @cached_property
    def _children(self) -> list[int]:
        return [child for child, parents in enumerate(self.references) for _ in parents]


def _propagate(start: Array, sources: list[int], targets: list[int], factors: list[float]) -> Array:
    values = start.tolist()  # a plain list is several times faster here than an array
    for source, target, factor in zip(sources, targets, factors, strict=True):
        values[target] += factor * values[source]
    return np.array(values)
