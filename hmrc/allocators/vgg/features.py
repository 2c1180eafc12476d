"""The two features of a CTU. Each function gives one value per CTU, in raster order."""

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.vgg.layers import Layer, Tensor
from hmrc.video.format import Plane, block_means

# ImageNet's statistics, averaged over R, G and B.
_GREY_MEAN, _GREY_DEVIATION = 0.449, 0.226
MAX_STRIP_PIXELS = 2**19  # VGG's first maps take 256 bytes a pixel
_MARGINS_PER_STRIP = 20  # thin strips save memory, but their margins are computed twice


def sample_deviations(luma: Plane, ctu_size: int) -> NDArray[np.float64]:
    samples = luma.astype(np.float64)
    variances = block_means(samples**2, ctu_size) - block_means(samples, ctu_size) ** 2
    return np.sqrt(np.maximum(variances, 0)).ravel()


def feature_distances(
    network: Layer, original: Plane, coded: Plane, bit_depth: int, ctu_size: int
) -> NDArray[np.float64]:
    """Euclidean distance between two pictures' feature maps, as an RMS over a CTU's positions.

    Pictures go through in strips, with margins that make the result that of one pass.
    """
    stride = network.stride
    pictures = [network_input(luma, bit_depth, stride) for luma in (original, coded)]
    _, height, width = pictures[0].shape
    margin = -(-network.reach // stride) * stride
    strip_height = min(_MARGINS_PER_STRIP * margin, MAX_STRIP_PIXELS // width)
    strip_height = max(1, strip_height // stride) * stride
    strips = []
    for top in range(0, height, strip_height):
        start = max(0, top - margin)
        maps, coded_maps = (network(p[:, start : top + strip_height + margin]) for p in pictures)
        maps -= coded_maps
        squares = np.einsum("crx,crx->rx", maps, maps)
        strips.append(squares[(top - start) // stride :][: strip_height // stride])
    return np.sqrt(block_means(np.concatenate(strips), ctu_size // stride)).ravel()


def network_input(luma: Plane, bit_depth: int, stride: int) -> Tensor:
    """Normalised, and extended to a whole number of feature positions."""
    padded = np.pad(luma, [(0, -length % stride) for length in luma.shape], mode="edge")
    grey = padded[None].astype(np.float32) / (2**bit_depth - 1)
    return np.asarray((grey - _GREY_MEAN) / _GREY_DEVIATION, np.float32)
