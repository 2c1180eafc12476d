"""Fit a group of constants.yaml by many encodes, in each of which all of them are moved at random.

A parabola through each constant's effect gives its best value. See README.md.
"""

import argparse
from pathlib import Path

import numpy as np
import yaml
from bench import Bench, constant, parse_changes

GROUPS = yaml.safe_load(Path(__file__).with_name("constants.yaml").read_text(encoding="utf-8"))


def effects(moves: np.ndarray, cases: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Of a step down and a step up, as [down or up, constant, score], and their standard error."""
    design = np.hstack([moves == -1, moves == 1, cases[:, None] == np.unique(cases)]).astype(float)
    solution = np.linalg.lstsq(design, scores, rcond=None)[0]
    residuals = (scores - design @ solution).mean(axis=1)
    variance = residuals @ residuals / max(len(design) - design.shape[1], 1)
    error = np.sqrt(variance * np.linalg.pinv(design.T @ design)[0, 0])
    return solution[: 2 * moves.shape[1]].reshape(2, moves.shape[1], -1), float(error)


def best_move(down: float, up: float, error: float) -> float:
    """In steps. The error is added to the curvature, so that noise moves a constant little."""
    return float(np.clip((down - up) / (2 * (max(down + up, 0) + 2 * error)), -1, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    Bench.add_arguments(parser)
    parser.add_argument("--encodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--change", default="", help="to start from")
    parser.set_defaults(**GROUPS[parser.parse_args().group]["bench"])
    given = parser.parse_args()
    bench, steps, start = Bench.of(given), GROUPS[given.group]["steps"], parse_changes(given.change)

    centres = {name: start.get(name, constant(bench.tuning, name)) for name in steps}
    moves = np.random.default_rng(given.seed).integers(-1, 2, (given.encodes, len(steps)))
    cases = np.arange(given.encodes) % len(bench.cases)
    changes = [
        start
        | {name: centres[name] + move * steps[name] for name, move in zip(steps, row, strict=True)}
        for row in moves.tolist()
    ]
    results = bench.run([(*bench.cases[i], each) for i, each in zip(cases, changes, strict=True)])
    names = ["Y", "YUV", "pooled"] if bench.tune == "psnr" else [bench.tune]
    found, error = effects(moves, cases, np.array([[x[name] for name in names] for x in results]))

    print(f"Per cent of rate in {', '.join(names)}, ±{error:.2f}: a step down | a step up")
    for name, down, up in zip(steps, *found, strict=True):
        best = centres[name] + steps[name] * best_move(down.mean(), up.mean(), error)
        cells = (" ".join(f"{x:5.2f}" for x in each) for each in (down, up))
        print(f"{name:44} {centres[name]:6.3g} → {best:<7.3g}", " | ".join(cells))


if __name__ == "__main__":
    main()
