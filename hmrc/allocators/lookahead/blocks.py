"""Pictures as floats on the 8-bit scale, and their grid of 8×8 blocks.

A picture is a list of components, luma and then chroma, each [plane, row, column] and padded to
whole blocks. Every component has the same grid, so a block of 4:2:0 chroma is 4×4.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from hmrc.allocators.lookahead import kernels
from hmrc.video import Frame, Plane, VideoFormat

Floats = NDArray[np.float32]
PerBlock = NDArray[np.float32]  # [row, column]
Components = list[Floats]
Numbers = NDArray[np.float64]
Grid = tuple[int, ...]  # rows and columns

BLOCK, LARGEST_TRANSFORM = 8, 32


def block_grid(format: VideoFormat) -> Grid:
    return tuple(-(-length // BLOCK) for length in (format.height, format.width))


def components(frame: Frame, format: VideoFormat) -> Components:
    rows, columns = (BLOCK * count for count in block_grid(format))
    parts = [(frame.y[None], rows, columns)]
    if format.chroma != "400":
        rows, columns = rows >> (format.chroma == "420"), columns >> (format.chroma != "444")
        parts.append((np.stack(frame[1:]), rows, columns))
    return [_padded(*part, format.bit_depth) for part in parts]


def _padded(planes: Plane, rows: int, columns: int, bit_depth: int) -> Floats:
    _, height, width = planes.shape
    padded = np.empty((len(planes), rows, columns), np.float32)
    np.multiply(planes, np.float32(2.0 ** (8 - bit_depth)), out=padded[:, :height, :width])
    padded[:, :height, width:] = padded[:, :height, width - 1 : width]
    padded[:, height:] = padded[:, height - 1 : height]
    return padded


def block_means(plane: Floats) -> PerBlock:
    rows = plane.reshape(len(plane) // BLOCK, BLOCK, -1).sum(axis=1)
    means: PerBlock = rows.reshape(len(rows), -1, BLOCK) @ np.full(BLOCK, BLOCK**-2, np.float32)
    return means


def means_of_large_blocks(values: PerBlock) -> PerBlock:
    """For each block, the mean over the 32×32 block that it lies in: HEVC's largest transform."""
    for axis, length in enumerate(values.shape):
        starts = np.arange(0, length, LARGEST_TRANSFORM // BLOCK)
        counts = np.diff(starts, append=length)
        sums = np.add.reduceat(values, starts, axis)
        values = (sums / np.expand_dims(counts, 1 - axis)).repeat(counts, axis).astype(np.float32)
    return values


def spread(values: PerBlock, shape: tuple[int, ...]) -> Floats:
    """Each block's value at all its samples."""
    return values.repeat(shape[-1] // values.shape[1], 1).repeat(shape[-2] // len(values), 0)


def interpolated(values: PerBlock, shape: tuple[int, ...]) -> Floats:
    """Bilinear, between the blocks' centres."""
    return _stretched(_stretched(values.T, shape[-1]).T, shape[-2])


def transform(planes: Floats, grid: Grid, inverse: bool = False) -> Floats:
    """An orthonormal DCT of each block, with the coefficients in the samples' places."""
    outputs = np.empty(planes.shape, np.float32)
    for plane, output in zip(planes, outputs, strict=True):
        kernels.call("transform_blocks", plane, *plane.shape, *grid, inverse, output)
    return outputs


def _stretched(rows: Floats, count: int) -> Floats:
    """To `count` rows, linearly between each two."""
    factor, (length, width) = count // len(rows), rows.shape
    padded = np.empty((length + 2, width), np.float32)
    padded[0], padded[1:-1], padded[-1] = rows[0], rows, rows[-1]
    pairs = as_strided(padded, (length + 1, 2, width), (padded.strides[0], *padded.strides))
    ramp = (np.arange(factor, dtype=np.float32) + 0.5) / factor
    stretched: Floats = (np.stack([1 - ramp, ramp], 1) @ pairs).reshape(-1, width)
    return stretched[factor // 2 :][:count]
