"""The real errors of coded references, which the next picture can help to cancel.

An heir that averages this picture with a coded one gets half of each one's error. So where the
other is too bright, it would have this one too dark.
"""

from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np

from hmrc.allocators import Job, Picture, PictureId
from hmrc.allocators.lookahead.analysis import Analysis
from hmrc.allocators.lookahead.blocks import Components, components
from hmrc.allocators.lookahead.prediction import Dependency, searched_references
from hmrc.allocators.lookahead.propagation import Weights
from hmrc.video import Frame

_GAIN = 0.8


class CodedErrors:
    """Each is kept until the last B picture of its view that may copy from it has been coded."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._last_heirs = {
            reference: picture.id
            for picture in job.outline
            for reference in searched_references(picture)
            if picture.type == "B" and reference.view == picture.view
        }
        self._errors: dict[PictureId, Components] = {}

    def learn(self, picture: Picture, reconstruction: Frame) -> None:
        self._errors = {x: e for x, e in self._errors.items() if self._last_heirs[x] != picture.id}
        if picture.id in self._last_heirs:
            frames = reconstruction, self._job.source(picture.frame, picture.view)
            coded, source = (components(frame, self._job.format) for frame in frames)
            self._errors[picture.id] = list(map(np.subtract, coded, source))

    def will_pull(self, coding: PictureId, ahead: Sequence[Analysis]) -> bool:
        """Whether the error of the picture in `coding` will count for the first one `ahead`."""
        return coding in self._last_heirs and any(_averages(ahead, [coding]))

    def pulls(self, ahead: Sequence[Analysis], weights: Mapping[PictureId, Weights]) -> Components:
        """−Σ p·W′·e on the first picture `ahead`, where e is what a coded one gives the heir."""
        sums: Components = []
        for heir, own, coded in _averages(ahead, self._errors):
            sums = sums or list(map(np.zeros_like, self._errors[coded[0].reference]))
            strengths = _GAIN * weights[heir].inheritance * weights[heir].total
            for component, pulled in enumerate(sums):
                residual = np.zeros_like(pulled)
                for reference, shares, motion in coded:
                    motion.subtract_prediction(self._errors[reference][component], shares, residual)
                for _, shares, motion in own:
                    motion.send_back(residual, shares * strengths, pulled)
        return sums


def _averages(
    ahead: Sequence[Analysis], others: Container[PictureId]
) -> Iterator[tuple[PictureId, list[Dependency], list[Dependency]]]:
    """Each heir of the first picture `ahead` that copies from `others` too, and both its sides."""
    first = ahead[0].picture.id
    for heir in ahead[1:]:
        own = [x for x in heir.dependencies if x.reference == first]
        if own and (theirs := [x for x in heir.dependencies if x.reference in others]):
            yield heir.picture.id, own, theirs
