"""The real errors of coded references, which the temporal filter can help to cancel.

A B picture that averages the next picture with one that is already coded gets half of each one's
error. So where the coded one came out too bright, it is best for the next to be a little too dark.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analysis
from hmrc.allocators.lookahead.analysis.prediction import Dependency, searched_references
from hmrc.allocators.lookahead.blocks import Components, components
from hmrc.allocators.lookahead.companded import Companded
from hmrc.allocators.lookahead.propagation.weights import Weights
from hmrc.video import Frame


class ReconstructionErrors:
    """Each is kept until the last B picture of its view that may copy from it has been coded."""

    def __init__(self, job: Job, gain: float) -> None:
        self._job, self._gain = job, gain
        self._last_dependents = {
            reference: picture.id
            for picture in job.outline
            for reference in searched_references(picture)
            if picture.type == "B" and reference.view == picture.view
        }
        self._errors: dict[PictureId, Companded] = {}

    def learn(self, picture: Picture, reconstruction: Frame) -> None:
        for expired in [x for x in self._errors if self._last_dependents[x] == picture.id]:
            del self._errors[expired]
        if picture.id in self._last_dependents:
            frames = reconstruction, self._job.source(picture.frame, picture.view)
            coded, source = (components(frame, self._job.format) for frame in frames)
            self._errors[picture.id] = Companded(map(np.subtract, coded, source))

    def will_matter(self, coding: PictureId, ahead: Sequence[Analysis]) -> bool:
        """Whether the error of the picture `coding` will count for the first one `ahead`."""
        return coding in self._last_dependents and any(_shared_dependents(ahead, [coding]))

    def residual_sums(
        self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights]
    ) -> Components:
        """The filter's Σ p·W′·r for the first picture `ahead`, with only the errors as r.

        A coded reference's error enters the dependent's prediction, and so changes its residual by
        minus that error, motion-compensated and times the reference's share of the prediction.
        """
        sums: Components = []
        error_of = cache(lambda reference: self._errors[reference].expanded())
        for dependent, on_first, on_coded in _shared_dependents(ahead, self._errors):
            sums = sums or list(map(np.zeros_like, error_of(on_coded[0].reference)))
            for component, sum_of_component in enumerate(sums):
                total, fraction = weights[dependent].of_component(component)
                factors = self._gain * fraction * total
                residual = np.zeros_like(sum_of_component)
                for reference, shares, motion in on_coded:
                    motion.subtract_prediction(error_of(reference)[component], shares, residual)
                for _, shares, motion in on_first:
                    motion.send_back(residual, shares * factors, sum_of_component)
        return sums


def _shared_dependents(
    ahead: Sequence[Analysis], others: Container[PictureId]
) -> Iterator[tuple[PictureId, list[Dependency], list[Dependency]]]:
    """Each picture that copies both from the first one `ahead` and from `others`, and how."""
    first = ahead[0].picture.id
    for each in ahead[1:]:
        on_first = [x for x in each.dependencies if x.reference == first]
        if on_first and (on_others := [x for x in each.dependencies if x.reference in others]):
            yield each.picture.id, on_first, on_others
