"""An encode as the command line and the API ask for it: under a control, or towards a target."""

from contextlib import closing

from hmrc.encoders import Coding
from hmrc.encoding.driver import encode
from hmrc.encoding.measuring import StreamMetrics
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.pipeline import Progress
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Control, Crf, Outputs, Workers
from hmrc.encoding.targets.attempts import Attempts
from hmrc.encoding.targets.kinds import SizeTarget, Target
from hmrc.encoding.targets.quality import encode_to_quality
from hmrc.encoding.targets.size import encode_to_size
from hmrc.video import Clip


def encode_towards(
    target: Target | None,
    views: list[Clip],
    control: Control,
    coding: Coding,
    outputs: Outputs,
    work: WorkFolder,
    metrics: StreamMetrics | None,
    workers: Workers,
    progress: Progress = lambda count: None,
) -> EncodeResult:
    """With a target, the control gives only the method."""
    if target is None:
        return encode(
            views, control, coding, outputs, progress, work, metrics=metrics, workers=workers
        )
    assert isinstance(control, Crf)
    with closing(Attempts(target, views, coding, outputs, progress, work, workers)) as attempts:
        if isinstance(target, SizeTarget):
            return encode_to_size(target, control.method, attempts, metrics)
        return encode_to_quality(target, control.method, attempts, metrics)
