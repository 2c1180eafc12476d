"""The convex method's solver on seeded problems: its distance from SciPy's optimum, and its time.

python benchmarks/convex_solver.py
"""

import time

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from hmrc.allocators.convex.model import Array, Model
from hmrc.allocators.convex.solver import allocate

VIEWS, FLOOR_BPP = 3, 1e-3


def problem(seed: int, frames: int) -> tuple[Model, float]:
    """A model on the paper's graph, and a budget of 0.02 to 2 bits per sample."""
    rng, count = np.random.default_rng(seed), VIEWS * frames
    references = [[n - 1] if n % frames else [0] * (n > 0) for n in range(count)]
    alpha, beta = rng.uniform(0.3, 1.2, count), rng.uniform(1, 10, count)
    innovation = np.append(2000, 10 ** rng.uniform(0, 2.5, count - 1))
    return Model(alpha, beta, innovation, references), count * 2 * 10 ** rng.uniform(-2, 0)


def solve(model: Model, budget: float) -> Array:
    floors = np.full_like(model.alpha, FLOOR_BPP)
    rates = allocate(model, floors, np.zeros(len(floors), int), np.array([budget]))
    assert rates.sum() <= budget
    return rates


def excess_percent(model: Model, budget: float) -> float:
    def objective(rates: Array) -> tuple[float, Array]:
        total, gradient = model.total_and_gradient(rates)
        return np.log(total), gradient / total

    count = len(model.alpha)
    best = minimize(
        objective,
        np.full(count, budget / count),
        jac=True,
        method="SLSQP",
        bounds=[(FLOOR_BPP, None)] * count,
        constraints=LinearConstraint(np.ones(count), ub=budget),
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    return float(100 * np.expm1(objective(solve(model, budget))[0] - best.fun))


def cpu_seconds(model: Model, budget: float) -> float:
    started = time.process_time()
    solve(model, budget)
    return time.process_time() - started


if __name__ == "__main__":
    excess = [excess_percent(*problem(seed, 10)) for seed in range(30)]
    print(f"3 x 10 pictures, 30 problems: {min(excess):.1e} to {max(excess):.1e} % above SLSQP")
    seconds = [cpu_seconds(*problem(seed, 300)) for seed in range(10)]
    print(f"3 x 300 pictures, 10 problems: {min(seconds):.2f} to {max(seconds):.2f} CPU seconds")
