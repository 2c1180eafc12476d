"""The model's parameters, from encodes at several QPs.

Rates, distortions, λs and the regressions' weights are indexed [probe, picture], by rising QP.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hmrc.allocators.convex.model import Array, Model

Response = Literal["distortion", "rate"]

_MIN_R_SQUARED = 0.1  # keeps β finite where the probes show no line
_MIN_BETA = 1e-3  # keeps D falling with the rate, even if the probes are too alike to show it
_INHERITED_SHARES = 0.01, 0.95  # bounds on ρ, which keep M positive and finite
_TINY = 1e-12


def fit_model(
    rates: Array,
    distortions: Array,
    innovation: Array,
    references: Sequence[Sequence[int]],
    weights: Array,
    response: Response = "distortion",
) -> tuple[Model, Array]:
    """Fit each picture's line through r and ln(D / (M + D_ref)). Returns the model and each R².

    The regression minimises the errors in the `response`. Both lines pass through the mean, and
    that for the rate is steeper by the factor 1/R².
    """
    log_gains = np.log(distortions / (innovation + _inherited(distortions, references)))

    def mean(values: Array) -> Array:
        return np.asarray(np.average(values, axis=0, weights=weights))

    x, y = rates - mean(rates), log_gains - mean(log_gains)
    beta = np.maximum(-mean(x * y) / (mean(x * x) + _TINY), _MIN_BETA)
    r_squared = 1 - mean((y + beta * x) ** 2) / (mean(y * y) + _TINY)
    if response == "rate":
        beta /= np.maximum(r_squared, _MIN_R_SQUARED)
    alpha = np.exp(mean(log_gains) + beta * mean(rates))
    return Model(alpha, beta, innovation, references), np.maximum(r_squared, 0)


def fit_innovation(
    rates: Array,
    distortions: Array,
    lambdas: Array,
    references: Sequence[Sequence[int]],
    weights: Array,
) -> Array:
    """Estimate each picture's M from the share of its distortion that it inherits.

    From probe to probe, Δln D = ρ·Δln D_ref − β·Δr, where ρ = D_ref / (M + D_ref). The encoder
    chooses −∂D/∂r = λ, so β = λ/D, up to a factor that is measured on the intra pictures. The part
    of Δln D that β·Δr does not explain is inherited, which gives ρ and so M.
    """
    inherited = _inherited(distortions, references)
    is_intra = inherited[0] == 0
    inherited[:, is_intra] = distortions[:, is_intra]  # any M will do: α absorbs it
    change = np.diff(np.log(distortions), axis=0)
    betas = lambdas / distortions
    explained = -np.sqrt(betas[1:] * betas[:-1]) * np.diff(rates, axis=0)
    factor = change[:, is_intra].sum(axis=1) / np.maximum(explained[:, is_intra].sum(axis=1), _TINY)
    unexplained = change - factor[:, None] * explained

    step_weights = np.sqrt(weights[1:] * weights[:-1])
    passed_on = np.average(np.diff(np.log(inherited), axis=0), axis=0, weights=step_weights)
    share = np.average(unexplained, axis=0, weights=step_weights) / np.maximum(passed_on, _TINY)
    typical = np.exp(np.average(np.log(inherited), axis=0, weights=weights))
    return np.asarray(typical * (1 / np.clip(share, *_INHERITED_SHARES) - 1))


def _inherited(distortions: Array, references: Sequence[Sequence[int]]) -> Array:
    """D_ref of each picture in each probe."""
    return np.transpose(
        [distortions[:, list(parents)].sum(axis=1) / max(len(parents), 1) for parents in references]
    )
