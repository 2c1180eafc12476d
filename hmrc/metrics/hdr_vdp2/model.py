"""The cortex's part: in each band, the difference is compared with neural noise and masking."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from hmrc.metrics.hdr_vdp2 import eye
from hmrc.metrics.hdr_vdp2.eye import Field
from hmrc.metrics.hdr_vdp2.pyramid import Pyramid, decompose, reconstruct

_EXCITATION_POWER = 3.5  # also the psychometric function's slope, so no further power is needed
_INHIBITION_POWER = 10**0.49576
_SELF_MASKING = 10**0.189065
_ORIENTATION_MASKING = 10**0.449199
_SCALE_MASKING = 10**1.52512

_QUALITY_CYCLES_PER_DEGREE = (0.2344, 0.4688, 0.9375, 1.875, 3.75, 7.5, 15, 30, 60)
_QUALITY_WEIGHTS = (0, 0.0003, 0.0003, 0.0398, 0.2690, 0.2142, 0.2832, 0.2832, 0)
_UNCHANGED_CONTRAST = 0.001  # a pixel that differs by less does not count against quality
_EPSILON = 1e-12


class VisibleDifference:
    """What a viewer sees of the difference between two pictures of luminance, in cd/m²."""

    def __init__(self, reference_nits: Field, test_nits: Field, pixels_per_degree: float) -> None:
        self._pixels_per_degree = pixels_per_degree
        self._changed = abs(test_nits - reference_nits) > _UNCHANGED_CONTRAST * reference_nits

        retinal = [
            eye.retinal_nits(nits, pixels_per_degree) for nits in (reference_nits, test_nits)
        ]
        adapting = [eye.adapting_nits(nits) for nits in retinal]
        reference, test = (decompose(eye.receptor_response(nits)) for nits in retinal)
        surround = float(reference[-1][0].mean())
        for pyramid, nits in zip((reference, test), adapting, strict=True):
            pyramid[-1] = [self._weigh_base_band(pyramid, float(nits.mean()), surround)]
        log_adapting = np.log10((adapting[0] + adapting[1]) / 2)
        self._visible = list(self._visible_differences(reference, test, log_adapting))

    def quality(self, region: NDArray[np.bool_] | None = None) -> float:
        """100 for no difference, and less the worse it looks.

        A region scores what the picture would, were all of it as distorted as that region.
        """
        loss = 0.0
        for level, energies in enumerate(self._energies):
            cycles = self._cycles_per_degree(level)
            weight = float(np.interp(cycles, _QUALITY_CYCLES_PER_DEGREE, _QUALITY_WEIGHTS))
            shares = None if region is None else _resized(region, energies[0].shape).clip(0, 1)
            for energy in energies:
                pooled = math.sqrt(np.average(energy, weights=shares) / energy.size)
                loss += weight * math.log1p(pooled / _EPSILON)
        return 100 - loss

    def probability_map(self) -> Field:
        """For each pixel, the probability that the difference there is noticed."""
        contrast = abs(reconstruct(self._visible)).astype(np.float64)
        summed_over_space = contrast * (contrast.sum() / (contrast.max() + _EPSILON))
        return np.asarray(1 - 0.5**summed_over_space)

    @cached_property
    def _energies(self) -> Pyramid:
        changed = (_resized(self._changed, bands[0].shape) for bands in self._visible)
        return [
            [np.square(band * mask) for band in bands]
            for bands, mask in zip(self._visible, changed, strict=True)
        ]

    def _cycles_per_degree(self, level: int) -> float:
        return math.ldexp(self._pixels_per_degree, -level - 1)

    def _weigh_base_band(self, pyramid: Pyramid, mean_nits: float, surround: float) -> Field:
        """The base band spans many octaves, so the CSF is applied to it as a filter."""
        (band,) = pyramid[-1]
        samples_per_degree = 2 * math.sqrt(2) * self._cycles_per_degree(len(pyramid) - 1)
        rho = eye.frequencies(band.shape, samples_per_degree)
        sensitivity = eye.neural_sensitivity(rho, math.log10(mean_nits))
        return eye.filter_with_surround(band, sensitivity, surround).astype(np.float32)

    def _visible_differences(
        self, reference: Pyramid, test: Pyramid, log_adapting: Field
    ) -> Iterator[list[Field]]:
        """Each band's difference over the noise: |Δ|^p / √(N_CSF^2p + N_mask²), with Δ's sign."""
        maskers = [
            [_mutual_masker(first, second) / 2**level for first, second in zip(*pair, strict=True)]
            for level, pair in enumerate(zip(reference, test, strict=True))
        ]
        for level, pair in enumerate(zip(reference, test, strict=True)):
            gain, shape = 2**level, maskers[level][0].shape
            sensitivity: Field = np.ones(shape, np.float32)
            if level < len(reference) - 1:
                cycles = self._cycles_per_degree(level)
                sensitivity = eye.band_sensitivity(cycles, _resized(log_adapting, shape))
            csf_noise_squared = _power(sensitivity, -2 * _EXCITATION_POWER)
            bands = []
            for orientation, (first, second) in enumerate(zip(*pair, strict=True)):
                mask_noise = gain * _masking(maskers, level, orientation, sensitivity)
                excitation = gain * _power(abs(second - first) / gain, _EXCITATION_POWER)
                visible = excitation / np.sqrt(csf_noise_squared + mask_noise**2)
                bands.append(np.copysign(visible, second - first))
            yield bands


def _mutual_masker(reference: Field, test: Field) -> Field:
    """Only contrast that both pictures have can mask. A 3×3 blur models phase uncertainty."""
    shared = np.minimum(abs(reference), abs(test))
    return np.asarray(ndimage.uniform_filter(shared, 3, mode="constant"))


def _masking(maskers: Pyramid, level: int, orientation: int, sensitivity: Field) -> Field:
    """Inhibition by the band itself, by its other orientations, and by the scales beside it."""
    own = maskers[level][orientation]
    other_orientations = sum(maskers[level]) - own
    other_scales = np.zeros_like(own)
    for neighbour in (level - 1, level + 1):
        if 0 <= neighbour < len(maskers) - 1:
            bands = maskers[neighbour]
            other_scales += np.maximum(_resized(bands[orientation % len(bands)], own.shape), 0)
    return np.asarray(
        _SELF_MASKING * _power(own * sensitivity, _INHIBITION_POWER)
        + _ORIENTATION_MASKING * _power(other_orientations * sensitivity, _INHIBITION_POWER)
        + _SCALE_MASKING * _power(other_scales * sensitivity, _INHIBITION_POWER)
    )


def _power(base: Field, exponent: float) -> Field:
    """`max(base, 0)**exponent`. NumPy vectorises exp and log on more processors than pow."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(exponent * np.log(np.maximum(base, 0))))


def _resized(picture: Field | NDArray[np.bool_], shape: tuple[int, ...]) -> Field:
    samples = picture.astype(np.float32, copy=False)
    if samples.shape == shape:
        return samples
    return np.asarray(
        Image.fromarray(samples).resize((shape[1], shape[0]), Image.Resampling.BICUBIC)
    )
