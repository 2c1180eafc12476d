"""A steerable pyramid with four orientations, mirrored at the picture's edges.

The taps are Karasaridis and Simoncelli's (ICASSP 1996), in units of 10⁻⁸. The filters'
symmetries give the taps that are not listed.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from hmrc.metrics.hdr_vdp2.eye import Field

# [level][orientation]: the high-pass residue, the oriented levels, the low-pass residue.
Pyramid = list[list[Field]]

# Row r holds the taps r samples from the centre, from the axis to the diagonal.
_HIGH_PASS_OCTANT = (
    (73038661,),
    (-15541416, -7950164),
    (-938122, 780463, 1396236),
    (730326, 536322, -275560, -632227),
    (-510145, -457518, -312953, -49274, 129610),
    (-83369, 33578, 211453, 222534, 140510, 117932),
    (197551, 228922, 256265, 217507, 158744, 77435, -32735),
    (208987, 206875, 192360, 154508, 88387, -3783, -62596, -40484),
)
_FIRST_LOW_PASS_OCTANT = (
    (43762499,),
    (18116030, 4381320),
    (-3297137, -3769487, -706129),
    (110762, 822442, 752272, 292158),
    (252401, -50337, -160126, -135428, -8701),
)
_LOW_PASS_OCTANT = (
    (21203744,),
    (17736512, 14454998),
    (9058014, 6806584, 2190660),
    (1438512, 395566, -1109170, -2022938),
    (-1648568, -1750818, -1884744, -1260420, -353064),
    (-963722, -905692, -743170, -177748, 318468, 317578),
    (55382, 222122, 411220, 308098, 376136, 216054, 146078),
    (558940, 428728, 288986, 232554, -13688, 56216, -58146, 44606),
    (126200, -42020, -25168, -159704, -80064, -12434, -67714, 12078, -4350),
)
# Right of the centre column, from the centre row down. The filter is odd in x and even in y.
_UPRIGHT_QUADRANT = (
    (17684193, -5360564, -852676, -1417945),
    (11056907, -3944228, 287608, -1395588),
    (2252268, -825816, 587243, -1231698),
    (36522, 377407, -445654, -444516),
    (-74701, -134627, -391035, 81125),
)
# The wedge above the centre, row by row. Odd about one diagonal, even about the other.
_SLANTED_WEDGE = (
    (82847, 5711, -4011, -466709, -808719, -1480761, -862044, 312215),
    (97480, 697190, 208656, -232988, 448149, -1491750),
    (1214554, 2442729, -5079706, -3278587),
    (15105556, 8249550),
)


def _round_filter(octant: Sequence[Sequence[int]]) -> Field:
    distances = [abs(offset) for offset in range(1 - len(octant), len(octant))]
    return np.array([[1e-8 * octant[max(y, x)][min(y, x)] for x in distances] for y in distances])


def _oriented_filters() -> list[Field]:
    right = np.array(_UPRIGHT_QUADRANT[:0:-1] + _UPRIGHT_QUADRANT)
    upright = np.hstack([-right[:, ::-1], np.zeros((9, 1)), right])
    slanted = np.zeros((9, 9))
    for row, taps in enumerate(_SLANTED_WEDGE):
        slanted[row, row + 1 : 9 - row] = slanted[row : 8 - row, 8 - row][::-1] = taps
    slanted = slanted - slanted.T
    return [1e-8 * taps for taps in (upright, slanted, -upright.T, slanted[:, ::-1])]


_HIGH_PASS = _round_filter(_HIGH_PASS_OCTANT)
_FIRST_LOW_PASS = _round_filter(_FIRST_LOW_PASS_OCTANT)
_LOW_PASS = _round_filter(_LOW_PASS_OCTANT)
_ORIENTED = _oriented_filters()


def decompose(picture: Field) -> Pyramid:
    high, low = _correlate(picture, [_HIGH_PASS, _FIRST_LOW_PASS])
    levels = [[high]]
    smaller_side = min(picture.shape)
    while smaller_side >= len(_LOW_PASS):
        *bands, low = _correlate(low, [*_ORIENTED, _LOW_PASS])
        levels.append(bands)
        low, smaller_side = low[::2, ::2], smaller_side // 2
    return [*levels, [low]]


def reconstruct(pyramid: Pyramid) -> Field:
    (high,), *levels, (picture,) = pyramid
    for bands in reversed(levels):
        spread = np.zeros_like(bands[0])
        spread[::2, ::2] = picture
        picture = _synthesise([spread, *bands], [_LOW_PASS, *_ORIENTED])
    return _synthesise([picture, high], [_FIRST_LOW_PASS, _HIGH_PASS])


def _synthesise(bands: list[Field], filters: list[Field]) -> Field:
    pairs = zip(bands, filters, strict=True)
    return np.asarray(sum(_correlate(band, [taps[::-1, ::-1]])[0] for band, taps in pairs))


def _correlate(picture: Field, filters: list[Field]) -> list[Field]:
    """Apply several filters by way of one transform of the picture."""
    margin = max(len(taps) for taps in filters) // 2
    padded = np.pad(picture, margin, mode="reflect")
    rows, columns = (fft.next_fast_len(length, real=True) for length in padded.shape)
    spectrum = fft.rfft2(padded, (rows, columns))
    results: list[Field] = []
    for taps in filters:
        flipped = taps[::-1, ::-1].astype(picture.dtype)
        response = fft.fft(fft.rfft(flipped, columns), rows, axis=0)
        start = margin + len(taps) // 2
        filtered = fft.irfft2(spectrum * response, (rows, columns), overwrite_x=True)
        results.append(filtered[start:, start:][: picture.shape[0], : picture.shape[1]].copy())
    return results
