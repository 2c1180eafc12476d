"""Motion search on source pictures, in 16×16 blocks.

Blocks are laid out [row, column, block], so that each NumPy operation runs along all of them.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hmrc.video import Plane

Floats = NDArray[np.float32]
Vectors = NDArray[np.intp]  # [y or x, block]

BLOCK = 16
_SCALES = (1, 2, 4, 8)
_MARGIN = 96  # of repeated edge, at full size: the longest vector and its refinements
_NEAR_RADIUS, _FAR_RADIUS = 3, 7  # at an eighth of the size
_STEPS = np.array([(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])


class Pyramid:
    """A luma plane on the 8-bit scale, padded to whole blocks, at four sizes."""

    def __init__(self, luma: Plane, bit_depth: int) -> None:
        self.grid = block_grid(*luma.shape)
        margins = [(_MARGIN, _MARGIN + -length % BLOCK) for length in luma.shape]
        plane = np.pad(luma, margins, mode="edge").astype(np.float32)
        if bit_depth > 8:
            plane *= 2.0 ** (8 - bit_depth)
        self._planes = {1: plane}
        for scale in _SCALES[1:]:
            rows = plane[::2] + plane[1::2]
            self._planes[scale] = plane = 0.25 * (rows[:, ::2] + rows[:, 1::2])
        self.blocks = {scale: self._cut(scale) for scale in _SCALES[:3]}

    def inside(self, scale: int, border: int = 0) -> Floats:
        margin = _MARGIN // scale - border
        return self._planes[scale][margin:-margin, margin:-margin]

    def patches(self, scale: int, vectors: Vectors, border: int = 0) -> Floats:
        """What each block's vector points at, with a border around it."""
        plane = self._planes[scale]
        stride = plane.shape[1]
        corners = (block_corners(self.grid) + _MARGIN) // scale + vectors - border
        span = np.arange(BLOCK // scale + 2 * border)
        offsets = span[:, None, None] * stride + span[:, None]
        return plane.take(offsets + (corners[0] * stride + corners[1]), mode="clip")

    def _cut(self, scale: int) -> Floats:
        (rows, columns), side = self.grid, BLOCK // scale
        tiles = self.inside(scale).reshape(rows, side, columns, side).transpose(1, 3, 0, 2)
        return np.ascontiguousarray(tiles).reshape(side, side, -1)


def block_grid(height: int, width: int) -> tuple[int, int]:
    return -(-height // BLOCK), -(-width // BLOCK)


@cache
def block_corners(grid: tuple[int, int]) -> Vectors:
    return np.indices(grid).reshape(2, -1) * BLOCK


def energy(blocks: Floats) -> Floats:
    return _dot(blocks, blocks)


def match(current: Pyramid, reference: Pyramid, is_near: bool) -> tuple[Vectors, Floats]:
    """Each block's whole-sample vector, and its residual after a fractional refinement."""
    vectors = _search_coarsely(current, reference, _NEAR_RADIUS if is_near else _FAR_RADIUS)
    vectors = _refine(current, reference, 4, 2 * vectors)
    vectors = _refine(current, reference, 2, _adopt_neighbours(current, reference, 2 * vectors))
    vectors = _refine(current, reference, 1, 2 * vectors)
    return vectors, _fractional_residual(current.blocks[1], reference.patches(1, vectors, 1))


def _search_coarsely(current: Pyramid, reference: Pyramid, radius: int) -> Vectors:
    """A block has four samples here, too few to match alone: its neighbours' costs count too."""
    plane = current.inside(8)
    shifted = sliding_window_view(reference.inside(8, radius), (2 * radius + 1,) * 2)
    errors = np.square(shifted - plane[:, :, None, None]).reshape(*plane.shape, -1)
    rows = errors[::2] + errors[1::2]
    own = rows[:, ::2] + rows[:, 1::2]
    costs = 2 * own
    costs[1:] += own[:-1]
    costs[:-1] += own[1:]
    costs[:, 1:] += own[:, :-1]
    costs[:, :-1] += own[:, 1:]
    candidates = np.indices(shifted.shape[2:]).reshape(2, -1) - radius
    costs += np.abs(candidates).sum(axis=0, dtype=np.float32)  # among equals, the shortest
    return candidates[:, costs.argmin(axis=2).ravel()]


def _adopt_neighbours(current: Pyramid, reference: Pyramid, vectors: Vectors) -> Vectors:
    """At half size: the best of a block's own vector, its four neighbours', and none."""
    field = vectors.reshape(2, *current.grid)
    rolled = [np.roll(field, step, axis).reshape(2, -1) for axis in (1, 2) for step in (-1, 1)]
    candidates = np.array([0 * vectors, vectors, *rolled])
    costs = [energy(current.blocks[2] - reference.patches(2, each)) for each in candidates]
    return np.take_along_axis(candidates, np.argmin(costs, axis=0)[None, None], axis=0)[0]


def _refine(current: Pyramid, reference: Pyramid, scale: int, vectors: Vectors) -> Vectors:
    blocks, patches = current.blocks[scale], reference.patches(scale, vectors, 1)
    side = len(blocks)
    costs = [energy(blocks - patches[y : y + side, x : x + side]) for y, x in _STEPS + 1]
    return vectors + _STEPS[np.argmin(costs, axis=0)].T


def _fractional_residual(blocks: Floats, patches: Floats) -> Floats:
    """Taylor's expansion stands in for interpolation: fit each derivative, and take it away."""
    centre = patches[1:-1, 1:-1]
    residual = blocks - centre
    twice_centre = 2 * centre
    across = patches[1:-1, :-2], patches[1:-1, 2:]
    down = patches[:-2, 1:-1], patches[2:, 1:-1]
    for before, after in (across, down):
        _take_away(residual, after - before, -0.4, 0.4)
        _take_away(residual, after + before - twice_centre, 0, 0.15)
    return residual


def _take_away(residual: Floats, derivative: Floats, least: float, most: float) -> None:
    derivative *= (_dot(residual, derivative) / (energy(derivative) + 1)).clip(least, most)
    residual -= derivative


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("ijn,ijn->n", a, b)
    return products
