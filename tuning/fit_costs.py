"""Fit the factors of lookahead's costs.py to HM's real bits, and print them. See README.md."""

import argparse
import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from random import Random

import numpy as np
from scipy.optimize import least_squares

import hmrc
from hmrc.allocators import Outcome, Picture, Qp
from hmrc.allocators.lookahead import Lookahead
from hmrc.allocators.lookahead.rate_control import costs
from hmrc.allocators.lookahead.rate_control.calibration import NOISE_BITS
from hmrc.errors import log

PRESETS, CRFS = ("ra-ctc", "ldp-ctc"), (22, 31, 40)
MOST_BITS_PER_BLANK_BLOCK = 0.02  # natural clips have too few of them to tell
KEPT_INTER_TERMS = 2  # the last ones: only stills and fades tell what refining and a DC cost
Sample = tuple[str, list[float], int]  # how a picture is predicted, its terms, its CTUs' bits


def samples_of(clip: Path, preset: str, crf: int) -> list[Sample]:
    samples, random = [], Random(crf)

    class Recording(Lookahead):
        def decide_picture(self, picture: Picture) -> Qp:
            """A rate control moves λ, and the model must know what that does."""
            self._control.hold(crf / 3 - 2 + random.gauss(0, 0.5))
            return super().decide_picture(picture)

        def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
            analysis, fraction = self._window.next_analysis, self._window.next_weights.fraction
            coarser_octaves = self._model.coarser_octaves(self._log2_lambdas)
            terms = costs.cost_terms(analysis, self._log2_lambdas, fraction, coarser_octaves)
            sums = terms.sum(axis=(1, 2)).tolist()
            samples.append((costs.prediction_of(picture), sums, self._spent_bits))
            super().learn_picture(picture, outcome)

    log.setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        stream = Path(folder, "a.hevc")
        hmrc.encode(clip, stream, method=Recording(), crf=crf, preset=preset, speed="draft")
    return samples


def fitted(samples: list[Sample], start: tuple[float, ...]) -> str:
    """In the logarithm of bits, with more say for large pictures."""
    terms, bits = (np.array([each[i] for each in samples], float) for i in (1, 2))

    def errors(factors: np.ndarray) -> np.ndarray:
        modelled = terms @ factors * costs.coded_share(terms @ factors)
        return np.log((modelled + NOISE_BITS) / (bits + NOISE_BITS))

    says = (bits / bits.mean() + 0.01) ** 0.25
    kept = start[-KEPT_INTER_TERMS:] if len(start) > len(costs.FACTORS["intra"]) else ()
    most = [MOST_BITS_PER_BLANK_BLOCK] + [np.inf] * (len(start) - len(kept) - 1)
    first = np.clip(start[: len(most)], 0.002, most)
    free = least_squares(lambda x: says * errors(np.append(x, kept)), first, bounds=(0.001, most))
    factors = np.append(free.x, kept)
    before, after = (np.average(errors(x) ** 2, weights=says**2) ** 0.5 for x in (start, factors))
    return (
        f"{tuple(factors.round(3).tolist())},  # RMS error in ln bits: {before:.2f} → {after:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    cases = product(parser.parse_args().clips, PRESETS, CRFS)
    with ProcessPoolExecutor() as pool:
        samples = [x for each in pool.map(samples_of, *zip(*cases, strict=True)) for x in each]
    for prediction, factors in costs.FACTORS.items():
        print(f'"{prediction}":', fitted([x for x in samples if x[0] == prediction], factors))


if __name__ == "__main__":
    main()
