"""The model's bits for every picture, from a quick look over the whole clip.

It analyses the intra pictures and every fourth frame, as if they were a clip of their own. What
lasts in such a sample is coded once for all four frames, and so at a quarter of the λ. What does
not, such as noise, is coded four times.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis import Analyser
from hmrc.allocators.lookahead.blocks import PerBlock
from hmrc.allocators.lookahead.costs import block_costs
from hmrc.allocators.lookahead.forecast import Numbers, usual_sizes
from hmrc.allocators.lookahead.prefetch import Prefetcher
from hmrc.allocators.lookahead.propagation import Propagation

_FRAMES_PER_SAMPLE = 4
_LOG2_LAMBDAS = (3.5, 7.0, 10.5)
_FRAMES_PER_STRETCH = 32  # each is weighed with the next one in sight


class Skim:
    """Of the base view; the others are taken to rise and fall with it."""

    def __init__(
        self, job: Job, analyser: Analyser, propagation: Propagation, guess: float
    ) -> None:
        """It analyses and weighs at that `guess` of the base log2 λ."""
        pictures = job.outline[: job.frame_count]
        has_room = (job.intra_period or job.frame_count) >= 2 * _FRAMES_PER_SAMPLE
        step = _FRAMES_PER_SAMPLE if has_room else 1
        samples = sampled(pictures, step)
        stretches = _stretches(samples, job.gop_size)
        bits = np.array(list(_sample_bits(stretches, step, analyser, propagation, guess)))
        by_lambda = [shared_out(each, samples, pictures) for each in bits.T]
        self._log2_bits = np.tile(np.log2(by_lambda), job.view_count)

    def bits(self, log2_lambda: float) -> Numbers:
        """Of each picture in the outline."""
        lower = int(log2_lambda > _LOG2_LAMBDAS[1])
        (low, high), (at_low, at_high) = (x[lower:][:2] for x in (_LOG2_LAMBDAS, self._log2_bits))
        return np.asarray(np.exp2(at_low + (at_high - at_low) * (log2_lambda - low) / (high - low)))


def sampled(pictures: Sequence[Picture], step: int) -> list[Picture]:
    """In coding order. Each copies from the nearest samples that are coded before it."""
    samples: list[Picture] = []
    coded: list[PictureId] = []
    for picture in pictures:
        if not picture.references or picture.frame % step == 0:
            place = bisect(coded, picture.id)
            nearest = coded[max(place - 1, 0) : place + 1] if picture.references else ()
            samples.append(replace(picture, references=tuple(nearest)))
            coded.insert(place, picture.id)
    return samples


def shared_out(bits: Numbers, samples: Sequence[Picture], pictures: Sequence[Picture]) -> Numbers:
    """An intra sample keeps its bits. Another's go to the frames since the last, by their level."""
    in_order = np.argsort([sample.frame for sample in samples])
    bits, frames = bits[in_order], np.array([samples[i].frame for i in in_order])
    is_inter = np.array([bool(samples[i].references) for i in in_order])
    all_frames, sizes = np.array([each.frame for each in pictures]), usual_sizes(pictures)
    shared = np.interp(all_frames, frames, bits)
    if is_inter.any():
        sums = np.bincount(np.searchsorted(frames, all_frames), sizes)[: len(frames)]
        scales = np.interp(all_frames, frames[is_inter], bits[is_inter] / sums[is_inter])
        shared = np.where(sizes > 0, scales * sizes, shared)
    return np.asarray(shared)


def _stretches(samples: list[Picture], gop_size: int) -> list[list[Picture]]:
    """Of whole GOPs."""
    length = gop_size * -(-_FRAMES_PER_STRETCH // gop_size)
    return [list(each) for _, each in groupby(samples, lambda x: max(x.frame - 1, 0) // length)]


def _sample_bits(
    stretches: list[list[Picture]],
    step: int,
    analyser: Analyser,
    propagation: Propagation,
    guess: float,
) -> Iterator[list[float]]:
    """At each of the λs. Only a few stretches are held at a time."""
    qualities: list[dict[PictureId, PerBlock]] = [{} for _ in _LOG2_LAMBDAS]
    prefetcher = Prefetcher(analyser)
    following = prefetcher.analyses(stretches[0], guess)
    for stretch, after in pairwise([*stretches[1:], [], []]):
        own, following = following, prefetcher.analyses(stretch, guess)
        prefetcher.start_all(after, guess)
        weights = propagation.weigh([*own, *following], guess)
        for each in own:
            total, kept, offset, *_ = weights[each.picture.id]
            lasting = np.maximum(kept if each.inter else 1, 1 - each.importance / total)
            frames_served = 1 + (step - 1) * lasting ** (1 / step)
            offset, sums = offset - np.log2(frames_served), []
            for base, known in zip(_LOG2_LAMBDAS, qualities, strict=True):
                bits, known[each.picture.id] = block_costs(each, base + offset, kept, known)
                sums.append(float(np.sum(bits * step / frames_served)))
            yield sums
        needed = {x for later in (*stretch, *after) for x in later.references}
        qualities = [{x: known[x] for x in needed & known.keys()} for known in qualities]
