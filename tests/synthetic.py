"""Tiny seeded clips that compress like video."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from hmrc.video.format import Frame, VideoFormat


def make_frames(
    width=128, height=64, frames=5, bit_depth=8, kind="moving", seed=0, chroma="420", offset=0
):
    """`moving` pans over a texture, behind a square that goes the other way.

    `offset` shifts the scene sideways by that many pixels, as a second camera would.
    """
    rng = np.random.default_rng(seed)
    shape = VideoFormat(width, height, Fraction(25), bit_depth, chroma).chroma_shape
    textures = [_texture(rng) for _ in range(4)]
    result = []
    for index in range(frames):
        if kind == "moving":
            planes = [_pan(t, height, width, index, offset + 2 * index) for t in textures[:3]]
            side = max(min(width, height) // 3, 1)
            left = (width // 2 - 3 * index - 2 * offset) % (width - side + 1)
            square = planes[0][side : 2 * side, left : left + side]
            square[:] = _pan(textures[3], *square.shape, 0, 0)
            planes[0] += rng.normal(0, 0.004, (height, width))
            planes[1:] = [0.5 + (plane - 0.5) / 4 for plane in planes[1:]]
        elif kind == "noise":
            planes = list(rng.random((3, height, width)))
        else:
            assert kind == "flat", kind
            planes = list(np.full((3, height, width), 0.5))
        y, u, v = (_quantise(plane, bit_depth) for plane in planes)
        result.append(Frame(y, _subsample(u, shape), _subsample(v, shape)))
    return result


def write_clip(
    path,
    width=128,
    height=64,
    frames=5,
    bit_depth=8,
    fps=25,
    kind="moving",
    seed=0,
    chroma="420",
    offset=0,
):
    """Write Y4M if `path` ends in .y4m, and raw planar YUV if not."""
    path, fps = Path(path), Fraction(fps)
    pictures = make_frames(width, height, frames, bit_depth, kind, seed, chroma, offset)
    header = marker = ""
    if path.suffix == ".y4m":
        tag = "mono" if chroma == "400" else chroma
        if bit_depth > 8:
            tag += f"{bit_depth}" if chroma == "400" else f"p{bit_depth}"
        header = f"YUV4MPEG2 W{width} H{height} F{fps.numerator}:{fps.denominator} Ip C{tag}\n"
        marker = "FRAME\n"
    path.write_bytes(header.encode() + b"".join(marker.encode() + samples(p) for p in pictures))
    return path


def samples(*frames):
    """The bytes of the frames in a raw file."""
    return b"".join(plane.tobytes() for frame in frames for plane in frame)


def _texture(rng, side=128):
    """A tile whose spectrum falls with frequency, as a photograph's does."""
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(rng.normal(size=(side, side))) / (frequency + 0.02) ** 1.6
    tile = np.fft.irfft2(spectrum)
    return 0.5 + 0.17 * (tile - tile.mean()) / tile.std()


def _pan(tile, height, width, top, left):
    rows, columns = np.arange(top, top + height), np.arange(left, left + width)
    return tile[np.ix_(rows % len(tile), columns % len(tile))]


def _quantise(plane, bit_depth):
    levels = (16 + 219 * plane.clip(0, 1)) * 2 ** (bit_depth - 8)
    return levels.round().astype(np.uint8 if bit_depth == 8 else "<u2")


def _subsample(plane, shape):
    if shape == (0, 0):
        return plane[:0, :0]
    row_step, column_step = (
        -(-full // part) for full, part in zip(plane.shape, shape, strict=True)
    )
    return np.ascontiguousarray(plane[::row_step, ::column_step])
