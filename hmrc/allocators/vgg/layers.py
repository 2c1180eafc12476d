"""The few layers that VGG and ResNet are made of, in NumPy. Maps are [channel, row, column].

A layer's `reach` is how many input rows an output depends on, at most, beyond those it stands for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Tensor = NDArray[np.float32]

_POSITIONS_PER_PRODUCT = 1024  # few enough that the unfolded windows stay in the cache


@dataclass(frozen=True)
class Convolution:
    """Padded with zeros, so that only the stride changes the size."""

    weight: Tensor  # [output, input, row, column]
    bias: Tensor
    stride: int = 1
    relu: bool = True

    @property
    def reach(self) -> int:
        return int(self.weight.shape[-1]) // 2

    def __call__(self, maps: Tensor) -> Tensor:
        windows = _windows(maps, self.weight.shape[-1], self.stride, self.reach)
        rows, columns = windows.shape[-2:]
        kernels = self.weight.reshape(len(self.weight), -1)
        output = np.empty((len(kernels), rows * columns), np.float32)
        step = max(1, _POSITIONS_PER_PRODUCT // columns)
        for top in range(0, rows, step):
            band = output[:, top * columns : (top + step) * columns]
            unfolded = windows[..., top : top + step, :].reshape(-1, band.shape[1])
            np.matmul(kernels, unfolded, out=band)
        output += self.bias[:, None]
        if self.relu:
            np.maximum(output, np.zeros_like(output[0]), out=output)  # thrice as fast as with 0
        return output.reshape(-1, rows, columns)


@dataclass(frozen=True)
class MaxPool:
    """Always follows a ReLU, so that padding with zeros changes no maximum."""

    size: int
    stride: int = 2

    @property
    def reach(self) -> int:
        return (self.size - 1) // 2

    def __call__(self, maps: Tensor) -> Tensor:
        windows = _windows(maps, self.size, self.stride, self.reach)
        output = windows[:, 0, 0].copy()
        for row, column in np.ndindex(self.size, self.size):
            np.maximum(output, windows[:, row, column], out=output)
        return output


@dataclass(frozen=True)
class Chain:
    layers: Sequence["Layer"]

    @property
    def stride(self) -> int:
        return int(np.prod([layer.stride for layer in self.layers]))

    @property
    def reach(self) -> int:
        reach = 0
        for layer in reversed(self.layers):
            reach = reach * layer.stride + layer.reach
        return reach

    def __call__(self, maps: Tensor) -> Tensor:
        for layer in self.layers:
            maps = layer(maps)
        return maps


@dataclass(frozen=True)
class Residual:
    branch: Chain
    shortcut: Chain

    @property
    def stride(self) -> int:
        return self.branch.stride

    @property
    def reach(self) -> int:
        return self.branch.reach

    def __call__(self, maps: Tensor) -> Tensor:
        return (self.branch(maps) + self.shortcut(maps)).clip(min=0)


Layer = Convolution | MaxPool | Chain | Residual


def _windows(maps: Tensor, size: int, stride: int, padding: int) -> Tensor:
    """A view [channel, row in the window, column in the window, row, column]."""
    padded = np.pad(maps, ((0, 0), (padding, padding), (padding, padding)))
    windows = sliding_window_view(padded, (size, size), axis=(1, 2))
    return windows[:, ::stride, ::stride].transpose(0, 3, 4, 1, 2)
