"""Motion search on source pictures, in 16×16 blocks.

Blocks are laid out [row, column, block], so that each NumPy operation runs along all of them.
The search is in 16-bit integers on the 10-bit scale; what leaves it is on the 8-bit scale.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hmrc.video import Plane

Floats = NDArray[np.float32]
Samples = NDArray[np.int16]
Vectors = NDArray[np.intp]  # [y or x, block]

BLOCK = 16
_SCALES = (1, 2, 4, 8)
_MARGIN = 72  # of repeated edge, at full size: the longest vector and its refinements
_LEAST_RADIUS, _MOST_RADIUS = 3, 7  # at an eighth of the size
_TO_8_BITS = np.float32(0.25)
_STEPS = np.array([(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])


class Pyramid:
    """A luma plane, padded to whole blocks, at four sizes."""

    def __init__(self, luma: Plane, bit_depth: int) -> None:
        self.grid = block_grid(*luma.shape)
        margins = [(_MARGIN, _MARGIN + -length % BLOCK) for length in luma.shape]
        narrowed = (luma >> max(bit_depth - 10, 0)).astype(np.int16)
        plane = np.pad(narrowed << max(10 - bit_depth, 0), margins, mode="edge")
        self._planes = {1: plane}
        for scale in _SCALES[1:]:
            rows = plane[::2] + plane[1::2]
            self._planes[scale] = plane = (rows[:, ::2] + rows[:, 1::2]) >> 2
        still = np.zeros_like(block_corners(self.grid))
        self.blocks = {scale: self.patches(scale, still) for scale in _SCALES[:3]}

    def source_blocks(self) -> Floats:
        return np.multiply(self.blocks[1], _TO_8_BITS, dtype=np.float32)

    def smallest(self, border: int = 0) -> Samples:
        margin = _MARGIN // _SCALES[-1] - border
        return self._planes[_SCALES[-1]][margin:-margin, margin:-margin]

    def patches(self, scale: int, vectors: Vectors, border: int = 0) -> Samples:
        """What each block's vector points at, with a border around it."""
        plane, side = self._planes[scale], BLOCK // scale + 2 * border
        y, x = (block_corners(self.grid) + _MARGIN) // scale + vectors - border
        shape = (plane.shape[0] - side + 1, plane.shape[1] - side + 1, side, side)
        windows = np.ndarray(shape, plane.dtype, plane, strides=plane.strides * 2)
        return np.ascontiguousarray(windows[y, x].transpose(1, 2, 0))


def block_grid(height: int, width: int) -> tuple[int, int]:
    return -(-height // BLOCK), -(-width // BLOCK)


@cache
def block_corners(grid: tuple[int, int]) -> Vectors:
    return np.indices(grid).reshape(2, -1) * BLOCK


def energy(blocks: Floats) -> Floats:
    return _dot(blocks, blocks)


def match(current: Pyramid, reference: Pyramid, frames_apart: int) -> tuple[Vectors, Floats]:
    """Each block's whole-sample vector, and its residual after a fractional refinement."""
    # Two views of one instant can be far apart.
    radius = min(_LEAST_RADIUS + frames_apart // 2, _MOST_RADIUS) if frames_apart else _MOST_RADIUS
    vectors = _search_coarsely(current, reference, radius)
    vectors = _refine(current, reference, 4, 2 * vectors)
    vectors = _refine(current, reference, 2, _adopt_neighbours(current, reference, 2 * vectors))
    vectors = _refine(current, reference, 1, 2 * vectors)
    return vectors, _fractional_residual(current.blocks[1], reference.patches(1, vectors, 1))


def _search_coarsely(current: Pyramid, reference: Pyramid, radius: int) -> Vectors:
    """A block has four samples here, too few to match alone: its neighbours' costs count too."""
    plane = current.smallest()
    shifted = sliding_window_view(reference.smallest(radius), plane.shape)
    errors = np.abs(
        shifted.reshape(-1, *plane.shape).transpose(1, 2, 0) - plane[..., None], order="C"
    )
    rows = errors[::2] + errors[1::2]
    own = rows[:, ::2] + rows[:, 1::2]
    costs = 2 * own
    costs[1:] += own[:-1]
    costs[:-1] += own[1:]
    costs[:, 1:] += own[:, :-1]
    costs[:, :-1] += own[:, 1:]
    candidates: Vectors = np.indices(shifted.shape[:2]).reshape(2, -1) - radius
    costs += np.abs(candidates).sum(axis=0, dtype=np.int16)  # among equals, the shortest
    best: Vectors = np.take(candidates, costs.argmin(axis=2).ravel(), axis=1)
    return best


def _adopt_neighbours(current: Pyramid, reference: Pyramid, vectors: Vectors) -> Vectors:
    """At half size: the best of a block's own vector, its four neighbours', and none."""
    field = vectors.reshape(2, *current.grid)
    rolled = [np.roll(field, step, axis).reshape(2, -1) for axis in (1, 2) for step in (-1, 1)]
    candidates = np.array([0 * vectors, vectors, *rolled])
    costs = [_sad(current.blocks[2], reference.patches(2, each)) for each in candidates]
    best: Vectors = candidates[np.argmin(costs, axis=0), :, np.arange(vectors.shape[1])]
    return best.T


def _refine(current: Pyramid, reference: Pyramid, scale: int, vectors: Vectors) -> Vectors:
    blocks, patches = current.blocks[scale], reference.patches(scale, vectors, 1)
    side = len(blocks)
    costs = [_sad(blocks, patches[y : y + side, x : x + side]) for y, x in _STEPS + 1]
    steps: Vectors = _STEPS[np.argmin(costs, axis=0)]
    return vectors + steps.T


def _sad(blocks: Samples, others: Samples) -> NDArray[np.int32]:
    errors = blocks - others
    by_column = np.add.reduce(np.abs(errors, out=errors), dtype=np.int16)
    sums: NDArray[np.int32] = np.add.reduce(by_column, dtype=np.int32)
    return sums


def _fractional_residual(blocks: Samples, patches: Samples) -> Floats:
    """Taylor's expansion stands in for interpolation: fit each derivative, and take it away."""
    centre = patches[1:-1, 1:-1]
    residual = (blocks - centre).astype(np.float32)
    twice_centre = 2 * centre
    across = patches[1:-1, :-2], patches[1:-1, 2:]
    down = patches[:-2, 1:-1], patches[2:, 1:-1]
    for before, after in (across, down):
        _take_away(residual, (after - before).astype(np.float32), -0.4, 0.4)
        _take_away(residual, (after + before - twice_centre).astype(np.float32), 0, 0.15)
    residual *= _TO_8_BITS
    return residual


def _take_away(residual: Floats, derivative: Floats, least: float, most: float) -> None:
    derivative *= (_dot(residual, derivative) / (energy(derivative) + 1)).clip(least, most)
    residual -= derivative


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("ijn,ijn->n", a, b)
    return products
