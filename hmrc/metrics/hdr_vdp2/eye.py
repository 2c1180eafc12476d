"""The eye up to the optic nerve: scatter, photoreceptors, and sensitivity to contrast."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.integrate import cumulative_trapezoid

Field = NDArray[np.floating[Any]]

DARKEST_NITS = 1e-5  # also the luminance around the picture
_LOG_NITS = np.linspace(-5, 5, 2048)

# Response of L cones, M cones (Smith and Pokorny) and rods (CIE 1951) to 1 cd/m² of D65.
_L_CONE, _M_CONE, _ROD = 0.60184715, 0.3167083, 0.90467065
_SENSITIVITY_GAIN = 0.006894596 / 10**-2.4

# The optical transfer function is Σ a·exp(−b·ρ), with ρ in cycles per degree.
_SCATTER_A = (0.42483860, 0.57243510, 0.00016757622, 0.00255872354)
_SCATTER_B = (0.028, 0.37, 37, 360)

# The neural CSF's four parameters, fitted at six adapting luminances.
_CSF_NITS = (0.002, 0.02, 0.2, 2, 20, 150)
_CSF_PARAMETERS = (
    (0.991265, 0.800889, 0.476505, 0.405782, 0.334278, 0.394533),
    (3.74038, 3.54104, 4.37453, 4.40602, 3.79542, 2.7755),
    (0.50722, 0.682505, 0.750315, 0.935314, 1.07327, 1.16577),
    (4.46044, 4.94958, 5.28678, 5.61425, 6.4635, 7.45665),
)


def retinal_nits(nits: Field, pixels_per_degree: float) -> Field:
    """The picture after light has scattered in the eye."""
    transfer = _optical_transfer(nits.shape, pixels_per_degree)
    return np.maximum(filter_with_surround(nits, transfer, DARKEST_NITS), DARKEST_NITS)


def adapting_nits(retinal: Field) -> Field:
    return (_L_CONE + _M_CONE) * retinal


def receptor_response(retinal: Field) -> Field:
    """Cones and rods together, in just-noticeable differences about the picture's mean."""
    response = _look_up(np.log10(retinal), _response_table())
    return np.asarray(response - response.mean(), dtype=np.float32)


def neural_sensitivity(cycles_per_degree: ArrayLike, log_nits: ArrayLike) -> Field:
    """The contrast sensitivity function, without the optics' and the receptors' part in it."""
    rho = np.asarray(cycles_per_degree, dtype=np.float64)
    scale, fall, rise, peak = (
        np.interp(np.asarray(log_nits), np.log10(_CSF_NITS), fit) for fit in _CSF_PARAMETERS
    )
    low_cut = (1 - np.exp(-((rho / 7) ** 2))) ** rise
    return np.asarray(peak * np.sqrt(low_cut / (1 + (scale * rho) ** fall)))


def band_sensitivity(cycles_per_degree: float, log_nits: Field) -> Field:
    """`neural_sensitivity` at one frequency for a whole picture, from a table."""
    table = neural_sensitivity(cycles_per_degree, _LOG_NITS)
    return _look_up(log_nits, table).astype(np.float32)


def _look_up(log_nits: Field, table: Field) -> Field:
    """As `np.interp` over `_LOG_NITS`, but faster: evenly spaced points need no search."""
    last = len(_LOG_NITS) - 1
    position = np.clip((log_nits - _LOG_NITS[0]) * (last / np.ptp(_LOG_NITS)), 0, last)
    below = position.astype(np.intp)
    return np.asarray(table[below] + (position - below) * np.diff(table, append=0)[below])


def frequencies(shape: tuple[int, ...], samples_per_degree: float) -> Field:
    """Cycles per degree of each term of the spectrum that `filter_with_surround` takes."""
    rows, columns = shape
    cycles_per_sample = np.hypot(fft.fftfreq(2 * rows)[:, None], fft.rfftfreq(2 * columns))
    return np.asarray(cycles_per_sample * samples_per_degree)


def filter_with_surround(picture: Field, transfer: Field, surround: float) -> Field:
    """Filter a picture that lies in a uniform field twice its size."""
    rows, columns = picture.shape
    spectrum = fft.rfft2(picture.astype(np.float64) - surround, (2 * rows, 2 * columns))
    filtered = fft.irfft2(spectrum * transfer, overwrite_x=True)[:rows, :columns]
    return np.asarray(filtered + surround * transfer[0, 0])


@lru_cache(maxsize=1)
def _optical_transfer(shape: tuple[int, ...], pixels_per_degree: float) -> Field:
    rho = frequencies(shape, pixels_per_degree)
    return np.asarray(
        sum(a * np.exp(-b * rho) for a, b in zip(_SCATTER_A, _SCATTER_B, strict=True))
    )


@cache
def _response_table() -> Field:
    """Each receptor's response is its sensitivity, integrated over ln luminance."""
    nits = 10**_LOG_NITS
    rods = _rod_sensitivity(nits)
    both = 30.162 * ((4.0627 / nits) ** 1.6596 + 1) ** -0.2712
    one_cone_type = np.interp(2 * nits, nits, np.maximum(both - rods, 1e-3)) / 2
    responses = (
        np.interp(
            _LOG_NITS + np.log10(share),
            _LOG_NITS,
            cumulative_trapezoid(sensitivity, np.log(nits), initial=0),
        )
        for share, sensitivity in ((_L_CONE, one_cone_type), (_M_CONE, one_cone_type), (_ROD, rods))
    )
    return np.asarray(_SENSITIVITY_GAIN * sum(responses))


def _rod_sensitivity(nits: Field) -> Field:
    decades = np.log10(nits / 1.1732)  # from the rods' peak
    fall = np.where(decades > 0, abs(decades) ** 2.9899 / 0.5547, abs(decades) ** 1.2167 / 1.1478)
    return np.asarray(10**1.1414 * np.exp(-fall))
