"""A linear policy, trained by CMA-ES: python examples/learned.py WEIGHTS.npy CLIP..."""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Job
from hmrc.gym import FEATURES, Policy, RateControlEnv

INPUTS = ("is_intra", "level", "log2_balance", "progress", "last_log2_size")


def qp_of(weights: NDArray[np.float64], observation: NDArray[np.float32]) -> int:
    """With all weights at 0, it is HM's proposal."""
    seen = dict(zip(FEATURES, observation.tolist(), strict=True))
    toward_last_qp = 2.5 * (seen["last_qp"] - seen["proposed_qp"]) * (seen["last_level"] > 0)
    change = weights @ [1, toward_last_qp, *(seen[name] for name in INPUTS)]
    return int(np.clip(round(10 * seen["proposed_qp"] + change), 0, 51))


class Learned(Policy):
    """The trained policy as a method: --method examples/learned.py:Learned:weights=FILE"""

    weights: Path

    def plan(self, job: Job) -> None:
        super().plan(job)
        self.vector = np.load(self.weights)

    def act(self, observation: NDArray[np.float32]) -> int:
        return qp_of(self.vector, observation)


def mean_return(env: RateControlEnv, weights: NDArray[np.float64], seeds: range) -> float:
    total = 0.0
    for seed in seeds:
        (observation, _), has_ended = env.reset(seed=seed), False
        while not has_ended:
            observation, reward, has_ended, _, _ = env.step(qp_of(weights, observation))
            total += reward
    return total / len(seeds)


def train(clips: list[str], generations: int = 20, frames: int = 41) -> NDArray[np.float64]:
    import cma

    search = cma.CMAEvolutionStrategy(np.zeros(2 + len(INPUTS)), 1, {"seed": 1, "verbose": -9})
    rates = ["30k", "60k", "120k"]
    with RateControlEnv(clips, rates, episode_frames=frames, preset="ldp", speed="draft") as env:
        for generation in range(generations):
            # All candidates play the same episodes, so that their ranking is not down to luck.
            candidates, seeds = search.ask(), range(3 * generation, 3 * generation + 3)
            search.tell(candidates, [-mean_return(env, each, seeds) for each in candidates])
            print(f"generation {generation + 1}: {search.mean.round(2)}", flush=True)
    return np.array(search.mean)


if __name__ == "__main__":
    np.save(sys.argv[1], train(sys.argv[2:]))
