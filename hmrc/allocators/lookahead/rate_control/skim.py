"""A pre-analysis of the whole clip, which gives every picture's bits roughly and quickly.

It analyses the intra pictures and every fourth frame, as if they were a clip of their own. What
lasts in such a sample is coded once for all four frames, and so at a quarter of the λ. What does
not, such as noise, is coded four times.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.propagation.weights import Propagation
from hmrc.allocators.lookahead.rate_control.costs import Qualities, block_costs
from hmrc.allocators.lookahead.rate_control.forecast import usual_sizes
from hmrc.allocators.lookahead.window import Window

_FRAMES_PER_SAMPLE = 4
# Each frame between two samples needs modes and vectors of its own. Measured at one λ on real
# clips, that adds about a quarter to an inter sample.
_SHARE_PER_SKIPPED_FRAME = 0.08
_LOG2_LAMBDAS = (3.5, 7.0, 10.5)
_FRAMES_IN_SIGHT, _FRAMES_PER_FILL = 56, 32


class Skim(NamedTuple):
    """Of the base view; the others are taken to rise and fall with it."""

    log2_bits: Numbers  # [λ, picture]

    @classmethod
    def of(cls, job: Job, analyser: Analyser, propagation: Propagation, guess: float) -> "Skim":
        """It analyses and weighs at that `guess` of the base log2 λ."""
        pictures = job.outline[: job.frame_count]
        has_room = (job.intra_period or job.frame_count) >= 2 * _FRAMES_PER_SAMPLE
        step = _FRAMES_PER_SAMPLE if has_room else 1
        samples = sampled(pictures, step)
        window = Window(samples, _FRAMES_IN_SIGHT, analyser, propagation)
        bits = np.array(list(_sample_bits(window, step, guess)))
        by_lambda = [shared_out(each, samples, pictures) for each in bits.T]
        return cls(np.tile(np.log2(by_lambda), job.view_count))

    def bits(self, log2_lambda: float) -> Numbers:
        """Of each picture in the outline, with their logarithm linear in log2 λ."""
        lower = int(log2_lambda > _LOG2_LAMBDAS[1])
        (low, high), (at_low, at_high) = (x[lower:][:2] for x in (_LOG2_LAMBDAS, self.log2_bits))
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


def _sample_bits(window: Window, step: int, guess: float) -> Iterator[list[float]]:
    """Of each sample, at each of the λs."""
    qualities = [Qualities() for _ in _LOG2_LAMBDAS]
    frame_due = 0
    for index, frame_read in enumerate(window.frames_read):
        if frame_read >= frame_due:
            window.fill(index, guess)
            window.prefetch(_FRAMES_PER_FILL // step, _FRAMES_PER_FILL, guess)
            frame_due = frame_read + _FRAMES_PER_FILL
        analysis, weights = window.next_analysis, window.next_weights
        # The share of a block that lasts from one sample to the next, backwards or forwards
        lasting = weights.fraction if analysis.inter else 1
        lasting = np.maximum(lasting, 1 - analysis.importance / weights.total)
        frames_served = 1 + (step - 1) * lasting ** (1 / step)
        sums, scale = [], 1 + _SHARE_PER_SKIPPED_FRAME * (step - 1) * bool(analysis.inter)
        for base, known in zip(_LOG2_LAMBDAS, qualities, strict=True):
            log2_lambdas = window.log2_lambdas(base) - np.log2(frames_served)
            bits, known[analysis.picture.id] = block_costs(
                analysis, log2_lambdas, weights.fraction, known
            )
            known.shrink_old(window)
            sums.append(scale * float(np.sum(bits * step / frames_served)))
        yield sums
        window.advance()
