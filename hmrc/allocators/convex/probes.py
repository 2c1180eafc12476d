"""Each picture's bits, distortion and λ as functions of QP, from encodes at fixed QPs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Self

import numpy as np

from hmrc.allocators import Picture, PictureId, Qp
from hmrc.allocators.convex.model import Array
from hmrc.allocators.interface import CodedPictures

MIN_MSE = 1e-3  # keeps ln D finite for a lossless picture
_LEAST_WEIGHT = 1e-6  # so that a fit always has two points
_QPS = np.arange(52.0)
# Beyond the probes: six steps of QP halve the bits, and three double λ.
_LN_BITS_PER_QP, _LN_LAMBDA_PER_QP = -math.log(2) / 6, math.log(2) / 3


@dataclass(frozen=True)
class Probes:
    """Arrays indexed [probe, picture], by rising QP and in coding order."""

    qps: Array
    lambdas: Array
    bits: Array
    distortions: Array

    @classmethod
    def of(cls, trials: Sequence[CodedPictures]) -> Self:
        rows = [
            [(each.qp, each.lambda_, each.bits, max(each.mse, MIN_MSE)) for _, each in trial]
            for trial in trials
        ]
        return cls(*np.array(rows, float).transpose(2, 0, 1))

    def qp_at(self, picture: int, bits: float) -> float:
        """The fractional QP, 0 to 51, at which the picture took that many bits."""
        return _qp_at(self._ln_bits[picture], bits)

    def bits_above(self, total_bits: float, qp_steps: float) -> Array:
        """Each picture's bits at that many steps above the one QP at which all take the total."""
        qp = _qp_at(np.log(np.exp(self._ln_bits).sum(axis=0)), total_bits) + qp_steps
        return np.exp([np.interp(qp, _QPS, curve) for curve in self._ln_bits])

    def weights(self, budgets: Array, width_qp: float) -> Array:
        """A bell curve over the probes, centred on the QP that meets each picture's budget."""
        centres = [self.qp_at(picture, bits) for picture, bits in enumerate(budgets)]
        distances = self.qps - np.clip(centres, self.qps[0], self.qps[-1])
        return np.asarray(np.exp(-0.5 * (distances / width_qp) ** 2) + _LEAST_WEIGHT)

    def quantizer(self, picture: int, bits: float, reference_mses: Mapping[int, float]) -> Qp:
        """The nearest whole QP for that many bits, with the λ that the preset gives it."""
        expected = np.exp(self._ln_bits[picture]) + self._refining_bits(picture, reference_mses)
        qp = round(_qp_at(np.minimum.accumulate(np.log(expected)), bits))
        ln_lambdas = _at_every_qp(self.qps[:, picture], self.lambdas[:, picture], _LN_LAMBDA_PER_QP)
        return Qp(qp, math.exp(ln_lambdas[qp]))

    def _refining_bits(self, picture: int, reference_mses: Mapping[int, float]) -> Array:
        """By QP, the extra bits needed because the references are worse than in the probes.

        The part of the picture that the probes copied must now be refined, which is taken to cost
        as much as the same gain in quality costs an intra picture.
        """
        if not reference_mses:
            return np.zeros_like(_QPS)
        intra = int(self.bits[0].argmax())
        ln_mses = _at_every_qp(self.qps[:, intra], self.distortions[:, intra], _LN_LAMBDA_PER_QP)

        def intra_bits(ln_mse: Array) -> Array:
            ln_bits = np.interp(ln_mse, np.maximum.accumulate(ln_mses), self._ln_bits[intra])
            return np.asarray(np.exp(ln_bits))

        in_probes = self.distortions[:, list(reference_mses)].mean(axis=1)
        wanted = intra_bits(_at_every_qp(self.qps[:, picture], in_probes, _LN_LAMBDA_PER_QP))
        had = intra_bits(np.log(max(fmean(reference_mses.values()), MIN_MSE)))
        copied = np.maximum(1 - np.exp(self._ln_bits[picture]) / wanted, 0)
        return np.asarray(copied * np.maximum(wanted - had, 0))

    @cached_property
    def _ln_bits(self) -> Array:
        pictures = zip(self.qps.T, self.bits.T, strict=True)
        curves = [_at_every_qp(qps, bits, _LN_BITS_PER_QP) for qps, bits in pictures]
        return np.minimum.accumulate(curves, axis=1)


def _qp_at(falling_ln_bits: Array, bits: float) -> float:
    return float(np.interp(-math.log(max(bits, 1)), -falling_ln_bits, _QPS))


def _at_every_qp(qps: Array, values: Array, outer_slope: float) -> Array:
    beyond = _QPS - np.clip(_QPS, qps[0], qps[-1])
    return np.asarray(np.interp(_QPS, qps, np.log(values)) + outer_slope * beyond)


def nearest_references(pictures: Sequence[Picture]) -> list[list[int]]:
    """For each picture, its nearest past and future references, or else those in the base view."""
    index = {picture.id: number for number, picture in enumerate(pictures)}

    def nearest(picture: Picture) -> list[PictureId]:
        own = [other for other in picture.references if other.view == picture.view]
        past = sorted(other for other in own if other.frame < picture.frame)
        future = sorted(other for other in own if other.frame > picture.frame)
        return past[-1:] + future[:1] or list(picture.references)

    return [[index[other] for other in nearest(picture)] for picture in pictures]
