import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize

from hmrc.allocators.convex.fitting import fit_innovation, fit_model
from hmrc.allocators.convex.model import Model
from hmrc.allocators.convex.solver import allocate


def paper_graph(views, frames):
    """Figure 1: IP…P in each view; a side view starts from the centre's intra picture."""
    return [
        [view * frames + frame - 1] if frame else [0] * (view > 0)
        for view in range(views)
        for frame in range(frames)
    ]


def random_graph(rng, count):
    return [rng.permutation(n)[: rng.integers(4)].tolist() for n in range(count)]


def random_model(rng, references):
    count = len(references)
    alpha, beta = rng.uniform(0.2, 1.3, count), 10 ** rng.uniform(-0.3, 1.2, count)
    return Model(alpha, beta, 10 ** rng.uniform(0, 3, count), references)


def distortions(model, rates):
    """Equation (2), written out."""
    result = []
    for n, parents in enumerate(model.references):
        inherited = sum(result[parent] for parent in parents) / max(len(parents), 1)
        gain = model.alpha[n] * np.exp(-model.beta[n] * rates[n])
        result.append(gain * (model.innovation[n] + inherited))
    return np.array(result)


def test_the_recursion_gives_the_total_and_its_gradient():
    rng = np.random.default_rng(0)
    model, rates = random_model(rng, random_graph(rng, 12)), rng.uniform(0, 0.3, 12)
    total, gradient = model.total_and_gradient(rates)
    assert total == pytest.approx(distortions(model, rates).sum())
    numeric = approx_fprime(rates, lambda r: distortions(model, r).sum())
    assert gradient == pytest.approx(numeric, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, random_graph(rng, 15) if seed % 2 else paper_graph(3, 5))
    gops = np.arange(15) % 5 // (3 if seed % 3 else 5)
    floors = rng.uniform(0, 0.01, 15)
    budgets = np.bincount(gops) * 10 ** rng.uniform(-1.7, 0.2)

    reference = minimize(
        lambda rates: np.log(distortions(model, rates).sum()),
        floors,
        method="SLSQP",
        bounds=[(floor, None) for floor in floors],
        constraints={"type": "ineq", "fun": lambda rates: budgets - np.bincount(gops, rates)},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    assert reference.success
    total = distortions(model, allocate(model, floors, gops, budgets)).sum()
    assert total == pytest.approx(np.exp(reference.fun), rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 20), st.floats(1e-6, 8))
def test_the_budget_is_spent_and_never_exceeded(seed, count, mean_rate):
    rng = np.random.default_rng(seed)
    model, floors = random_model(rng, random_graph(rng, count)), np.full(count, 0.002)
    gops = np.arange(count) // 8
    budgets = np.bincount(gops) * mean_rate
    rates = allocate(model, floors, gops, budgets)
    assert all(np.bincount(gops, rates) <= budgets)
    assert np.bincount(gops, rates) == pytest.approx(budgets)
    assert all(rates >= min(0.002, mean_rate) * (1 - 1e-9))


def test_the_fit_recovers_a_model_and_reports_a_poor_one():
    rng = np.random.default_rng(1)
    true = random_model(rng, paper_graph(2, 3))
    rates = rng.uniform(0.05, 1, (8, 6))
    measured = np.array([distortions(true, probe) for probe in rates])
    known = true.innovation, true.references, np.ones_like(rates)

    fitted, r_squared = fit_model(rates, measured, *known)
    assert fitted.alpha == pytest.approx(true.alpha)
    assert fitted.beta == pytest.approx(true.beta)
    assert r_squared == pytest.approx(1)

    measured[:, -1] *= np.exp(rng.normal(0, 2, 8))
    log_gains = np.log(measured[:, -1] / (true.innovation[-1] + measured[:, -2]))
    expected = np.corrcoef(rates[:, -1], log_gains)[0, 1] ** 2
    assert fit_model(rates, measured, *known)[1][-1] == pytest.approx(expected)


@pytest.mark.parametrize("response", ["distortion", "rate"])
def test_the_regression_minimises_the_errors_in_its_response(response):
    rates = np.array([[0.02], [0.1], [0.4], [1.2]])
    log_mses = np.array([3.5, 2.0, 0.8, -0.5])
    known = np.ones(1), [[]], np.ones_like(rates)
    fitted, _ = fit_model(rates, np.exp(log_mses)[:, None], *known, response)
    if response == "distortion":
        slope, intercept = np.polyfit(rates[:, 0], log_mses, 1)
    else:
        slope, intercept = np.polyfit(log_mses, rates[:, 0], 1)
        slope, intercept = 1 / slope, -intercept / slope
    assert [*fitted.beta, *np.log(fitted.alpha)] == pytest.approx([-slope, intercept])


def test_the_innovation_follows_from_the_encoders_slope():
    """An encoder that obeys the model stops where β·D = λ."""
    innovation, beta = np.array([900.0, 3.0, 40.0]), np.array([2.0, 6.0, 3.0])
    lambdas = np.outer(np.geomspace(30, 50, 5), np.ones(3))
    measured = lambdas / beta
    inherited = np.column_stack([np.zeros(5), measured[:, :2]])
    rates = np.log((innovation + inherited) / measured) / beta
    found = fit_innovation(rates, measured, 0.8 * lambdas, paper_graph(1, 3), np.ones((5, 3)))
    assert found[1:] == pytest.approx(innovation[1:], rel=0.02)
