"""What stepping costs, and what resets leak: python benchmarks/stepping.py CLIP [RESETS]"""

import os
import sys
import time
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

import psutil

from hmrc.allocators import Qp
from hmrc.gym import RateControlEnv


def seconds_of(call, *arguments) -> float:
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def steps_per_second(env: RateControlEnv, qp: int) -> float:
    env.reset()
    count = env.run.job.frame_count
    return count / sum(seconds_of(env.step, qp) for _ in range(count))


def forking_ms(env: RateControlEnv) -> tuple[float, float]:
    """A trial's time less that of the same step, and a branch's."""
    env.reset()
    trials, branches, run = [], [], env.run
    while run.picture:
        branches.append(seconds_of(lambda: run.branch().close()))
        trials.append(seconds_of(run.try_out, [Qp(32)]) - seconds_of(run.step, Qp(32)))
    return 1000 * median(trials), 1000 * median(branches)


def held(env: RateControlEnv) -> str:
    process, files = psutil.Process(), list(env._work.scratch.rglob("*"))
    return (
        f"{process.num_fds()} descriptors, {len(process.children(recursive=True))} child, "
        f"{len(files)} files, {process.memory_info().rss / 2**20:.1f} MB"
    )


def main(clip: str, resets: str = "1000") -> None:
    with RateControlEnv(clip, "60k", frames=60, preset="ldp", speed="draft") as env:
        for qp in 22, 27, 32, 37:
            print(f"QP {qp}: {steps_per_second(env, qp):.0f} steps a second")
        print("try_out adds {:.1f} ms; a branch takes {:.1f} ms".format(*forking_ms(env)))
        env.reset()
        print("before:", held(env))
        reset_ms = 1000 * median(seconds_of(env.reset) for _ in range(int(resets)))
        print(f"after {resets} resets of {reset_ms:.1f} ms:", held(env))


if __name__ == "__main__":
    main(*sys.argv[1:])
