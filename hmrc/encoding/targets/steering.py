"""The order in which an encode is measured and its CRF corrected, in one piece or in segments."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hmrc.encoders import Segment
from hmrc.encoding.stepping.stepper import Stepper
from hmrc.encoding.targets.correction import CrfCorrection
from hmrc.encoding.targets.gauge import Gauge, MeasuredPart, PartMeter
from hmrc.encoding.targets.kinds import QualityTarget

# A step of 1 is about 0.6 dB, which is less than the pictures of one GOP differ by.
_STEP_BETWEEN_PARTS, _STEP_BETWEEN_SEGMENTS = 1.0, 1.5
_MOST_WAVES = 4

# It codes the segments with those indices at those CRFs, side by side.
CodeSegments = Callable[[Mapping[int, float]], Iterable[MeasuredPart]]


@dataclass(frozen=True)
class Steering:
    target: QualityTarget
    gauge: Gauge
    correction: CrfCorrection

    def code_pictures(self, stepper: Stepper, progress: Callable[[int], object]) -> None:
        correction, request = self.correction, stepper.encode_pass.request
        meter = PartMeter(self.gauge, request, range(len(request.views[0])))
        while picture := stepper.picture:
            correction.assign(range(picture.frame, picture.frame + 1))
            reconstruction = stepper.step().reconstruction
            progress(1)
            for part in meter.add(picture.frame, reconstruction) if stepper.picture else ():
                correction.learn(part.frames, part.distortion)
                wanted = correction.move(_STEP_BETWEEN_PARTS)
                correction.crf = stepper.encode_pass.allocator._move_crf(wanted)

    def code_segments(self, segments: Sequence[Segment], code: CodeSegments) -> None:
        """Each wave is measured before the next gets its CRFs, whatever the number of workers."""
        correction = self.correction
        for number, wave in enumerate(waves(len(segments))):
            crfs = {}
            for index in wave:
                crfs[index] = correction.move(_STEP_BETWEEN_SEGMENTS) if number else correction.crf
                correction.assign(segments[index].frames[segments[index].shares_first :])
            for part in code(crfs):
                correction.learn(part.frames, part.distortion)


def waves(segment_count: int) -> list[range]:
    """Half of what is left at a time, from the clip's end: a segment needs the next key frame."""
    left, found = range(segment_count)[::-1], list[range]()
    while left:
        count = len(left) if len(found) == _MOST_WAVES - 1 else max(len(left) // 2, 2)
        found.append(left[:count])
        left = left[count:]
    return found
