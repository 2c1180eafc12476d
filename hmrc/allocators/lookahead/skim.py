"""The model's bits for every picture, from a look at the whole clip that keeps nothing else."""

from itertools import pairwise

import numpy as np

from hmrc.allocators import Job, PictureId
from hmrc.allocators.lookahead.analysis import Analyser
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.costs import block_costs
from hmrc.allocators.lookahead.forecast import Numbers, usual_log2_lambda
from hmrc.allocators.lookahead.prefetch import Prefetcher
from hmrc.allocators.lookahead.propagation import Propagation

_LOG2_LAMBDAS = (3.5, 7.0, 10.5)
_PICTURES_PER_STRETCH = 32  # each is weighed with the next one in sight


class Skim:
    """Of the base view; the others are taken to rise and fall with it."""

    def __init__(self, job: Job, analyser: Analyser, propagation: Propagation) -> None:
        pictures, count = job.outline[: job.frame_count], job.frame_count
        step = job.gop_size * -(-_PICTURES_PER_STRETCH // job.gop_size)
        starts = [0, *range(1 + step, count, step), count]
        stretches = [pictures[start:end] for start, end in pairwise(starts)]
        qualities: list[dict[PictureId, PerBlock]] = [{} for _ in _LOG2_LAMBDAS]
        bits: list[list[float]] = [[] for _ in _LOG2_LAMBDAS]
        prefetcher, usual = Prefetcher(analyser), usual_log2_lambda(job)
        following = prefetcher.analyses(stretches[0], usual)
        for stretch, after in pairwise([*stretches[1:], [], []]):
            own, following = following, prefetcher.analyses(stretch, usual)
            prefetcher.start_all(after, usual)
            for base, sums, known in zip(_LOG2_LAMBDAS, bits, qualities, strict=True):
                weights = propagation.weigh([*own, *following], base)
                for each in own:
                    _, kept, offset, *_ = weights[each.picture.id]
                    costs, known[each.picture.id] = block_costs(each, base + offset, kept, known)
                    sums.append(float(costs.sum()))
                for old in list(known)[-2 * step - 1 : -step]:
                    known[old] = known[old].mean(keepdims=True)
        self._log2_bits = np.tile(np.log2(bits), job.view_count)

    def bits(self, log2_lambda: float) -> Numbers:
        """Of each picture in the outline."""
        lower = int(log2_lambda > _LOG2_LAMBDAS[1])
        (low, high), (at_low, at_high) = (x[lower:][:2] for x in (_LOG2_LAMBDAS, self._log2_bits))
        return np.asarray(np.exp2(at_low + (at_high - at_low) * (log2_lambda - low) / (high - low)))
